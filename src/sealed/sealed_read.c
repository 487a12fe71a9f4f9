/*
 * sealed_read.c
 *		Reading the chunk that holds a sealed row.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/rel.h"

#include "index_table/index_table.h"
#include "sealed/sealed_read.h"
#include "sealed/write_buffer.h"
#include "store/store.h"

/* Returns false if the row is in no stripe. */
static bool
find_stripe(Relation rel, SealedAddress *address, StoredStripe *stripe)
{
	IndexTable table;
	const EntryCache *cache;
	const StripeEntry *entry = NULL;

	if (!index_table_share(&table, rel))
		return false;
	cache = entry_cache_get(&table);
	if (table.meta->storage == address->storage)
	{
		entry = entry_cache_stripe(cache, address->stripe);
		if (entry == NULL || !entry_cache_is_active(cache, entry))
		{
			Place place;

			place_rows(&table, address->row, 1, &place);
			entry = place.kind == PLACE_SEALED ? entry_cache_stripe(cache, place.stripe) : NULL;
			if (entry != NULL)
			{
				address->stripe = place.stripe;
				address->ordinal = place.ordinal;
			}
		}
	}
	if (entry != NULL)
		entry_describe(&table, entry, stripe);
	index_table_release(&table);
	return entry != NULL;
}

/* Find the stripe that has the row now, which must be another than "tried". */
static void
locate(Relation rel, SealedAddress *address, int64 tried, StoredStripe *stripe)
{
	CHECK_FOR_INTERRUPTS();
	if (address->stripe == 0 && write_buffer_holds(rel, address->row))
		write_buffer_flush(rel);
	if (!find_stripe(rel, address, stripe) || stripe->number == tried)
		elog(ERROR, "row " UINT64_FORMAT " of table \"%s\" is in no stripe", address->row,
			 RelationGetRelationName(rel));
}

static bool
always_in_use(const StoredStripe *stripe, void *arg)
{
	return true;
}

static bool
read_from(const ChunkSource *source, const StoredStripe *stripe, uint32 ordinal, uint32 from,
		  StripeChunk *chunk)
{
	return store_read_chunk(stripe, ordinal, from, source->sequential,
							source->stripe != NULL ? always_in_use : index_table_uses_stripe,
							source->rel, chunk);
}

void
sealed_read_chunk(const ChunkSource *source, SealedAddress *address, StripeChunk *chunk,
				  StripeCompression *compression)
{
	StoredStripe located;
	const StoredStripe *stripe = source->stripe != NULL ? source->stripe : &located;

	located.number = 0;
	do
	{
		if (source->stripe == NULL)
			locate(source->rel, address, located.number, &located);
	} while (!read_from(source, stripe, address->ordinal, 0, chunk));
	*compression = (StripeCompression) stripe->info.coding.compression;
}

bool
sealed_read_part(const ChunkSource *source, const SealedAddress *address, uint32 from,
				 StripeChunk *chunk)
{
	SealedAddress present = *address;
	StoredStripe stripe;

	if (source->stripe != NULL)
		return read_from(source, source->stripe, address->ordinal, from, chunk);
	locate(source->rel, &present, 0, &stripe);
	if (present.stripe != address->stripe)
		return false;
	if (read_from(source, &stripe, address->ordinal, from, chunk))
		return true;

	/* For its error, if no other stripe has the row. */
	locate(source->rel, &present, stripe.number, &stripe);
	return false;
}

/* Returns false if the stripe is no longer in use. */
static bool
try_all_parts(Relation rel, const StoredStripe *stripe, uint32 ordinal, StripeChunk *chunk)
{
	uint32 from = 0;

	do
	{
		CHECK_FOR_INTERRUPTS();
		if (!store_try_chunk(stripe, ordinal, from, true, index_table_uses_stripe, rel, chunk))
			return false;
		from += chunk->given;
	} while (chunk->data != NULL && from < chunk->bytes);
	return true;
}

bool
sealed_try_chunk(Relation rel, SealedAddress *address, StripeChunk *chunk)
{
	StoredStripe stripe;

	stripe.number = 0;
	do
		locate(rel, address, stripe.number, &stripe);
	while (!try_all_parts(rel, &stripe, address->ordinal, chunk));
	return chunk->data != NULL;
}
