/*
 * step.c
 *		The steps of a worker's visit to a database.
 *
 * A visit is a series of steps, each a transaction that can be cancelled and run
 * again.  Cancel requests count only during a step.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "miscadmin.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "storage/latch.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "audit/audit.h"
#include "disk/disk.h"
#include "index_table/index_table.h"
#include "workers/step.h"

/* All workers together log so many lines in so many milliseconds at most. */
#define LOG_LINES 10
#define LOG_PERIOD (10 * 60 * 1000)

volatile Lane *worker_lane;

void
worker_obey(void)
{
	CHECK_FOR_INTERRUPTS();
	if (worker_lane->leave)
	{
		worker_lane->result = VISIT_INTERRUPTED;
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
	worker_obey();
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
	worker_obey();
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
	worker_obey();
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
