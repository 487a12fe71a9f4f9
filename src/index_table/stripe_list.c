/*
 * stripe_list.c
 *		A table's storage and stripes, as the store knows them.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/rel.h"

#include "index_table/entry.h"
#include "index_table/entry_cache.h"
#include "index_table/index_page.h"
#include "index_table/stripe_list.h"

static void
read_index_table(Relation rel, void *sound)
{
	IndexTable table;

	*(bool *) sound = index_table_has_meta(rel);
	if (!*(bool *) sound || !index_table_share(&table, rel))
		return;
	entry_cache_get(&table);
	index_table_release(&table);
}

bool
index_table_is_readable(Relation rel)
{
	bool sound;

	return attempt_reading(rel, read_index_table, &sound) && sound;
}

bool
index_table_storage(Relation rel, StorageId *storage)
{
	IndexTable table;

	if (!index_table_share(&table, rel))
		return false;
	*storage = (StorageId){MyDatabaseId, table.meta->relation, table.meta->storage};
	index_table_release(&table);
	return true;
}

void
index_table_make_storage(Relation rel)
{
	IndexTable table;

	index_table_exclusive(&table, rel);
	index_table_release(&table);
}

static WriterFate
stripe_fate(const EntryCache *cache, const StripeEntry *entry)
{
	if (entry == NULL || entry->state != ENTRY_READY || !entry_cache_is_active(cache, entry))
		return WRITER_ABORTED;
	return writer_fate(entry->xmin, entry->frozen);
}

StoredStripe *
index_table_stripes(Relation rel, bool all, int *count)
{
	IndexTable table;
	const EntryCache *cache;
	StoredStripe *stripes;

	*count = 0;
	if (!index_table_share(&table, rel))
		return palloc(0);
	cache = entry_cache_get(&table);
	stripes = palloc_extended(cache->nentries * sizeof(StoredStripe), MCXT_ALLOC_HUGE);
	for (int i = 0; i < cache->nentries; i++)
	{
		const StripeEntry *entry = &cache->entries[i];
		WriterFate fate = stripe_fate(cache, entry);

		if (all ? entry->state != ENTRY_RESERVED : fate == WRITER_COMMITTED || fate == WRITER_SELF)
			entry_describe(&table, entry, &stripes[(*count)++]);
	}
	index_table_release(&table);
	return stripes;
}

bool
index_table_uses_stripe(const StoredStripe *stripe, void *arg)
{
	IndexTable table;
	const EntryCache *cache;
	bool in_use;

	if (!index_table_share(&table, (Relation) arg))
		return false;
	cache = entry_cache_get(&table);
	in_use = table.meta->storage == stripe->storage.id &&
			 stripe_fate(cache, entry_cache_stripe(cache, stripe->number)) != WRITER_ABORTED;
	index_table_release(&table);
	return in_use;
}
