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

void
freeze_stripes(Relation rel, TransactionId horizon)
{
	IndexTable table;
	StripeEntry *entries;
	int count;

	if (place_epoch(rel) == 0)
		return;
	index_table_exclusive(&table, rel);
	entries = entry_read_all(&table, &count);
	for (StripeEntry *entry = entries; entry < entries + count; entry++)
	{
		if (entry->state != ENTRY_READY || entry->frozen ||
			!TransactionIdPrecedes(entry->xmin, horizon) ||
			writer_fate(entry->xmin, false) != WRITER_COMMITTED)
			continue;
		tuple_wal_horizon(rel, entry->xmin);
		entry->frozen = true;
		entry_update(&table, entry);
	}
	index_table_release(&table);
	pfree(entries);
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

/*
 * List the garbage, and take it out of use for good: a stripe's member pages can be
 * freed only once nobody looks at them.  Free reservations and empty moved pages on the way.
 */
static StripeEntry *
collect_garbage(IndexTable *table, int *count)
{
	const EntryCache *cache = entry_cache_get(table);
	StripeEntry *garbage = palloc_extended(cache->nentries * sizeof(StripeEntry), MCXT_ALLOC_HUGE);

	/* Our changes do not disturb the entry cache until it is asked for again. */
	*count = 0;
	for (int i = 0; i < cache->nentries; i++)
	{
		StripeEntry entry = cache->entries[i];

		if (!is_garbage(cache, &entry))
		{
			if (entry.state == ENTRY_READY)
				moved_free(table, &entry, true);
			continue;
		}
		if (entry.state == ENTRY_RESERVED)
		{
			free_entry(table, &entry);
			continue;
		}
		if (entry.state == ENTRY_READY || entry.xmin != FrozenTransactionId)
			entry_abandon(table, &entry);
		garbage[(*count)++] = entry;
	}
	return garbage;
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
	IndexTable table;

	if (place_epoch(rel) == 0)
		return garbage;
	index_table_exclusive(&table, rel);
	garbage.entries = collect_garbage(&table, &garbage.count);
	index_table_release(&table);
	return garbage;
}

void
remove_garbage(Relation rel, Garbage garbage)
{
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
