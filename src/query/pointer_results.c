/*
 * pointer_results.c
 *		Keeping pointers to large values from outliving their query.
 *
 * A function may keep a result while it truncates or drops the table, so results get
 * their values back on the way out.  Where SPI would pile those up in memory, it gets
 * lasting pointers.
 */
#include "postgres.h"

#include "access/xact.h"
#include "executor/executor.h"
#include "tcop/pquery.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "query/lasting_pointer.h"
#include "query/pointer_results.h"
#include "rows/rows.h"

/* After the first row of a fetch, SPI gets large values only up to this many bytes in all. */
#define SPI_INLINE_BYTES ((Size) 2 * 1024 * 1024)

/* A call of ExecutorRun() or ExecutorFinish().  It stands in for a receiver that keeps rows. */
typedef struct Run
{
	DestReceiver base;
	RunningQuery running;
	bool in_parallel_query; /* is this one called from such a query? */
	bool in_batches;		/* were only so many rows asked for, as a loop does? */

	uint64 rows; /* that came with pointers */
	Size large_bytes;
	TupleTableSlot *copy; /* made on demand, with the context of its values */
	MemoryContext values;
} Run;

static ExecutorRun_hook_type next_executor_run;
static ExecutorFinish_hook_type next_executor_finish;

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
	return lasting_may_end_early() &&
		   (run->in_batches || run->running.receiver->mydest == DestTuplestore);
}

/* What the receiver may keep in place of a pointer. */
static Datum
value_to_keep(Run *run, Datum pointer)
{
	struct varlena *value = NULL;

	run->large_bytes += toast_raw_datum_size(pointer);
	if (rows_go_to_spi(&run->running) && run->large_bytes > SPI_INLINE_BYTES && run->rows > 0 &&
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
	MemoryContext caller = MemoryContextSwitchTo(run->running.query->estate->es_query_cxt);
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

	more =
		run->running.receiver->receiveSlot(ExecStoreVirtualTuple(run->copy), run->running.receiver);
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
	return run->running.receiver->receiveSlot(slot, run->running.receiver);
}

static void
start_receiving(DestReceiver *self, int operation, TupleDesc desc)
{
	Run *run = (Run *) self;

	run->running.receiver->rStartup(run->running.receiver, operation, desc);
}

static void
stop_receiving(DestReceiver *self)
{
	Run *run = (Run *) self;

	run->running.receiver->rShutdown(run->running.receiver);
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
			   .running = {.query = query, .receiver = query->dest},
			   .in_parallel_query = IsInParallelMode(),
			   .in_batches = count > 0};
	RunningQuery *outer = running_query;

	if (kind == DestSPI || kind == DestSQLFunction || kind == DestTuplestore)
		query->dest = &run.base;
	running_query = &run.running;
	PG_TRY();
	{
		(next_executor_run ? next_executor_run : standard_ExecutorRun)(query, direction,
																	   count RUN_ONCE_ARGUMENT);
	}
	PG_FINALLY();
	{
		running_query = outer;
		query->dest = run.running.receiver;
	}
	PG_END_TRY();
}

/* The writing parts of a WITH run to their end here, if nobody has read them. */
static void
executor_finish(QueryDesc *query)
{
	ExecutorFinish_hook_type finish =
		next_executor_finish ? next_executor_finish : standard_ExecutorFinish;
	RunningQuery run = {.query = query, .receiver = None_Receiver};
	RunningQuery *outer = running_query;

	if (!query->plannedstmt->hasModifyingCTE)
	{
		finish(query);
		return;
	}
	running_query = &run;
	PG_TRY();
	{
		finish(query);
	}
	PG_FINALLY();
	{
		running_query = outer;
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
pointer_results_start(QueryDesc *query)
{
	if (query->plannedstmt->parallelModeNeeded && (lasting_any_made() || pointer_any_listed()))
		query->plannedstmt = plan_without_leaks(query->plannedstmt);
	if (query->params != NULL && pointers_may_exist() && parameters_need_values(query))
		query->params = parameters_without_pointers(query->params);
}

void
pointer_results_init(void)
{
	next_executor_run = ExecutorRun_hook;
	ExecutorRun_hook = executor_run;
	next_executor_finish = ExecutorFinish_hook;
	ExecutorFinish_hook = executor_finish;
}
