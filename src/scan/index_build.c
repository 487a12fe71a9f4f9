/*
 * index_build.c
 *		The scans that build and validate an index.
 */
#include "postgres.h"

#include "catalog/index.h"
#include "commands/progress.h"
#include "executor/executor.h"
#include "pgstat.h"
#include "storage/procarray.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
#include "utils/tuplesort.h"

#include "base/base.h"
#include "rows/rows.h"
#include "scan/row_scan.h"
#include "scan/scan.h"

/* What it takes to turn the rows of a scan into index entries. */
typedef struct EntryMaker
{
	IndexInfo *info;
	EState *estate;
	ExprState *predicate;
	TupleTableSlot *slot;
	Datum values[INDEX_MAX_KEYS];
	bool isnull[INDEX_MAX_KEYS];

	bool progress;
	BlockNumber reported_group;
} EntryMaker;

static void
maker_begin(EntryMaker *maker, RowScan *scan, IndexInfo *info, bool progress)
{
	maker->info = info;
	maker->estate = CreateExecutorState();
	maker->slot = table_slot_create(scan->base.rs_rd, NULL);
	GetPerTupleExprContext(maker->estate)->ecxt_scantuple = maker->slot;
	maker->predicate = ExecPrepareQual(info->ii_Predicate, maker->estate);
	maker->progress = progress;
	maker->reported_group = InvalidBlockNumber;
	if (progress)
		pgstat_progress_update_param(PROGRESS_SCAN_BLOCKS_TOTAL, groups_below(scan->limit));
}

static bool
maker_next_row(EntryMaker *maker, RowScan *scan)
{
	if (!table_scan_getnextslot(&scan->base, ForwardScanDirection, maker->slot))
		return false;
	if (maker->progress && scan->group != maker->reported_group)
	{
		pgstat_progress_update_param(PROGRESS_SCAN_BLOCKS_DONE, scan->group);
		maker->reported_group = scan->group;
	}
	return true;
}

/* Returns false if a partial index leaves the row out. */
static bool
maker_form_entry(EntryMaker *maker)
{
	ResetPerTupleExprContext(maker->estate);
	if (!ExecQual(maker->predicate, GetPerTupleExprContext(maker->estate)))
		return false;
	FormIndexDatum(maker->info, maker->slot, maker->estate, maker->values, maker->isnull);
	return true;
}

static void
maker_end(EntryMaker *maker, RowScan *scan)
{
	if (maker->progress)
		pgstat_progress_update_param(PROGRESS_SCAN_BLOCKS_DONE, groups_below(scan->limit));
	ExecDropSingleTupleTableSlot(maker->slot);
	FreeExecutorState(maker->estate);
	table_endscan(&scan->base);

	/* These pointed into the executor state. */
	maker->info->ii_ExpressionsState = NIL;
	maker->info->ii_PredicateState = NULL;
}

/*
 * A plain build indexes every row that any snapshot may see, and a concurrent
 * one those of its own snapshot.  Only a BRIN summary ("anyvisible") runs beside
 * writers under the first rule, and their rows then have twins to be read.
 */
static double
build_range_scan(Relation rel, Relation index, IndexInfo *info, bool allow_sync, bool anyvisible,
				 bool progress, BlockNumber first_group, BlockNumber groups,
				 IndexBuildCallback callback, void *callback_state, TableScanDesc given)
{
	Snapshot own_snapshot = NULL;
	RowScan *scan = (RowScan *) given;
	EntryMaker maker;
	double rows = 0;

	if (scan == NULL)
	{
		if (info->ii_Concurrent)
			own_snapshot = RegisterSnapshot(GetTransactionSnapshot());
		scan = (RowScan *) table_beginscan(rel, own_snapshot ? own_snapshot : SnapshotAny, 0, NULL);
		scan_set_range(scan, group_first_row(first_group),
					   group_first_row(first_group) + group_first_row(groups));
	}
	if (scan->base.rs_snapshot == SnapshotAny)
		scan->resolver.horizon = GetOldestNonRemovableTransactionId(rel);

	maker_begin(&maker, scan, info, progress);
	while (maker_next_row(&maker, scan))
	{
		const Row *row = scan_current_row(scan);
		bool alive = !TransactionIdIsValid(scan->resolver.horizon) ||
					 (row->status != HEAPTUPLE_RECENTLY_DEAD && !row->deleted_by_us);

		if (row->foreign && row->tuple == NULL && row->long_length == 0)
			elog(ERROR, "concurrent bulk write in progress within table \"%s\"",
				 RelationGetRelationName(rel));
		rows += alive;
		if (maker_form_entry(&maker))
			callback(index, &maker.slot->tts_tid, maker.values, maker.isnull, alive,
					 callback_state);
	}
	maker_end(&maker, scan);
	if (own_snapshot != NULL)
		UnregisterSnapshot(own_snapshot);
	return rows;
}

/* The next of the index's sorted TIDs, as itemptr_encode() gives them. */
static int64
next_indexed_tid(ValidateIndexState *state)
{
	Datum value;
	bool isnull;

	if (!next_sorted_datum(state->tuplesort, &value, &isnull))
		return PG_INT64_MAX;
	return DatumGetInt64(value);
}

/* Add the rows that the snapshot sees and the index lacks.  Both come in TID order. */
static void
validate_scan(Relation rel, Relation index, IndexInfo *info, Snapshot snapshot,
			  ValidateIndexState *state)
{
	RowScan *scan = (RowScan *) table_beginscan(rel, snapshot, 0, NULL);
	int64 indexed = next_indexed_tid(state);
	EntryMaker maker;

	maker_begin(&maker, scan, info, true);
	while (maker_next_row(&maker, scan))
	{
		ItemPointerData tid = maker.slot->tts_tid;

		state->htups += 1;
		while (indexed < itemptr_encode(&tid))
			indexed = next_indexed_tid(state);
		if (indexed == itemptr_encode(&tid) || !maker_form_entry(&maker))
			continue;
		index_insert(index, maker.values, maker.isnull, &tid, rel,
					 info->ii_Unique ? UNIQUE_CHECK_YES : UNIQUE_CHECK_NO, false, info);
		state->tups_inserted += 1;
	}
	maker_end(&maker, scan);
}

void
index_build_callbacks(TableAmRoutine *routine)
{
	routine->index_build_range_scan = build_range_scan;
	routine->index_validate_scan = validate_scan;
}
