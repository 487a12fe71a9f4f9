/*
 * pointer_results.c
 *		Which queries get pointers to large values, and how those are kept from outliving them.
 *
 * A query that takes one row at a time is quickest with its values inline, unless they
 * are huge.  One that holds many rows at once gets pointers.  A function may keep a
 * result while it truncates or drops the table, so results get their values back on
 * the way out.  Where SPI would pile those up in memory, it gets lasting pointers.
 */
#include "postgres.h"

#include "access/xact.h"
#include "executor/executor.h"
#include "executor/nodeAgg.h"
#include "nodes/nodeFuncs.h"
#include "tcop/pquery.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "query/lasting_pointer.h"
#include "rows/pointer.h"
#include "rows/slot.h"

/* After the first row of a fetch, SPI gets large values only up to this many bytes in all. */
#define SPI_INLINE_BYTES ((Size) 2 * 1024 * 1024)

/* A call of ExecutorRun() or ExecutorFinish().  It stands in for a receiver that keeps rows. */
typedef struct Run
{
	DestReceiver base;
	QueryDesc *query;
	DestReceiver *receiver;
	bool in_parallel_query; /* is this one called from such a query? */
	bool in_batches;		/* were only so many rows asked for, as a loop does? */

	bool plan_is_judged;
	bool plan_holds_rows;
	bool plan_compares_bytes;

	uint64 rows; /* that came with pointers */
	Size large_bytes;
	TupleTableSlot *copy; /* made on demand, with the context of its values */
	MemoryContext values;
} Run;

static ExecutorRun_hook_type next_executor_run;
static ExecutorFinish_hook_type next_executor_finish;

static Run *innermost;

static bool
aggregate_holds_rows(const AggState *aggregate)
{
	for (int i = 0; i < aggregate->numtrans; i++)
	{
		if (aggregate->pertrans[i].numSortCols > 0)
			return true;
	}
	return aggregate->aggstrategy != AGG_PLAIN;
}

static bool
holds_rows(PlanState *node, void *arg)
{
	bool holds = false;

	switch (nodeTag(node))
	{
		case T_AppendState:
		case T_BitmapAndState:
		case T_BitmapHeapScanState:
		case T_BitmapIndexScanState:
		case T_BitmapOrState:
		case T_GatherState:
		case T_IndexOnlyScanState:
		case T_LimitState:
		case T_LockRowsState:
		case T_NestLoopState:
		case T_ProjectSetState:
		case T_ResultState:
		case T_SampleScanState:
		case T_SeqScanState:
		case T_SubqueryScanState:
		case T_TidRangeScanState:
		case T_TidScanState:
			break;
		case T_AggState:
			holds = aggregate_holds_rows((AggState *) node);
			break;
		case T_IndexScanState:
			holds = ((IndexScanState *) node)->iss_NumOrderByKeys > 0;
			break;
		case T_ModifyTableState:
			/* Each partition keeps its last row, and transition tables keep them all. */
			holds = ((ModifyTableState *) node)->mt_nrels > 1 ||
					((ModifyTableState *) node)->mt_transition_capture != NULL;
			break;
		default:
			holds = true;
	}
	return holds || node->subPlan != NIL || planstate_tree_walker(node, holds_rows, NULL);
}

/* A function's loop over RETURNING takes its rows from the portal's store, many at a time. */
static bool
rows_go_to_spi(const Run *run)
{
	return run->receiver->mydest == DestSPI ||
		   (run->receiver->mydest == DestTuplestore && ActivePortal != NULL &&
			ActivePortal->portalPinned && ActivePortal->strategy != PORTAL_ONE_SELECT);
}

/* A worker cannot see what its leader does with the rows.  Those of an aggregate are few. */
static bool
receiver_may_hold_rows(const Run *run)
{
	return rows_go_to_spi(run) ||
		   (run->receiver->mydest == DestTupleQueue && !IsA(run->query->planstate, AggState));
}

/* That trigger compares rows byte by byte, and would take a pointer for a change. */
static bool
suppresses_updates(const List *targets)
{
	ListCell *cell;

	foreach (cell, targets)
	{
		const TriggerDesc *triggers = ((ResultRelInfo *) lfirst(cell))->ri_TrigDesc;

		for (int i = 0; triggers != NULL && i < triggers->numtriggers; i++)
		{
			if (triggers->triggers[i].tgfoid == F_SUPPRESS_REDUNDANT_UPDATES_TRIGGER)
				return true;
		}
	}
	return false;
}

/* Slots that others make while the query runs may hold rows that no snapshot keeps. */
bool
pointer_query_owns(const TupleTableSlot *slot)
{
	Run *run = innermost;

	if (run == NULL)
		return false;
	if (!run->plan_is_judged)
	{
		run->plan_holds_rows =
			receiver_may_hold_rows(run) || holds_rows(run->query->planstate, NULL);
		run->plan_compares_bytes =
			suppresses_updates(run->query->estate->es_opened_result_relations);
		run->plan_is_judged = true;
	}
	return !run->plan_compares_bytes && list_member_ptr(run->query->estate->es_tupleTable, slot);
}

bool
pointer_query_wants(const TupleTableSlot *slot)
{
	return pointer_query_owns(slot) && innermost->plan_holds_rows;
}

static bool
is_pointer(Datum datum)
{
	return pointer_is_ours(datum) || lasting_is_pointer(datum);
}

/* A lasting pointer may stand for one that a worker made. */
static bool
pointers_may_exist(void)
{
	return pointer_any_made() || lasting_any_made() || IsInParallelMode();
}

static bool
has_pointer(const TupleTableSlot *slot, int attribute)
{
	return TupleDescAttr(slot->tts_tupleDescriptor, attribute)->attlen == -1 &&
		   !slot->tts_isnull[attribute] && is_pointer(slot->tts_values[attribute]);
}

/*
 * A function can return a loop's row as an expanded record.  A procedure takes that over
 * with its pointers, though it fetches all other values that are to outlast a COMMIT.
 */
static bool
may_outlast_transaction(const Run *run)
{
	return lasting_may_end_early() && (run->in_batches || run->receiver->mydest == DestTuplestore);
}

/* What the receiver may keep in place of a pointer. */
static Datum
value_to_keep(Run *run, Datum pointer)
{
	struct varlena *value = NULL;

	run->large_bytes += toast_raw_datum_size(pointer);
	if (rows_go_to_spi(run) && run->large_bytes > SPI_INLINE_BYTES && run->rows > 0 &&
		!run->in_parallel_query && !may_outlast_transaction(run))
	{
		if (lasting_is_pointer(pointer))
			return pointer;
		value = lasting_make(pointer);
	}
	if (value == NULL)
		value = detoast_external_attr((struct varlena *) DatumGetPointer(pointer));
	return PointerGetDatum(value);
}

static bool
send_without_pointers(Run *run, const TupleTableSlot *slot)
{
	MemoryContext caller = MemoryContextSwitchTo(run->query->estate->es_query_cxt);
	bool more;

	if (run->copy == NULL)
	{
		run->values =
			AllocSetContextCreate(CurrentMemoryContext, "dpics result", ALLOCSET_DEFAULT_SIZES);
		run->copy = MakeSingleTupleTableSlot(slot->tts_tupleDescriptor, &TTSOpsVirtual);
	}
	MemoryContextSwitchTo(run->values);
	for (int i = 0; i < slot->tts_tupleDescriptor->natts; i++)
	{
		run->copy->tts_values[i] =
			has_pointer(slot, i) ? value_to_keep(run, slot->tts_values[i]) : slot->tts_values[i];
		run->copy->tts_isnull[i] = slot->tts_isnull[i];
	}
	MemoryContextSwitchTo(caller);

	more = run->receiver->receiveSlot(ExecStoreVirtualTuple(run->copy), run->receiver);
	ExecClearTuple(run->copy);
	MemoryContextReset(run->values);
	run->rows++;
	return more;
}

static bool
receive_row(TupleTableSlot *slot, DestReceiver *self)
{
	Run *run = (Run *) self;

	/* The scan's own slot makes its pointers only when it is asked for its values. */
	if (slot->tts_ops == &RowSlotOps)
		slot_getallattrs(slot);
	if (pointers_may_exist())
	{
		slot_getallattrs(slot);
		for (int i = 0; i < slot->tts_tupleDescriptor->natts; i++)
		{
			if (has_pointer(slot, i))
				return send_without_pointers(run, slot);
		}
	}
	return run->receiver->receiveSlot(slot, run->receiver);
}

static void
start_receiving(DestReceiver *self, int operation, TupleDesc desc)
{
	Run *run = (Run *) self;

	run->receiver->rStartup(run->receiver, operation, desc);
}

static void
stop_receiving(DestReceiver *self)
{
	Run *run = (Run *) self;

	run->receiver->rShutdown(run->receiver);
	if (run->copy != NULL)
	{
		ExecDropSingleTupleTableSlot(run->copy);
		MemoryContextDelete(run->values);
	}
}

static void
executor_run(QueryDesc *query, ScanDirection direction, uint64 count RUN_ONCE_PARAMETER)
{
	CommandDest kind = query->dest->mydest;
	Run run = {.base = {receive_row, start_receiving, stop_receiving, NULL, kind},
			   .query = query,
			   .receiver = query->dest,
			   .in_parallel_query = IsInParallelMode(),
			   .in_batches = count > 0};
	Run *outer = innermost;

	if (kind == DestSPI || kind == DestSQLFunction || kind == DestTuplestore)
		query->dest = &run.base;
	innermost = &run;
	PG_TRY();
	{
		(next_executor_run ? next_executor_run : standard_ExecutorRun)(query, direction,
																	   count RUN_ONCE_ARGUMENT);
	}
	PG_FINALLY();
	{
		innermost = outer;
		query->dest = run.receiver;
	}
	PG_END_TRY();
}

/* The writing parts of a WITH run to their end here, if nobody has read them. */
static void
executor_finish(QueryDesc *query)
{
	ExecutorFinish_hook_type finish =
		next_executor_finish ? next_executor_finish : standard_ExecutorFinish;
	Run run = {.query = query, .receiver = None_Receiver};
	Run *outer = innermost;

	if (!query->plannedstmt->hasModifyingCTE)
	{
		finish(query);
		return;
	}
	innermost = &run;
	PG_TRY();
	{
		finish(query);
	}
	PG_FINALLY();
	{
		innermost = outer;
	}
	PG_END_TRY();
}

static ParamListInfo
parameters_without_pointers(ParamListInfo given)
{
	ParamListInfo parameters = given;

	for (int i = 0; i < given->numParams; i++)
	{
		ParamExternData fetched;
		const ParamExternData *parameter = given->paramFetch != NULL ?
											   given->paramFetch(given, i + 1, true, &fetched) :
											   &given->params[i];

		if (parameter->isnull || !OidIsValid(parameter->ptype) ||
			get_typlen(parameter->ptype) != -1 || !is_pointer(parameter->value))
			continue;
		if (parameters == given)
			parameters = copyParamList(given);
		parameters->params[i].value = PointerGetDatum(
			detoast_external_attr((struct varlena *) DatumGetPointer(parameter->value)));
	}
	return parameters;
}

/*
 * What a subquery finds goes to the workers as it is.  It may be a pointer that only this
 * backend can follow, from a transition table, say.  Such a plan must do without workers.
 */
static PlannedStmt *
plan_without_leaks(PlannedStmt *plan)
{
	ListCell *cell;

	foreach (cell, plan->paramExecTypes)
	{
		if (OidIsValid(lfirst_oid(cell)) && get_typlen(lfirst_oid(cell)) == -1)
		{
			plan = memcpy(palloc(sizeof(PlannedStmt)), plan, sizeof(PlannedStmt));
			plan->parallelModeNeeded = false;
			break;
		}
	}
	return plan;
}

/*
 * Parameters go to parallel workers, stay with a cursor after its maker has returned, and
 * are compared byte by byte if an update can be suppressed.
 */
static bool
parameters_need_values(const QueryDesc *query)
{
	return query->plannedstmt->parallelModeNeeded || query->plannedstmt->resultRelations != NIL ||
		   (ActivePortal != NULL && ActivePortal->portalParams == query->params);
}

void
pointer_query_start(QueryDesc *query)
{
	if (query->plannedstmt->parallelModeNeeded && (lasting_any_made() || pointer_any_listed()))
		query->plannedstmt = plan_without_leaks(query->plannedstmt);
	if (query->params != NULL && pointers_may_exist() && parameters_need_values(query))
		query->params = parameters_without_pointers(query->params);
}

void
pointer_query_init(void)
{
	next_executor_run = ExecutorRun_hook;
	ExecutorRun_hook = executor_run;
	next_executor_finish = ExecutorFinish_hook;
	ExecutorFinish_hook = executor_finish;
}
