/*
 * estimate.c
 *		Sizes and row counts, for the planner.
 */
#include "postgres.h"

#include <math.h>

#include "access/table.h"
#include "optimizer/plancat.h"
#include "utils/rel.h"

#include "base/base.h"
#include "index_table/index_table.h"
#include "scan/scan.h"
#include "scan/size.h"
#include "scan/weight.h"

/* A heap's figure, so that like data gives like plans. */
#define NEW_TABLE_PAGES 10

/* What a head adds to its row in the unsealed heap. */
#define HEAD_OVERHEAD 24

static void
estimate_unsealed(Relation rel, double row_bytes, double *pages, double *rows)
{
	Relation heap;

	*pages = 0;
	*rows = 0;
	if (!OidIsValid(rel->rd_rel->reltoastrelid))
		return;
	heap = table_open(rel->rd_rel->reltoastrelid, AccessShareLock);
	*pages = RelationGetNumberOfBlocks(heap);
	if (heap->rd_rel->reltuples > 0 && heap->rd_rel->relpages > 0)
		*rows = *pages * heap->rd_rel->reltuples / heap->rd_rel->relpages;
	else
		*rows = *pages * HEAP_PAGE_ROOM / (row_bytes + HEAD_OVERHEAD);
	table_close(heap, AccessShareLock);
}

static void
estimate_size(Relation rel, int32 *widths, BlockNumber *pages, double *tuples, double *all_visible)
{
	double row_bytes = (double) get_rel_data_width(rel, widths) + HEAP_ROW_OVERHEAD;
	bool counted = rel->rd_rel->reltuples >= 0;
	EntrySums sums = {0};
	RowNumber next_row = 0;
	double moved = 0;
	double unsealed_pages;
	double unsealed_rows;
	double all_pages;
	IndexTable table;

	if (index_table_share(&table, rel))
	{
		sums = *entry_cache_sums(entry_cache_get(&table));
		next_row = table.meta->next_row;
		moved = (double) Min(table.meta->moved_rows, sums.rows);
		index_table_release(&table);
	}
	estimate_unsealed(rel, row_bytes, &unsealed_pages, &unsealed_rows);
	all_pages = ceil((double) sums.logical_bytes / HEAP_PAGE_ROOM) + unsealed_pages;

	if (!counted && all_pages < NEW_TABLE_PAGES && !rel->rd_rel->relhassubclass)
	{
		/* Do not lock a plan for an empty table into caches just before it is filled. */
		all_pages = NEW_TABLE_PAGES;
		*tuples = floor(HEAP_PAGE_ROOM / row_bytes) * NEW_TABLE_PAGES;
	}
	else if (counted && rel->rd_rel->reltuples > 0 &&
			 (BlockNumber) rel->rd_rel->relpages == groups_below(next_row))
		*tuples = rel->rd_rel->reltuples;
	else
		*tuples = rint(Min((double) sums.rows - moved + unsealed_rows, (double) next_row));

	*pages = (BlockNumber) Min(all_pages, (double) MaxBlockNumber);

	/* An index-only scan judges a sealed row without reading its shards. */
	*all_visible = 0;
	if (counted && *tuples > 0)
		*all_visible = Min(Max((double) sums.frozen_rows - moved, 0) / *tuples, 1);
}

void
estimate_callbacks(TableAmRoutine *routine)
{
	size_callbacks(routine);
	routine->relation_estimate_size = estimate_size;
}
