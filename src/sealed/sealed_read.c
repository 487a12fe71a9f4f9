/*
 * sealed_read.c
 *		Reading from a row's stripe, which compaction may take away at any time.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/rel.h"

#include "chunk/chunk.h"
#include "index_table/index_table.h"
#include "sealed/sealed_read.h"
#include "sealed/write_buffer.h"

bool
sealed_describe(const ChunkSource *source, const SealedAddress *address, StoredStripe *stripe)
{
	IndexTable table;
	const EntryCache *cache;
	const StripeEntry *entry = NULL;
	bool in_use;

	if (source->stripe != NULL)
	{
		*stripe = *source->stripe;
		return true;
	}
	if (!index_table_share(&table, source->rel))
		return false;
	cache = entry_cache_get(&table);
	if (table.meta->storage == address->storage)
		entry = entry_cache_stripe(cache, address->stripe);
	in_use = entry != NULL && entry_cache_is_active(cache, entry);
	if (in_use)
		entry_describe(&table, entry, stripe);
	index_table_release(&table);
	return in_use;
}

static bool
always_in_use(const StoredStripe *stripe, void *arg)
{
	return true;
}

bool
sealed_read(const ChunkSource *source, const SealedAddress *address, ReadRequest request,
			StripeChunk *chunk)
{
	StoredStripe stripe;

	CHECK_FOR_INTERRUPTS();
	request.sequential = source->sequential;
	request.in_use = source->stripe != NULL ? always_in_use : index_table_uses_stripe;
	request.arg = source->rel;
	return sealed_describe(source, address, &stripe) && store_read(&stripe, &request, chunk);
}

void
sealed_relocate(const ChunkSource *source, SealedAddress *address)
{
	Place place = {PLACE_NONE};
	IndexTable table;

	CHECK_FOR_INTERRUPTS();
	if (address->stripe == 0 && write_buffer_holds(source->rel, address->row))
		write_buffer_flush(source->rel);
	if (index_table_share(&table, source->rel))
	{
		if (table.meta->storage == address->storage)
			place_rows(&table, address->row, 1, &place);
		index_table_release(&table);
	}
	if (place.kind != PLACE_SEALED || place.stripe == address->stripe)
		elog(ERROR, "row " UINT64_FORMAT " of table \"%s\" is in no stripe", address->row,
			 RelationGetRelationName(source->rel));
	address->stripe = place.stripe;
	address->ordinal = place.ordinal;
}

/* Returns false if the stripe is no longer in use. */
static bool
try_all_parts(const ChunkSource *source, const SealedAddress *address, int64 *guided,
			  StripeChunk *chunk)
{
	ReadRequest request = {READ_ROWS, address->ordinal, .lost_ok = true};
	StoredStripe stripe;

	if (!sealed_describe(source, address, &stripe))
		return false;
	if (*guided != address->stripe && stripe_has_extras(&stripe.info))
	{
		if (!sealed_read(source, address,
						 (ReadRequest){READ_EXTRA, EXTRA_DICTIONARIES, .lost_ok = true}, chunk))
			return false;
		if (chunk->data == NULL)
			return true;
		*guided = address->stripe;
	}
	do
	{
		if (!sealed_read(source, address, request, chunk))
			return false;
		request.from += chunk->given;
	} while (chunk->data != NULL && request.from < chunk->bytes);
	return true;
}

bool
sealed_try_chunk(Relation rel, SealedAddress *address, int64 *guided, StripeChunk *chunk)
{
	ChunkSource source = {.rel = rel, .sequential = true};

	while (!try_all_parts(&source, address, guided, chunk))
		sealed_relocate(&source, address);
	return chunk->data != NULL;
}
