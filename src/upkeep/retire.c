/*
 * retire.c
 *		The end of an entry's life: freezing it, and clearing it away.
 */
#include "postgres.h"

#include "access/xact.h"
#include "miscadmin.h"
#include "utils/rel.h"

#include "base/base.h"
#include "index_table/index_table.h"
#include "store/store.h"
#include "unsealed/unsealed.h"
#include "upkeep/upkeep_steps.h"

typedef void (*EntryStep)(IndexTable *table, StripeEntry *entry, void *arg);

/* Writers wait for the index table, so it is locked for one page of entries at a time. */
static void
for_each_entry(Relation rel, EntryStep step, void *arg)
{
	EntryWalk walk = {0};
	IndexTable table;

	if (place_epoch(rel) == 0)
		return;
	while (!walk.ended)
	{
		CHECK_FOR_INTERRUPTS();
		index_table_exclusive(&table, rel);
		entry_walk_step(&table, &walk);
		for (int i = 0; i < walk.count; i++)
			step(&table, &walk.entries[i], arg);
		index_table_release(&table);
	}
}

static void
freeze_entry(IndexTable *table, StripeEntry *entry, void *horizon)
{
	if (entry->state != ENTRY_READY || entry->frozen ||
		!TransactionIdPrecedes(entry->xmin, *(TransactionId *) horizon) ||
		writer_fate(entry->xmin, false) != WRITER_COMMITTED)
		return;
	tuple_wal_horizon(table->rel, entry->xmin);
	entry->frozen = true;
	entry_update(table, entry);
}

void
freeze_stripes(Relation rel, TransactionId horizon)
{
	for_each_entry(rel, freeze_entry, &horizon);
}

static bool
is_garbage(const EntryCache *cache, const StripeEntry *entry)
{
	WriterFate fate;

	if (entry->state == ENTRY_READY)
		return !entry_cache_is_active(cache, entry) ||
			   writer_fate(entry->xmin, entry->frozen) == WRITER_ABORTED;

	/* What sealing or compaction left unfinished is garbage, since they would have our lock. */
	fate = writer_fate(entry->xmin, false);
	return fate == WRITER_COMMITTED || fate == WRITER_ABORTED;
}

static void
free_entry(IndexTable *table, const StripeEntry *entry)
{
	IndexEdit edit;

	edit_begin(&edit, table);
	entry_free(&edit, entry);
	edit_finish(&edit);
}

void
add_garbage(IndexTable *table, StripeEntry *entry, Garbage *garbage)
{
	if (entry->state == ENTRY_READY || entry->xmin != FrozenTransactionId)
		entry_abandon(table, entry);
	if (garbage->count == garbage->room)
	{
		garbage->room = Max(2 * garbage->room, 8);
		garbage->entries = garbage->entries == NULL ?
							   palloc(garbage->room * sizeof(StripeEntry)) :
							   repalloc_huge(garbage->entries, garbage->room * sizeof(StripeEntry));
	}
	garbage->entries[garbage->count++] = *entry;
}

/* Also frees reservations and empty moved pages. */
static void
collect_garbage(IndexTable *table, StripeEntry *entry, void *garbage)
{
	if (is_garbage(entry_cache_get(table), entry))
	{
		if (entry->state == ENTRY_RESERVED)
			free_entry(table, entry);
		else
			add_garbage(table, entry, garbage);
	}
	else if (entry->state == ENTRY_READY)
	{
		moved_free(table, entry, true);

		/* Its successor was never finished. */
		if (entry->replaced_by != 0)
		{
			entry->replaced_by = 0;
			entry_update(table, entry);
		}
	}
}

/* The files go first, so that a crash leaves the entry that leads to them. */
static void
clear_away(Relation rel, StripeEntry *entry)
{
	IndexTable table;
	StoredStripe stripe;

	index_table_exclusive(&table, rel);
	entry_describe(&table, entry, &stripe);
	index_table_release(&table);
	store_remove_stripe(&stripe);

	index_table_exclusive(&table, rel);
	moved_free(&table, entry, false);
	members_free(&table, entry);
	free_entry(&table, entry);
	index_table_release(&table);
}

Garbage
abandon_stripes(Relation rel)
{
	Garbage garbage = {0};

	for_each_entry(rel, collect_garbage, &garbage);
	return garbage;
}

static int
compare_newest_first(const void *a, const void *b)
{
	int64 left = ((const StripeEntry *) a)->number;
	int64 right = ((const StripeEntry *) b)->number;

	return (left < right) - (left > right);
}

void
remove_garbage(Relation rel, Garbage garbage)
{
	/* An item that leaves the end of its page moves no other, and so takes the least WAL. */
	if (garbage.count > 1)
		qsort(garbage.entries, garbage.count, sizeof(StripeEntry), compare_newest_first);
	for (int i = 0; i < garbage.count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		clear_away(rel, &garbage.entries[i]);
	}
	if (garbage.entries != NULL)
		pfree(garbage.entries);
}

void
clear_away_stripes(Relation rel)
{
	remove_garbage(rel, abandon_stripes(rel));
}
