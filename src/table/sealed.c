/*
 * sealed.c
 *		From a sealed row to its stripe, and the list of a table's stripes.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/rel.h"

#include "table/directory.h"
#include "table/place.h"
#include "table/sealed.h"
#include "table/table.h"
#include "table/write_buffer.h"

/* Returns false if the row is in no stripe. */
static bool
find_stripe(Relation rel, SealedAddress *address, StoredStripe *stripe)
{
	IndexTable table;
	const Directory *directory;
	const StripeEntry *entry = NULL;

	if (!index_table_share(&table, rel))
		return false;
	directory = directory_get(&table);
	if (table.meta->storage == address->storage)
	{
		entry = directory_stripe(directory, address->stripe);
		if (entry == NULL || !directory_is_active(directory, entry))
		{
			Place place;

			place_rows(&table, address->row, 1, &place);
			entry = place.kind == PLACE_SEALED ? directory_stripe(directory, place.stripe) : NULL;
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

void
sealed_read_chunk(Relation rel, SealedAddress *address, bool sequential, StripeChunk *chunk,
				  StripeCompression *compression)
{
	StoredStripe stripe;

	stripe.number = 0;
	do
		locate(rel, address, stripe.number, &stripe);
	while (!store_read_chunk(&stripe, address->ordinal, sequential, dpics_table_stripe_in_use, rel,
							 chunk));
	*compression = (StripeCompression) stripe.info.coding.compression;
}

bool
sealed_try_chunk(Relation rel, SealedAddress *address, StripeChunk *chunk)
{
	StoredStripe stripe;

	stripe.number = 0;
	do
		locate(rel, address, stripe.number, &stripe);
	while (!store_salvage_chunk(&stripe, address->ordinal, true, dpics_table_stripe_in_use, rel,
								chunk));
	return chunk->data != NULL;
}

static WriterFate
stripe_fate(const Directory *directory, const StripeEntry *entry)
{
	if (entry == NULL || entry->state != ENTRY_READY || !directory_is_active(directory, entry))
		return WRITER_ABORTED;
	return writer_fate(entry->xmin, entry->frozen);
}

bool
dpics_table_stripe_in_use(const StoredStripe *stripe, void *arg)
{
	IndexTable table;
	const Directory *directory;
	bool in_use;

	if (!index_table_share(&table, (Relation) arg))
		return false;
	directory = directory_get(&table);
	in_use = table.meta->storage == stripe->storage.id &&
			 stripe_fate(directory, directory_stripe(directory, stripe->number)) != WRITER_ABORTED;
	index_table_release(&table);
	return in_use;
}

StoredStripe *
dpics_table_stripes(Relation rel, bool all, int *count)
{
	IndexTable table;
	const Directory *directory;
	StoredStripe *stripes;

	*count = 0;
	if (!index_table_share(&table, rel))
		return palloc(0);
	directory = directory_get(&table);
	stripes = palloc_extended(directory->nentries * sizeof(StoredStripe), MCXT_ALLOC_HUGE);
	for (int i = 0; i < directory->nentries; i++)
	{
		const StripeEntry *entry = &directory->entries[i];
		WriterFate fate = stripe_fate(directory, entry);

		if (all ? entry->state != ENTRY_RESERVED : fate == WRITER_COMMITTED || fate == WRITER_SELF)
			entry_describe(&table, entry, &stripes[(*count)++]);
	}
	index_table_release(&table);
	return stripes;
}

bool
dpics_table_storage(Relation rel, StorageId *storage)
{
	IndexTable table;

	if (!index_table_share(&table, rel))
		return false;
	*storage = (StorageId){MyDatabaseId, table.meta->relation, table.meta->storage};
	index_table_release(&table);
	return true;
}
