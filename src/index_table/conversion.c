/*
 * conversion.c
 *		Locking the index table for a change, and giving one of dpics 1.0 its trees first.
 *
 * No entry changes until the trees are complete: whoever would change one comes here,
 * and dpics 1.0 refuses the table from the first step on.  So the lock can be released
 * after each entry.  Putting an item into a tree twice does no harm, so several backends
 * may be at it, and after a crash or a cancel the next one simply starts over.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "index_table/conversion.h"
#include "index_table/entry.h"
#include "index_table/members.h"

static void
add_to_trees(IndexTable *table, const StripeEntry *entry)
{
	IndexEdit edit;

	edit_begin(&edit, table);
	entry_put_items(&edit, entry);
	edit_finish(&edit);

	/* A stripe that dpics 1.0 left unfinished never becomes ready. */
	if (entry->state == ENTRY_READY)
		members_put_extents(table, entry);
}

static void
make_trees(IndexTable *table)
{
	Relation rel = table->rel;
	int count;
	StripeEntry *entries = entry_read_all(table, &count);
	IndexEdit edit;

	edit_begin(&edit, table);
	edit_raise_format(&edit);
	edit_finish(&edit);
	for (int i = 0; i < count && !table->meta->has_trees; i++)
	{
		add_to_trees(table, &entries[i]);
		index_table_release(table);
		CHECK_FOR_INTERRUPTS();
		index_page_lock_exclusive(table, rel);
	}
	if (!table->meta->has_trees)
	{
		edit_begin(&edit, table);
		edit.meta->sums = entry_sum_up(entries, count);
		edit.meta->has_trees = true;
		edit.meta->version++;
		edit_finish(&edit);
	}
	pfree(entries);
}

void
index_table_exclusive(IndexTable *table, Relation rel)
{
	index_page_lock_exclusive(table, rel);
	if (unlikely(!table->meta->has_trees))
		make_trees(table);
}
