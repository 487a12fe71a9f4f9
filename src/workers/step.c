/*
 * step.c
 *		A worker's visit to a database.
 *
 * A visit is a series of steps, each a transaction that can be cancelled and run
 * again.  Cancel requests count only during a step.  Workers read no catalog of
 * the extension's and run no user's code.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "postmaster/bgworker.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "storage/latch.h"
#include "storage/proc.h"
#include "tcop/tcopprot.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "audit/target.h"
#include "disk/label.h"
#include "disk/label_notes.h"
#include "disk/stall.h"
#include "disk/tablespace.h"
#include "disk/tablespace_state.h"
#include "health/health.h"
#include "index_table/stripe_list.h"
#include "workers/step.h"

/* All workers together log so many lines in so many milliseconds at most. */
#define LOG_LINES 10
#define LOG_PERIOD (10 * 60 * 1000)

extern PGDLLEXPORT void dpics_worker_main(Datum number);

static volatile Lane *lane;

static void
obey(void)
{
	CHECK_FOR_INTERRUPTS();
	if (lane->leave)
	{
		lane->result = VISIT_INTERRUPTED;
		proc_exit(0);
	}
	if (ConfigReloadPending)
	{
		ConfigReloadPending = false;
		ProcessConfigFile(PGC_SIGHUP);
	}
}

void
worker_sleep(long milliseconds)
{
	/* A snapshot would hold VACUUM and CREATE INDEX CONCURRENTLY back. */
	InvalidateCatalogSnapshot();
	(void) WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, milliseconds,
					 PG_WAIT_EXTENSION);
	ResetLatch(MyLatch);
	obey();
}

bool
worker_may_log(void)
{
	TimestampTz now = GetCurrentTimestamp();
	bool allowed;

	SpinLockAcquire(&dpics_lanes->mutex);
	if (now >= TimestampTzPlusMilliseconds(dpics_lanes->log_since, LOG_PERIOD))
	{
		dpics_lanes->log_since = now;
		dpics_lanes->log_lines = 0;
	}
	allowed = dpics_lanes->log_lines < LOG_LINES;
	dpics_lanes->log_lines += allowed;
	SpinLockRelease(&dpics_lanes->mutex);
	return allowed;
}

/* Clean up after a step's error. */
static StepResult
recover(void)
{
	bool cancelled = geterrcode() == ERRCODE_QUERY_CANCELED;

	HOLD_INTERRUPTS();
	if (!cancelled && worker_may_log())
		EmitErrorReport();
	AbortOutOfAnyTransaction();
	FlushErrorState();
	RESUME_INTERRUPTS();
	return cancelled ? STEP_BLOCKED : STEP_FAILED;
}

StepResult
worker_step(Step step, void *arg)
{
	volatile StepResult result;

	QueryCancelPending = false;
	obey();
	PG_TRY();
	{
		RESUME_CANCEL_INTERRUPTS();
		SetCurrentStatementStartTimestamp();
		StartTransactionCommand();
		result = step(arg) ? STEP_DONE : STEP_BLOCKED;
		CommitTransactionCommand();
	}
	PG_CATCH();
	{
		result = recover();
	}
	PG_END_TRY();
	HOLD_CANCEL_INTERRUPTS();
	MemoryContextSwitchTo(TopMemoryContext);
	obey();
	return result;
}

StepResult
worker_insist(Step step, void *arg, int tries)
{
	StepResult result;

	while ((result = worker_step(step, arg)) == STEP_BLOCKED && --tries > 0)
		worker_sleep(1000);
	return result;
}

static bool
list_tables(void *tables)
{
	List *found = target_all_tables();

	if (found != NIL)
		tablespace_learn_names();
	MemoryContextSwitchTo(TopMemoryContext);
	*(List **) tables = list_copy(found);
	return true;
}

List *
worker_tables(void)
{
	List *tables = NIL;

	if (worker_insist(list_tables, &tables, 3) != STEP_DONE)
		proc_exit(0);
	return tables;
}

bool
worker_list_stripes(void *arg)
{
	StripeList *list = arg;
	bool busy;
	Relation rel = target_open_nowait(list->relid, AccessShareLock, &busy);

	worker_free_stripes(list);
	if (rel == NULL)
		return !busy;

	if (index_table_storage(rel, &list->storage))
	{
		int count;
		StoredStripe *stripes = index_table_stripes(rel, list->all, &count);

		list->stripes = MemoryContextAlloc(TopMemoryContext, count * sizeof(StoredStripe));
		for (list->count = 0; list->count < count; list->count++)
			list->stripes[list->count] = stripes[list->count];
	}
	relation_close(rel, AccessShareLock);
	return true;
}

void
worker_free_stripes(StripeList *list)
{
	if (list->stripes != NULL)
		pfree(list->stripes);
	*list = (StripeList){.relid = list->relid, .all = list->all};
}

static void
vacate_lane(int code, Datum arg)
{
	lane->pid = 0;
}

/* The look finds the disks that have gone back in time, and those that hang. */
static VisitResult
label_visit(void)
{
	List *due = NIL;
	ListCell *cell;

	foreach (cell, notes_tablespaces())
	{
		obey();
		if (tablespace_state(lfirst_oid(cell)) == TABLESPACE_OK &&
			(lane->visit.stamp || notes_lack_label(lfirst_oid(cell))))
			due = lappend_oid(due, lfirst_oid(cell));
	}
	obey();
	label_touch(due);
	return VISIT_DONE;
}

static VisitResult
do_job(void)
{
	switch (lane->job)
	{
		case JOB_MEND:
			return mend_visit();
		case JOB_REFILL:
			return refill_visit();
		case JOB_SCRUB:
			return scrub_visit();
		case JOB_TIDY:
			return tidy_visit(&lane->visit);
		default:
			return label_visit();
	}
}

void
dpics_worker_main(Datum number)
{
	lane = &dpics_lanes->lanes[DatumGetInt32(number)];
	HOLD_CANCEL_INTERRUPTS();
	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	pqsignal(SIGTERM, die);
	BackgroundWorkerUnblockSignals();

	on_shmem_exit(vacate_lane, 0);
	lane->process = (int) (MyProc - ProcGlobal->allProcs);
	pg_write_barrier();
	lane->pid = MyProcPid;
	stall_set_policy(STALLS_AVOID_OTHERS);
	BackgroundWorkerInitializeConnectionByOid(lane->visit.database, InvalidOid,
											  BGWORKER_BYPASS_ALLOWCONN);

	/* The database's owner may have set these for its own sessions. */
	SetConfigOption("search_path", "", PGC_SUSET, PGC_S_OVERRIDE);
	SetConfigOption("default_transaction_isolation", "read committed", PGC_SUSET, PGC_S_OVERRIDE);
	SetConfigOption("default_transaction_read_only", "off", PGC_SUSET, PGC_S_OVERRIDE);
	pgstat_report_activity(STATE_RUNNING, MyBgworkerEntry->bgw_name);

	lane->result = do_job();
	health_save();
	proc_exit(0);
}
