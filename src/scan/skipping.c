/*
 * skipping.c
 *		Telling by a stripe's bounds which of its rows a scan can skip.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "index_table/index_table.h"
#include "scan/skipping.h"
#include "stripe/stripe.h"

/* Columns that were added later have no bounds. */
static bool
fails_test(const Skipping *skipping, const Zones *zones, uint32 zone)
{
	for (int i = -1; (i = bms_next_member(skipping->attributes, i)) >= 0 && i < zones->columns;)
	{
		Bounds bounds = zone_bounds(zones, zone, i);

		if (!skipping->test(i, &bounds, skipping->arg))
			return true;
	}
	return false;
}

static bool
enter_stripe(Skipping *skipping, StripeCursor *cursor, const ChunkSource *source,
			 const SealedAddress *address, RowNumber passed)
{
	StripeInfo info = {0};
	Zones whole = {0};

	skipping->stripe = 0;
	skipping->zones = (Zones){0};
	if (!bms_is_empty(skipping->attributes))
	{
		if (skipping->context == NULL)
			skipping->context =
				AllocSetContextCreate(cursor->home, "dpics zones", ALLOCSET_DEFAULT_SIZES);
		MemoryContextReset(skipping->context);
		if (!guide_load_zones(source, address, EXTRA_BOUNDS, &cursor->use, skipping->context,
							  &whole, &info))
			return false;
	}
	skipping->skips = whole.count > 0 && fails_test(skipping, &whole, 0);
	if (whole.count > 0 && !skipping->skips &&
		!guide_load_zones(source, address, EXTRA_ZONES, &cursor->use, skipping->context,
						  &skipping->zones, &info))
		return false;

	skipping->stripe = address->stripe;
	skipping->first = 0;
	skipping->end = skipping->zones.count > 0 ? 0 : STRIPE_MAX_ROWS;
	if (address->ordinal <= passed)
	{
		*(skipping->skips ? &skipping->stripes_skipped : &skipping->stripes_read) += 1;
		skipping->chunks_skipped += skipping->skips ? stripe_chunks_with_rows(&info) : 0;
	}
	return true;
}

static uint32
find_zone(const Zones *zones, uint32 ordinal)
{
	uint32 low = 0;
	uint32 high = zones->count - 1;

	while (low < high)
	{
		uint32 middle = (low + high) / 2;

		if (zone_end(zones, middle) <= ordinal)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

bool
skipping_judge(Skipping *skipping, StripeCursor *cursor, const ChunkSource *source,
			   const SealedAddress *address, RowNumber passed)
{
	const Zones *zones = &skipping->zones;
	uint32 zone;

	if (skipping->stripe != address->stripe &&
		!enter_stripe(skipping, cursor, source, address, passed))
		return false;
	if (address->ordinal >= skipping->first && address->ordinal < skipping->end)
		return true;
	if (!cursor_enter(cursor, source, address))
		return false;

	zone = find_zone(zones, address->ordinal);
	if (address->ordinal >= zone_end(zones, zone))
		chunk_malformed();
	skipping->skips = fails_test(skipping, zones, zone);
	skipping->first = zone > 0 ? zone_end(zones, zone - 1) : 0;
	skipping->end = zone_end(zones, zone);
	if (skipping->skips && address->ordinal - skipping->first <= passed)
		skipping->chunks_skipped += guide_find(cursor->guide, skipping->end - 1) -
									guide_find(cursor->guide, skipping->first) + 1;
	return true;
}
