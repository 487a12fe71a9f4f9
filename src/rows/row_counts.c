/*
 * row_counts.c
 *		Counting a table's rows by where they lie, for VACUUM and the status views.
 */
#include "postgres.h"

#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "base/base.h"
#include "index_table/index_table.h"
#include "rows/resolve.h"
#include "rows/row_counts.h"
#include "unsealed/unsealed.h"

static void
count_stripes(Relation rel, RowCounts *counts)
{
	StripeEntry entries[PAGE_ENTRIES];
	IndexTable table;

	if (!index_table_share(&table, rel))
		return;

	/* In one hold of the lock, since compaction could take rows past us. */
	for (BlockNumber block = table.meta->entry_page; block != NO_PAGE;)
	{
		int count = entry_read_page(&table, &block, entries);

		for (const StripeEntry *entry = entries; entry < entries + count; entry++)
		{
			WriterFate fate;

			if (entry->state != ENTRY_READY ||
				!entry_cache_is_active(entry_cache_get(&table), entry))
				continue;
			fate = writer_fate(entry->xmin, entry->frozen);
			if (fate == WRITER_RUNNING || fate == WRITER_ABORTED)
				continue;
			counts->stripes++;
			counts->sealed_rows += entry->info.rows - moved_count(&table, entry);
			counts->logical_bytes += (int64) entry->logical_bytes;
		}
	}
	index_table_release(&table);
}

static void
count_heads(Relation rel, RowCounts *counts)
{
	Resolver resolver;
	BlockNumber group = 0;

	resolver_init(&resolver, rel, SnapshotSelf, true);
	resolver.skip_values = true;
	resolver.missing_ok = true;
	while ((group = resolve_next_group_of_heads(&resolver, group)) != InvalidBlockNumber)
	{
		resolve_rows(&resolver, group_first_row(group++), GROUP_ROWS);
		for (int i = 0; i < GROUP_ROWS; i++)
		{
			const Row *row = &resolver.rows[i];

			if (row->state == ROW_MISSING)
				counts->missing_rows++;
			else if (!row->in_heap)
				counts->other_versions += row->by_life;
			else if (row->state != ROW_VISIBLE)
				counts->other_versions++;
			else if (resolver.places[i].kind == PLACE_SEALED)
				counts->sealed_rows++;
			else
				counts->unsealed_rows++;
		}
	}
	resolver_end(&resolver);
}

void
row_counts_get(Relation rel, RowCounts *counts)
{
	memset(counts, 0, sizeof(*counts));
	count_stripes(rel, counts);
	count_heads(rel, counts);
}

void
row_counts_of_heads(Relation rel, RowCounts *counts)
{
	memset(counts, 0, sizeof(*counts));
	count_heads(rel, counts);
}

void
row_counts_report_missing(Relation rel, int64 rows, int level)
{
	ereport(level, errcode(ERRCODE_DATA_CORRUPTED),
			errmsg_plural("%lld row of table \"%s\" is missing from its unsealed heap",
						  "%lld rows of table \"%s\" are missing from its unsealed heap", rows,
						  (long long) rows, RelationGetRelationName(rel)),
			errhint(UNSEALED_DAMAGE_HINT));
}
