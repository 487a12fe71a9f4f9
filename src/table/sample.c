/*
 * sample.c
 *		TABLESAMPLE and ANALYZE, which pick groups of rows as they would blocks.
 */
#include "postgres.h"

#include "access/tsmapi.h"
#include "access/xact.h"
#include "nodes/execnodes.h"
#include "pgstat.h"
#include "utils/rel.h"

#include "table/callbacks.h"
#include "table/scan.h"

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
analyze_next_group(TableScanDesc base, BlockNumber group, BufferAccessStrategy strategy)
{
	RowScan *scan = (RowScan *) base;

	scan->group = group;
	scan->started = false;
	return group != InvalidBlockNumber;
}

#ifdef ANALYZE_READS_STREAM
static bool
analyze_next_in_stream(TableScanDesc base, ReadStream *stream)
{
	BufferAccessStrategy strategy;
	BlockNumber group = read_stream_next_block(stream, &strategy);

	return analyze_next_group(base, group, strategy);
}
#endif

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
	routine->scan_sample_next_block = sample_next_block;
	routine->scan_sample_next_tuple = sample_next_tuple;
#ifdef ANALYZE_READS_STREAM
	routine->scan_analyze_next_block = analyze_next_in_stream;
#else
	routine->scan_analyze_next_block = analyze_next_group;
#endif
	routine->scan_analyze_next_tuple = analyze_next_tuple;
}
