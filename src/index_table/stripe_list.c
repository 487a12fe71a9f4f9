/*
 * stripe_list.c
 *		A table's storage and stripes, as the store knows them.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/rel.h"

#include "index_table/conversion.h"
#include "index_table/entry.h"
#include "index_table/entry_cache.h"
#include "index_table/index_page.h"
#include "index_table/stripe_list.h"

static void
read_index_table(Relation rel, void *sound)
{
	EntryWalk walk = {0};
	IndexTable table;

	*(bool *) sound = index_table_has_meta(rel);
	while (*(bool *) sound && !walk.ended && index_table_share(&table, rel))
	{
		entry_walk_step(&table, &walk);
		index_table_release(&table);
		CHECK_FOR_INTERRUPTS();
	}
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

static bool
is_listed(const EntryCache *cache, const StripeEntry *entry, bool all)
{
	WriterFate fate;

	if (all)
		return entry->state != ENTRY_RESERVED;
	fate = stripe_fate(cache, entry);
	return fate == WRITER_COMMITTED || fate == WRITER_SELF;
}

/* The sweep takes files for orphans by this list, so it is made from the entries themselves. */
StoredStripe *
index_table_stripes(Relation rel, bool all, int *count)
{
	IndexTable table;
	const EntryCache *cache;
	StripeEntry *entries;
	StoredStripe *stripes;
	int nentries;

	*count = 0;
	if (!index_table_share(&table, rel))
		return palloc(0);
	cache = entry_cache_get(&table);
	entries = entry_read_all(&table, &nentries);
	stripes = palloc_extended(nentries * sizeof(StoredStripe), MCXT_ALLOC_HUGE);
	for (int i = 0; i < nentries; i++)
	{
		if (is_listed(cache, &entries[i], all))
			entry_describe(&table, &entries[i], &stripes[(*count)++]);
	}
	index_table_release(&table);
	pfree(entries);
	return stripes;
}

static bool
describe_if_listed(const IndexTable *table, const TreeItem *item, bool all, StoredStripe *stripe)
{
	const EntryCache *cache = entry_cache_get(table);
	const StripeEntry *entry = entry_cache_item(cache, item);

	if (!is_listed(cache, entry, all))
		return false;
	entry_describe(table, entry, stripe);
	return true;
}

/* Advance an item to the next of its tree that is listed.  Writers may come in between. */
static bool
next_listed(Relation rel, EntryOrder order, bool all, TreeItem *item, StoredStripe *stripe)
{
	bool exists = true;
	bool listed = false;
	IndexTable table;

	while (exists && !listed && index_table_share(&table, rel))
	{
		exists = entry_tree_next(entry_cache_tree(entry_cache_get(&table), order), item->key,
								 item->stripe + 1, item);
		listed = exists && describe_if_listed(&table, item, all, stripe);
		index_table_release(&table);
		CHECK_FOR_INTERRUPTS();
	}
	return listed;
}

bool
index_table_next_stripe(Relation rel, bool all, int64 previous, StoredStripe *stripe)
{
	TreeItem item = {.key = previous, .stripe = previous};

	return next_listed(rel, BY_NUMBER, all, &item, stripe);
}

List *
index_table_layouts(Relation rel, bool all)
{
	List *stripes = NIL;
	StoredStripe stripe;

	for (TreeItem item = {0}; next_listed(rel, BY_DISKS, all, &item, &stripe);
		 item = (TreeItem){.key = item.key + 1})
		stripes = lappend(stripes, memcpy(palloc(sizeof(stripe)), &stripe, sizeof(stripe)));
	return stripes;
}

EntrySums
index_table_sums(Relation rel)
{
	EntrySums sums = {0};
	IndexTable table;

	if (!index_table_share(&table, rel))
		return sums;
	sums = *entry_cache_sums(entry_cache_get(&table));
	index_table_release(&table);
	return sums;
}

uint64
index_table_blocks(Relation rel)
{
	IndexTable table;
	uint64 blocks;

	if (!index_table_share(&table, rel))
		return 0;
	blocks = entry_tree_weight(entry_cache_tree(entry_cache_get(&table), BY_NUMBER));
	index_table_release(&table);
	return blocks;
}

bool
index_table_block(Relation rel, uint64 number, StoredStripe *stripe, uint64 *block)
{
	IndexTable table;
	TreeItem item;
	uint64 before;
	bool in_use;

	if (!index_table_share(&table, rel))
		return false;
	in_use = entry_tree_select(entry_cache_tree(entry_cache_get(&table), BY_NUMBER), number, &item,
							   &before) &&
			 describe_if_listed(&table, &item, false, stripe);
	*block = number - before;
	index_table_release(&table);
	return in_use;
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
