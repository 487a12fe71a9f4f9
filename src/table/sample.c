/*
 * sample.c
 *		Scans of groups that somebody else picks: bitmaps, TABLESAMPLE and ANALYZE.
 */
#include "postgres.h"

#include "access/tsmapi.h"
#include "access/xact.h"
#include "nodes/execnodes.h"
#include "nodes/tidbitmap.h"
#include "pgstat.h"
#include "storage/predicate.h"
#include "utils/rel.h"

#include "table/callbacks.h"
#include "table/scan.h"

/* Up to this many rows of a group are cheaper to judge one by one. */
#define FEW_ROWS 8

/* A serializable reader must conflict over the rows that it wants, and no others. */
static bool
row_by_row(TableScanDesc base, const TBMIterateResult *page)
{
	return (page->ntuples >= 0 && page->ntuples <= FEW_ROWS) ||
		   CheckForSerializableConflictOutNeeded(base->rs_rd, base->rs_snapshot);
}

static bool
bitmap_next_block(TableScanDesc base, TBMIterateResult *page)
{
	RowScan *scan = (RowScan *) base;

	scan->resolver.snapshot = base->rs_snapshot;
	scan->current = -1;
	scan->started = !row_by_row(base, page);
	if (scan->started)
		scan_load_group(scan, page->blockno);
	return true;
}

static bool
bitmap_next_tuple(TableScanDesc base, TBMIterateResult *page, TupleTableSlot *slot)
{
	RowScan *scan = (RowScan *) base;
	Resolver *resolver = &scan->resolver;
	bool lossy = page->ntuples < 0;

	while (++scan->current < (lossy ? GROUP_ROWS : page->ntuples))
	{
		int index = lossy ? scan->current : page->offsets[scan->current] - 1;

		if (!scan->started)
		{
			if (index >= GROUP_ROWS ||
				!resolve_fetch(resolver, group_first_row(page->blockno) + index))
				continue;
			index = 0;
		}
		else if (index >= resolver->count || resolver->rows[index].state != ROW_VISIBLE)
			continue;

		resolve_store(resolver, index, slot, SEALED_LAZY);
		pgstat_count_heap_fetch(base->rs_rd);
		return true;
	}
	return false;
}

static bool
sample_next_block(TableScanDesc base, SampleScanState *state)
{
	RowScan *scan = (RowScan *) base;
	BlockNumber groups = groups_below(scan->limit);

	if (groups == 0)
		return false;
	if (state->tsmroutine->NextSampleBlock != NULL)
		scan->group = state->tsmroutine->NextSampleBlock(state, groups);
	else
		scan->group = scan->started ? scan->group + 1 : 0;

	scan->started = scan->group < groups;
	if (scan->started)
		scan_load_group(scan, scan->group);
	return scan->started;
}

static bool
sample_next_tuple(TableScanDesc base, SampleScanState *state, TupleTableSlot *slot)
{
	RowScan *scan = (RowScan *) base;
	Resolver *resolver = &scan->resolver;

	for (;;)
	{
		OffsetNumber offset =
			state->tsmroutine->NextSampleTuple(state, scan->group, (OffsetNumber) resolver->count);

		if (offset == InvalidOffsetNumber)
			break;
		if (resolver->rows[offset - 1].state == ROW_VISIBLE)
		{
			resolve_store(resolver, offset - 1, slot, SEALED_LAZY);
			pgstat_count_heap_getnext(base->rs_rd);
			return true;
		}
	}
	ExecClearTuple(slot);
	return false;
}

static bool
analyze_next_block(TableScanDesc base, BlockNumber group, BufferAccessStrategy strategy)
{
	RowScan *scan = (RowScan *) base;

	scan->group = group;
	scan->started = false;
	return true;
}

/* Transactions that are still running will count their own rows when they end. */
static bool
analyze_counts_as_live(const Row *row, double *dead)
{
	if (row->state == ROW_GONE || row->state == ROW_HIDDEN)
		return false;
	if (row->status == HEAPTUPLE_LIVE)
		return true;
	if (row->status == HEAPTUPLE_INSERT_IN_PROGRESS)
		return TransactionIdIsCurrentTransactionId(row->stamp.xmin);
	if (row->status == HEAPTUPLE_DELETE_IN_PROGRESS && !row->deleted_by_us)
		return true;
	*dead += 1;
	return false;
}

static bool
analyze_next_tuple(TableScanDesc base, TransactionId horizon, double *live, double *dead,
				   TupleTableSlot *slot)
{
	RowScan *scan = (RowScan *) base;
	Resolver *resolver = &scan->resolver;

	if (!scan->started)
	{
		resolver->horizon = horizon;
		scan_load_group(scan, scan->group);
		scan->started = true;
		scan->current = -1;
	}
	while (++scan->current < resolver->count)
	{
		if (analyze_counts_as_live(scan_current_row(scan), dead) &&
			resolve_store(resolver, scan->current, slot, SEALED_LAZY))
		{
			*live += 1;
			return true;
		}
	}
	ExecClearTuple(slot);
	return false;
}

void
sample_callbacks(TableAmRoutine *routine)
{
	routine->scan_bitmap_next_block = bitmap_next_block;
	routine->scan_bitmap_next_tuple = bitmap_next_tuple;
	routine->scan_sample_next_block = sample_next_block;
	routine->scan_sample_next_tuple = sample_next_tuple;
	routine->scan_analyze_next_block = analyze_next_block;
	routine->scan_analyze_next_tuple = analyze_next_tuple;
}
