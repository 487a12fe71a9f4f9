/*
 * sample.c
 *		TABLESAMPLE and ANALYZE.
 *
 * Both draw block numbers, and leave it to the access method what a block is.  Most
 * row numbers may be dead, so neither gets them all: to TABLESAMPLE a block is a group
 * that is in use, and to ANALYZE a slice with as many rows as a page of a heap has.
 */
#include "postgres.h"

#include "access/tsmapi.h"
#include "access/xact.h"
#include "common/pg_prng.h"
#include "nodes/execnodes.h"
#include "pgstat.h"
#include "utils/rel.h"

#include "base/base.h"
#include "rows/rows.h"
#include "scan/row_scan.h"
#include "scan/scan.h"
#include "scan/slices.h"
#include "scan/stretches.h"

/*
 * The next group that the method picks, or InvalidBlockNumber.  The same seed must pick the same
 * rows after a VACUUM, which changes what is in use, so with REPEATABLE it draws from all groups.
 */
static BlockNumber
pick_group(RowScan *scan, SampleScanState *state)
{
	NextSampleBlock_function draw = state->tsmroutine->NextSampleBlock;
	BlockNumber used = stretches_count(scan->stretches);

	if (used == 0)
		return InvalidBlockNumber;
	if (draw != NULL && state->repeatable != NULL)
	{
		do
		{
			CHECK_FOR_INTERRUPTS();
			scan->drawn = draw(state, groups_below(scan->limit));
		} while (scan->drawn != InvalidBlockNumber &&
				 !stretches_have(scan->stretches, scan->drawn));
		return scan->drawn;
	}
	scan->drawn = draw != NULL ? draw(state, used) : scan->started ? scan->drawn + 1 : 0;
	return scan->drawn < used ? stretches_group(scan->stretches, scan->drawn) : InvalidBlockNumber;
}

static bool
sample_next_block(TableScanDesc base, SampleScanState *state)
{
	RowScan *scan = (RowScan *) base;

	/* A rescan keeps them, as it must repeat the sample.  Its snapshot sees no newer row. */
	if (scan->stretches == NULL)
		scan->stretches = stretches_find(&scan->resolver, groups_below(scan->limit));
	scan->group = pick_group(scan, state);
	scan->started = scan->group != InvalidBlockNumber;
	if (scan->started)
		scan_load_group(scan, scan->group);
	return scan->started;
}

static bool
sample_next_tuple(TableScanDesc base, SampleScanState *state, TupleTableSlot *slot)
{
	RowScan *scan = (RowScan *) base;
	Resolver *resolver = &scan->resolver;
	BlockNumber block = state->tsmroutine->NextSampleBlock != NULL ? scan->drawn : scan->group;

	for (;;)
	{
		OffsetNumber offset =
			state->tsmroutine->NextSampleTuple(state, block, (OffsetNumber) resolver->count);

		if (offset == InvalidOffsetNumber)
			break;
		if (resolver->rows[offset - 1].state == ROW_VISIBLE)
		{
			resolve_store(resolver, offset - 1, slot, SEALED_SAMPLED);
			pgstat_count_heap_getnext(base->rs_rd);
			return true;
		}
	}
	ExecClearTuple(slot);
	return false;
}

static bool
analyze_next_block(TableScanDesc base, BlockNumber block, BufferAccessStrategy strategy)
{
	RowScan *scan = (RowScan *) base;
	uint64 per_block = scan->sampled.slices_per_block;
	uint64 slice;

	if (block == InvalidBlockNumber)
		return false;
	if (scan->slices == NULL)
		scan->slices =
			slices_create(&scan->resolver, scan->limit, scan->sampled.blocks * per_block);
	slice = block * per_block + pg_prng_uint64_range(&pg_global_prng_state, 0, per_block - 1);
	scan_set_range(scan, slices_boundary(scan->slices, slice),
				   slices_boundary(scan->slices, slice + 1));
	return true;
}

#ifdef ANALYZE_READS_STREAM
static bool
analyze_next_in_stream(TableScanDesc base, ReadStream *stream)
{
	BufferAccessStrategy strategy;
	BlockNumber block = read_stream_next_block(stream, &strategy);

	return analyze_next_block(base, block, strategy);
}
#endif

/* Transactions that are still running will count their own rows when they end. */
static bool
analyze_counts_as_live(const Row *row, double weight, double *dead)
{
	/* A row whose head has been pruned has no status of its own. */
	if (row->state != ROW_VISIBLE)
	{
		*dead += row->state == ROW_DEAD ? weight : 0;
		return false;
	}
	if (row->status == HEAPTUPLE_LIVE)
		return true;
	if (row->status == HEAPTUPLE_INSERT_IN_PROGRESS)
		return TransactionIdIsCurrentTransactionId(row->stamp.xmin);
	if (row->status == HEAPTUPLE_DELETE_IN_PROGRESS && !row->deleted_by_us)
		return true;
	*dead += weight;
	return false;
}

static bool
analyze_next_tuple(TableScanDesc base, TransactionId horizon, double *live, double *dead,
				   TupleTableSlot *slot)
{
	RowScan *scan = (RowScan *) base;
	Resolver *resolver = &scan->resolver;

	/* A row counts for the slices of its block that are not read. */
	double weight = scan->sampled.slices_per_block;

	resolver->horizon = horizon;
	do
	{
		while (scan->started && ++scan->current < resolver->count)
		{
			if (analyze_counts_as_live(scan_current_row(scan), weight, dead) &&
				resolve_store(resolver, scan->current, slot, SEALED_SAMPLED))
			{
				*live += weight;
				return true;
			}
		}
	} while (scan_load_next_group(scan, true));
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
	routine->scan_analyze_next_block = analyze_next_block;
#endif
	routine->scan_analyze_next_tuple = analyze_next_tuple;
}
