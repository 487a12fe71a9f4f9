/*
 * scan_node.c
 *		The plan node "dpics scan".
 *
 * It is a sequential scan, with the same rows in the same order, that takes sealed rows a chunk
 * at a time.  The scan slot is virtual, and gets only the columns that are read.
 *
 * A scan that may go backward, or that rechecks an updated row, does just what Seq Scan does.
 */
#include "postgres.h"

#include "access/parallel.h"
#include "executor/executor.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "node/scan_counts.h"
#include "node/scan_node.h"
#include "rows/rows.h"

typedef struct ScanNode
{
	CustomScanState base;
	TableScanDesc scan;
	ScanCounts counts;
	bool plain; /* if so, the rest is unused */

	Batch batch;
	TupleTableSlot *row; /* for a batch of a single row */
	Quals *quals;
	Columns *read;	 /* by the target list */
	Columns *listed; /* the target list itself, if it needs no projection */
	TupleTableSlot *result;
	bool started;
	bool ended;

	/* The present chunk. */
	int next; /* index in the selection */
	bool has_late_quals;
	bool fetched;
	Selection selection;
} ScanNode;

static void
begin_table_scan(ScanNode *node, ParallelTableScanDesc parallel)
{
	Relation rel = node->base.ss.ss_currentRelation;
	EState *estate = node->base.ss.ps.state;
	MemoryContext caller = MemoryContextSwitchTo(estate->es_query_cxt);

	node->scan = parallel != NULL ? table_beginscan_parallel(rel, parallel) :
									table_beginscan(rel, estate->es_snapshot, 0, NULL);
	if (!node->plain)
	{
		node->batch.scan = batch_scan_begin(node->scan, node->row);
		quals_skip_by(node->quals, &node->batch,
					  scan_plan_part((CustomScan *) node->base.ss.ps.plan, SCAN_SKIPS_BY));
	}
	MemoryContextSwitchTo(caller);
}

static void
end_table_scan(ScanNode *node)
{
	if (node->batch.scan != NULL)
	{
		scan_counts_close(&node->counts, node->batch.scan);
		batch_scan_end(node->batch.scan);
		ExecClearTuple(node->row);
	}
	if (node->scan != NULL)
		table_endscan(node->scan);
	node->batch.scan = NULL;
	node->scan = NULL;
}

static TupleTableSlot *
fetch_plain_row(ScanState *state)
{
	ScanNode *node = (ScanNode *) state;

	if (node->scan == NULL)
		begin_table_scan(node, NULL);
	if (!table_scan_getnextslot(node->scan, state->ps.state->es_direction, state->ss_ScanTupleSlot))
		return NULL;
	return state->ss_ScanTupleSlot;
}

static bool
recheck_plain_row(ScanState *state, TupleTableSlot *slot)
{
	return true;
}

static TupleTableSlot *
next_plain_row(CustomScanState *state)
{
	return ExecScan(&state->ss, fetch_plain_row, recheck_plain_row);
}

/* A parent may have materialized or cleared the slot. */
static inline void
mark_as_filled(TupleTableSlot *slot)
{
	if (unlikely(TTS_SHOULDFREE(slot) || TTS_EMPTY(slot)))
		ExecStoreVirtualTuple(ExecClearTuple(slot));
}

/* Leaves the next batch unfiltered. */
static BatchKind
advance(ScanNode *node)
{
	BatchKind kind;

	CHECK_FOR_INTERRUPTS();
	node->next = node->selection.count = 0;
	if (node->ended)
		return BATCH_END;
	if (unlikely(!node->started))
	{
		if (node->scan == NULL)
			begin_table_scan(node, NULL);
		MemoryContextReset(node->batch.scan_memory);
		quals_start(node->quals, &node->batch);
		node->started = true;
	}
	MemoryContextReset(node->batch.memory);
	mark_as_filled(node->base.ss.ss_ScanTupleSlot);
	kind = batch_next(node->batch.scan, &node->selection);
	if (kind != BATCH_OF_CHUNK)
		node->selection.count = 0;
	node->batch.single = kind == BATCH_IN_SLOT;
	node->ended = kind == BATCH_END;
	if (node->counts.is_worker)
		scan_counts_share(&node->counts, node->batch.scan);
	return kind;
}

/* If the single row passes, give the scan slot all that is read of it. */
static bool
take_single_row(ScanNode *node)
{
	if (!quals_pass_single(node->quals, &node->batch, node->row))
	{
		InstrCountFiltered1(node, 1);
		return false;
	}
	columns_copy(node->read, &node->batch, node->row);
	return true;
}

static inline TupleTableSlot *
project(ScanNode *node)
{
	PlanState *state = &node->base.ss.ps;

	if (state->ps_ProjInfo == NULL)
		return node->base.ss.ss_ScanTupleSlot;
	ResetExprContext(state->ps_ExprContext);
	return ExecProject(state->ps_ProjInfo);
}

static inline TupleTableSlot *
hand_up(ScanNode *node, int row)
{
	const Columns *listed = node->listed;
	TupleTableSlot *result = node->result;
	Datum *values = result->tts_values;
	bool *isnull = result->tts_isnull;

	mark_as_filled(result);
	if (listed == NULL)
	{
		columns_store(node->read, &node->batch, row);
		return project(node);
	}
	for (int i = 0, count = listed->count; i < count; i++)
	{
		values[i] = (Datum) listed->column[i].values[row];
		isnull[i] = listed->column[i].isnull[row];
	}
	if (node->read->tid)
		batch_tid(node->batch.scan, row, &node->base.ss.ss_ScanTupleSlot->tts_tid);
	return result;
}

static pg_noinline TupleTableSlot *
find_next_row(ScanNode *node)
{
	Selection *selection = &node->selection;

	/* If the scan slot is the result, an INSERT may have claimed it for its own table. */
	node->base.ss.ss_ScanTupleSlot->tts_tableOid =
		RelationGetRelid(node->base.ss.ss_currentRelation);
	for (;;)
	{
		int rows;

		while (node->next < selection->count)
		{
			int row = selection->rows[node->next++];

			if (node->has_late_quals && !quals_pass_late(node->quals, &node->batch, selection, row))
			{
				InstrCountFiltered1(node, 1);
				continue;
			}
			if (!node->fetched)
				columns_fetch(node->listed != NULL ? node->listed : node->read, &node->batch,
							  selection);
			node->fetched = true;
			return hand_up(node, row);
		}

		switch (advance(node))
		{
			case BATCH_END:
				ExecClearTuple(node->base.ss.ss_ScanTupleSlot);
				return ExecClearTuple(node->result);
			case BATCH_IN_SLOT:
				if (take_single_row(node))
					return project(node);
				break;
			case BATCH_OF_CHUNK:
				rows = selection->count;
				node->has_late_quals = quals_select_early(node->quals, &node->batch, selection);
				node->fetched = false;
				InstrCountFiltered1(node, rows - selection->count);
				break;
		}
	}
}

static TupleTableSlot *
next_row(PlanState *state)
{
	ScanNode *node = (ScanNode *) state;

	CHECK_FOR_INTERRUPTS();
	if (likely(node->next < node->selection.count && !node->has_late_quals))
		return hand_up(node, node->selection.rows[node->next++]);
	return find_next_row(node);
}

Batch *
scan_node_batch(PlanState *state)
{
	return &((ScanNode *) castNode(CustomScanState, state))->batch;
}

const Selection *
scan_node_next_batch(PlanState *state)
{
	ScanNode *node = (ScanNode *) state;
	Selection *selection = &node->selection;

	if (state->instrument != NULL)
		InstrStartNode(state->instrument);
	do
	{
		BatchKind kind = advance(node);
		int rows = selection->count;

		if (kind == BATCH_OF_CHUNK)
		{
			quals_select(node->quals, &node->batch, selection);
			InstrCountFiltered1(node, rows - selection->count);
		}
		else if (kind == BATCH_IN_SLOT && take_single_row(node))
			selection->rows[selection->count++] = 0;
	} while (selection->count == 0 && !node->ended);
	if (state->instrument != NULL)
		InstrStopNode(state->instrument, selection->count);
	return node->ended ? NULL : selection;
}

/* WHERE CURRENT OF looks for a TID in the scan slot, if only such nodes lie above it. */
static bool
may_be_current_of(const Plan *top)
{
	while (top != NULL && (IsA(top, Result) || IsA(top, Limit)))
		top = outerPlan(top);
	return top != NULL && (IsA(top, CustomScan) || IsA(top, Append) || IsA(top, SubqueryScan));
}

static void
begin_batches(ScanNode *node, EState *estate)
{
	ScanState *state = &node->base.ss;
	TupleTableSlot *slot = state->ss_ScanTupleSlot;

	node->batch.scan_memory =
		AllocSetContextCreate(CurrentMemoryContext, "dpics operands", ALLOCSET_SMALL_SIZES);
	node->batch.memory =
		AllocSetContextCreate(CurrentMemoryContext, "dpics batch", ALLOCSET_DEFAULT_SIZES);
	node->row = table_slot_create(state->ss_currentRelation, &estate->es_tupleTable);
	node->quals = quals_compile(state->ps.plan->qual, &node->batch);
	node->read->tid |= may_be_current_of(estate->es_plannedstmt->planTree);
	node->listed = columns_listed(state->ps.plan->targetlist);
	node->result = state->ps.ps_ProjInfo != NULL ? state->ps.ps_ResultTupleSlot : slot;

	ExecStoreAllNullTuple(slot);
	ExecClearTuple(slot);
	slot->tts_tableOid = RelationGetRelid(state->ss_currentRelation);
	state->ps.ps_ExprContext->ecxt_scantuple = slot;
	state->ps.ExecProcNode = next_row;
}

/* A recheck runs all subqueries anew, but has no rows of its own for a table under an aggregate. */
static bool
must_be_plain(ScanNode *node, int flags)
{
	const PlanState *state = &node->base.ss.ps;

	if (scan_plan_part((const CustomScan *) state->plan, SCAN_GIVES_BATCHES) != NIL)
		return false;
	return (flags & EXEC_FLAG_BACKWARD) || state->state->es_epq_active != NULL ||
		   node->read->stamp || columns_read_by((Node *) state->plan->qual, &node->batch)->stamp;
}

static void
begin_node(CustomScanState *base, EState *estate, int flags)
{
	ScanNode *node = (ScanNode *) base;
	ScanState *state = &base->ss;
	Plan *plan = state->ps.plan;
	Relation rel = state->ss_currentRelation;

	node->batch.node = state;
	node->read = columns_read_by((Node *) plan->targetlist, &node->batch);
	node->plain = must_be_plain(node, flags);

	/* The caller has set up the expressions, for a virtual slot.  No subplan must be there twice. */
	if (node->plain)
		ExecInitScanTupleSlot(estate, state, RelationGetDescr(rel), table_slot_callbacks(rel));
	if (node->plain || state->ps.subPlan != NIL)
	{
		state->ps.subPlan = NIL;
		ExecAssignScanProjectionInfo(state);
	}
	state->ps.qual = node->plain ? ExecInitQual(plan->qual, &state->ps) : NULL;
	if (!node->plain)
		begin_batches(node, estate);
}

static void
end_node(CustomScanState *base)
{
	end_table_scan((ScanNode *) base);
}

static void
rescan_node(CustomScanState *base)
{
	ScanNode *node = (ScanNode *) base;

	if (node->scan != NULL)
		table_rescan(node->scan, NULL);
	if (node->batch.scan != NULL)
		batch_scan_restart(node->batch.scan);
	node->started = node->ended = false;
	node->next = node->selection.count = 0;
	ExecScanReScan(&base->ss);
}

/* Shared memory has the counts, and then the table's parallel scan. */
static ParallelTableScanDesc
parallel_scan(void *shared)
{
	return (ParallelTableScanDesc) ((char *) shared + MAXALIGN(sizeof(SharedCounts)));
}

static Size
estimate_shared(CustomScanState *base, ParallelContext *context)
{
	return add_size(
		MAXALIGN(sizeof(SharedCounts)),
		table_parallelscan_estimate(base->ss.ss_currentRelation, base->ss.ps.state->es_snapshot));
}

static void
initialize_shared(CustomScanState *base, ParallelContext *context, void *shared)
{
	ScanNode *node = (ScanNode *) base;

	end_table_scan(node);
	scan_counts_lead(&node->counts, shared);
	table_parallelscan_initialize(base->ss.ss_currentRelation, parallel_scan(shared),
								  base->ss.ps.state->es_snapshot);
	begin_table_scan(node, parallel_scan(shared));
}

static void
reinitialize_shared(CustomScanState *base, ParallelContext *context, void *shared)
{
	table_parallelscan_reinitialize(base->ss.ss_currentRelation, parallel_scan(shared));
}

static void
join_as_worker(CustomScanState *base, shm_toc *toc, void *shared)
{
	ScanNode *node = (ScanNode *) base;

	if (base->ss.ps.instrument != NULL && !node->plain)
		scan_counts_join(&node->counts, shared);
	begin_table_scan(node, parallel_scan(shared));
}

static void
shut_down_node(CustomScanState *base)
{
	ScanNode *node = (ScanNode *) base;

	scan_counts_leave(&node->counts, node->batch.scan);
}

static void
explain_node(CustomScanState *base, List *ancestors, ExplainState *explain)
{
	ScanNode *node = (ScanNode *) base;

	if (!node->plain)
		scan_counts_explain(&node->counts, node->batch.scan, explain);
}

static Node *
create_state(CustomScan *plan)
{
	static const CustomExecMethods methods = {.CustomName = SCAN_NODE_NAME,
											  .BeginCustomScan = begin_node,
											  .ExecCustomScan = next_plain_row,
											  .EndCustomScan = end_node,
											  .ReScanCustomScan = rescan_node,
											  .EstimateDSMCustomScan = estimate_shared,
											  .InitializeDSMCustomScan = initialize_shared,
											  .ReInitializeDSMCustomScan = reinitialize_shared,
											  .InitializeWorkerCustomScan = join_as_worker,
											  .ShutdownCustomScan = shut_down_node,
											  .ExplainCustomScan = explain_node};
	ScanNode *node = palloc0(sizeof(ScanNode));

	NodeSetTag(node, T_CustomScanState);
	node->base.methods = &methods;
	return (Node *) node;
}

const CustomScanMethods scan_node_methods = {SCAN_NODE_NAME, create_state};
