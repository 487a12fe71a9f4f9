/*
 * row_scan.c
 *		Sequential, TID range and parallel scans.
 *
 * A scan goes by row number, a group at a time, so it meets each row once
 * however the row moves between the unsealed heap and stripes meanwhile.
 */
#include "postgres.h"

#include "access/parallel.h"
#include "access/xact.h"
#include "pgstat.h"
#include "storage/predicate.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "index_table/index_table.h"
#include "scan/row_scan.h"

/* Workers take runs of groups: long for read-ahead, yet many, so that they end together. */
#define PARALLEL_RUNS 32
#define PARALLEL_RUN_GROUPS 256

/* A run of rows is not worth an answer of its own below the first, and ends at the second. */
#define SHORT_RUN_ROWS 64
#define LONG_RUN_ROWS 65536

typedef struct ParallelRowScan
{
	ParallelTableScanDescData base;
	RowNumber limit;
	pg_atomic_uint64 next_row;
} ParallelRowScan;

void
scan_set_range(RowScan *scan, RowNumber first, RowNumber end)
{
	scan->first = first;
	scan->end = Min(end, scan->limit);
	scan->started = false;
	scan->resolver.count = 0;
}

static void
start_over(RowScan *scan)
{
	const ParallelRowScan *parallel = (const ParallelRowScan *) scan->base.rs_parallel;

	scan->limit = parallel != NULL ? parallel->limit : place_next_row(scan->base.rs_rd);
	scan_set_range(scan, 0, parallel != NULL ? 0 : scan->limit);
	if (scan->base.rs_flags & SO_TYPE_SEQSCAN)
		pgstat_count_heap_scan(scan->base.rs_rd);
}

static TableScanDesc
begin_scan(Relation rel, Snapshot snapshot, int nkeys, ScanKey keys, ParallelTableScanDesc parallel,
		   uint32 flags)
{
	RowScan *scan = palloc0(sizeof(RowScan));

	RelationIncrementReferenceCount(rel);
	scan->base.rs_rd = rel;
	scan->base.rs_snapshot = snapshot;
	scan->base.rs_nkeys = nkeys;
	scan->base.rs_flags = flags;
	scan->base.rs_parallel = parallel;
	if (nkeys > 0)
		scan->base.rs_key = palloc(nkeys * sizeof(ScanKeyData));
	if (nkeys > 0 && keys != NULL)
		memcpy(scan->base.rs_key, keys, nkeys * sizeof(ScanKeyData));
	resolver_init(&scan->resolver, rel, snapshot != NULL ? snapshot : SnapshotAny, true);
	if (flags & (SO_TYPE_SEQSCAN | SO_TYPE_TIDRANGESCAN))
		scan->lost_rows = lost_rows_begin(rel);
	scan->resolver.missing_ok = scan->lost_rows != NULL;

	/* Before any row is looked at, so that a later writer finds the lock. */
	if (flags & (SO_TYPE_SEQSCAN | SO_TYPE_SAMPLESCAN | SO_TYPE_TIDRANGESCAN))
		PredicateLockRelation(rel, snapshot);

	/* The same goes for the limit.  The leader comes here before it starts any worker. */
	if (parallel != NULL && IsolationIsSerializable() && snapshot != SnapshotAny &&
		!IsParallelWorker())
		((ParallelRowScan *) parallel)->limit = place_next_row(rel);
	if (flags & SO_TYPE_ANALYZE)
		scan->sampled = size_being_sampled(rel);
	start_over(scan);
	return &scan->base;
}

static void
end_scan(TableScanDesc base)
{
	RowScan *scan = (RowScan *) base;

	if (scan->lost_rows != NULL)
		lost_rows_end(scan->lost_rows, base->rs_rd);
	resolver_end(&scan->resolver);
	RelationDecrementReferenceCount(base->rs_rd);
	if (base->rs_flags & SO_TEMP_SNAPSHOT)
		UnregisterSnapshot(base->rs_snapshot);
	if (scan->bitmap != NULL)
		pfree(scan->bitmap);
	if (scan->stretches != NULL)
		pfree(scan->stretches);
	if (scan->slices != NULL)
		pfree(scan->slices);
	if (base->rs_key != NULL)
		pfree(base->rs_key);
	pfree(scan);
}

static void
rescan(TableScanDesc base, ScanKey keys, bool set_params, bool allow_strategy, bool allow_sync,
	   bool allow_pagemode)
{
	RowScan *scan = (RowScan *) base;

	if (keys != NULL && base->rs_nkeys > 0)
		memcpy(base->rs_key, keys, base->rs_nkeys * sizeof(ScanKeyData));
	if (scan->bitmap != NULL)
		pfree(scan->bitmap);
	scan->bitmap = NULL;
	start_over(scan);
}

static void
load_group(RowScan *scan, BlockNumber group, bool try_run)
{
	RowNumber first = Max(group_first_row(group), scan->first);
	RowNumber end = Min(group_first_row(group) + GROUP_ROWS, scan->end);
	int count = first < end ? (int) (end - first) : 0;

	/* Bitmap scans of parallel queries change their snapshot after they begin. */
	if (scan->base.rs_snapshot != NULL)
		scan->resolver.snapshot = scan->base.rs_snapshot;
	scan->resolver.count = 0;
	if (count > 0 && !(try_run && resolve_run(&scan->resolver, first, count) == count))
		resolve_rows(&scan->resolver, first, count);
}

void
scan_load_group(RowScan *scan, BlockNumber group)
{
	load_group(scan, group, false);
}

static bool
answer_is_empty(const Resolver *resolver)
{
	for (int i = 0; i < resolver->count; i++)
	{
		if (resolver_row(resolver, i)->state != ROW_GONE)
			return false;
	}
	return true;
}

/* No row lies between the scan's run and this group, so no worker need take the runs between. */
static void
skip_parallel_runs(RowScan *scan, BlockNumber group)
{
	ParallelRowScan *parallel = (ParallelRowScan *) scan->base.rs_parallel;
	RowNumber row = Min(group_first_row(group), scan->limit);
	uint64 next = pg_atomic_read_u64(&parallel->next_row);

	while (next < row && !pg_atomic_compare_exchange_u64(&parallel->next_row, &next, row))
		continue;
}

bool
scan_load_next_group(RowScan *scan, bool forward)
{
	BlockNumber lowest = row_group(scan->first);
	BlockNumber highest = groups_below(scan->end) - 1;
	BlockNumber group = forward ? lowest : highest;

	if (scan->first >= scan->end)
		return false;
	if (scan->started)
	{
		if (scan->group == (forward ? highest : lowest))
			return false;
		group = forward ? scan->group + 1 : scan->group - 1;

		/* Updates leave long stretches of dead numbers behind. */
		if (answer_is_empty(&scan->resolver))
			group = resolve_next_group(&scan->resolver, group, forward);
		if (group > highest && forward && scan->base.rs_parallel != NULL)
			skip_parallel_runs(scan, group);
		if (group < lowest || group > highest)
			return false;
	}
	load_group(scan, group, scan->lost_rows == NULL && scan->base.rs_nkeys == 0);
	scan->group = group;
	scan->started = true;
	scan->current = forward ? -1 : scan->resolver.count;
	return true;
}

static bool
take_parallel_run(RowScan *scan)
{
	ParallelRowScan *parallel = (ParallelRowScan *) scan->base.rs_parallel;
	RowNumber rows;
	RowNumber first;

	if (parallel == NULL)
		return false;
	rows = group_first_row(Min(groups_below(scan->limit) / PARALLEL_RUNS + 1, PARALLEL_RUN_GROUPS));
	first = pg_atomic_fetch_add_u64(&parallel->next_row, (int64) rows);
	scan_set_range(scan, first, first + rows);
	return first < scan->limit;
}

bool
scan_load_from(RowScan *scan, RowNumber *row)
{
	Resolver *resolver = &scan->resolver;
	int rest;

	if (*row < scan->end && resolver->count > 0 && answer_is_empty(resolver))
	{
		BlockNumber group = resolve_next_group(resolver, row_group(*row), true);

		*row = Max(*row, group_first_row(group));
		if (*row >= scan->end && scan->base.rs_parallel != NULL)
			skip_parallel_runs(scan, group);
	}
	if (*row >= scan->end)
	{
		if (!take_parallel_run(scan))
			return false;
		*row = scan->first;
	}
	rest = (int) Min(GROUP_ROWS - *row % GROUP_ROWS, scan->end - *row);
	if (resolve_run(resolver, *row, (int) Min(scan->end - *row, LONG_RUN_ROWS)) <
		Min(rest, SHORT_RUN_ROWS))
		resolve_rows(resolver, *row, rest);
	return true;
}

static bool
matches_keys(TableScanDesc base, TupleTableSlot *slot)
{
	for (int i = 0; i < base->rs_nkeys; i++)
	{
		ScanKey key = &base->rs_key[i];
		bool isnull;
		Datum value = slot_getattr(slot, key->sk_attno, &isnull);

		if (isnull || (key->sk_flags & SK_ISNULL) ||
			!DatumGetBool(
				FunctionCall2Coll(&key->sk_func, key->sk_collation, value, key->sk_argument)))
			return false;
	}
	return true;
}

static pg_noinline bool
find_next_row(TableScanDesc base, ScanDirection direction, TupleTableSlot *slot)
{
	RowScan *scan = (RowScan *) base;
	Resolver *resolver = &scan->resolver;
	bool forward = !ScanDirectionIsBackward(direction);

	for (;;)
	{
		scan->current += forward ? 1 : -1;
		if (unlikely(scan->current < 0 || scan->current >= resolver->count))
		{
			if (!scan_load_next_group(scan, forward) && !take_parallel_run(scan))
				break;
			continue;
		}
		if ((unlikely(scan->lost_rows != NULL) &&
			 lost_rows_skip(scan->lost_rows, resolver, scan->current)) ||
			scan_current_row(scan)->state != ROW_VISIBLE)
			continue;
		resolve_store(resolver, scan->current, slot, SEALED_SEQUENTIAL);
		if (likely(base->rs_nkeys == 0) || matches_keys(base, slot))
		{
			pgstat_count_heap_getnext(base->rs_rd);
			return true;
		}
	}

	/* The next call starts from the end that its direction leads away from. */
	scan_set_range(scan, scan->first, scan->end);
	ExecClearTuple(slot);
	return false;
}

static bool
next_row(TableScanDesc base, ScanDirection direction, TupleTableSlot *slot)
{
	RowScan *scan = (RowScan *) base;
	const Resolver *resolver = &scan->resolver;

	if (likely(resolver->is_run && scan->current + 1 < resolver->count &&
			   ScanDirectionIsForward(direction) &&
			   slot_step(slot, base->rs_rd, resolver->first + scan->current)))
	{
		scan->current++;
		pgstat_count_heap_getnext(base->rs_rd);
		return true;
	}
	return find_next_row(base, direction, slot);
}

/* The number of rows whose TID is below this one, which need not be valid. */
static RowNumber
rows_before(BlockNumber group, int offset)
{
	return group_first_row(group) + Min(Max(offset, 1), GROUP_ROWS + 1) - 1;
}

static void
set_tid_range(TableScanDesc base, ItemPointer lowest, ItemPointer highest)
{
	scan_set_range((RowScan *) base,
				   rows_before(ItemPointerGetBlockNumberNoCheck(lowest),
							   ItemPointerGetOffsetNumberNoCheck(lowest)),
				   rows_before(ItemPointerGetBlockNumberNoCheck(highest),
							   ItemPointerGetOffsetNumberNoCheck(highest) + 1));
}

static bool
tid_is_valid(TableScanDesc base, ItemPointer tid)
{
	return row_from_tid(tid) < ((RowScan *) base)->limit;
}

static Size
parallel_estimate(Relation rel)
{
	return sizeof(ParallelRowScan);
}

static Size
parallel_initialize(Relation rel, ParallelTableScanDesc base)
{
	ParallelRowScan *parallel = (ParallelRowScan *) base;

	name_parallel_scan(base, rel);
	base->phs_syncscan = false;
	parallel->limit = place_next_row(rel);
	pg_atomic_init_u64(&parallel->next_row, 0);
	return sizeof(ParallelRowScan);
}

static void
parallel_reinitialize(Relation rel, ParallelTableScanDesc base)
{
	pg_atomic_write_u64(&((ParallelRowScan *) base)->next_row, 0);
}

void
scan_callbacks(TableAmRoutine *routine)
{
	routine->scan_begin = begin_scan;
	routine->scan_end = end_scan;
	routine->scan_rescan = rescan;
	routine->scan_getnextslot = next_row;
	routine->scan_set_tidrange = set_tid_range;
	routine->scan_getnextslot_tidrange = next_row;
	routine->tuple_tid_valid = tid_is_valid;
	routine->parallelscan_estimate = parallel_estimate;
	routine->parallelscan_initialize = parallel_initialize;
	routine->parallelscan_reinitialize = parallel_reinitialize;
}
