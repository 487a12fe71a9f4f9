/*
 * lane.c
 *		Starting the workers, and keeping them out of everyone's way.
 *
 * A worker never waits for a table's lock, and holds one only to mend a stripe or
 * to seal.  If someone comes to wait for it even so, the launcher cancels that
 * step.  If someone wants its database dropped, copied, renamed or moved, the
 * launcher sends it away; those commands allow other sessions 5 seconds to go.
 */
#include "postgres.h"

#include <signal.h>

#include "catalog/objectaccess.h"
#include "catalog/pg_database.h"
#include "miscadmin.h"
#include "postmaster/bgworker.h"
#include "storage/lock.h"
#include "storage/proc.h"
#include "storage/procarray.h"
#include "storage/shmem.h"
#include "utils/array.h"
#include "utils/fmgrprotos.h"
#include "utils/memutils.h"

#include "audit/lane.h"

/* How long DROP DATABASE waits here for a worker, in steps of 5 ms. */
#define DROP_PATIENCE 1000

Lanes *dpics_lanes;

static const char *const job_names[JOBS] = {"repair", "refill", "scrub", "tidy"};

static object_access_hook_type next_object_access_hook;

/* In the launcher: the workers that it has started and not yet reaped. */
static BackgroundWorkerHandle *handles[JOBS];

void
lanes_attach(void)
{
	bool found;

	dpics_lanes = ShmemInitStruct("dpics lanes", sizeof(Lanes), &found);
	if (found)
		return;
	memset(dpics_lanes, 0, sizeof(Lanes));
	SpinLockInit(&dpics_lanes->mutex);
}

ScrubCursor
lanes_get_cursor(void)
{
	ScrubCursor cursor;

	SpinLockAcquire(&dpics_lanes->mutex);
	cursor = dpics_lanes->cursor;
	SpinLockRelease(&dpics_lanes->mutex);
	return cursor;
}

void
lanes_set_cursor(ScrubCursor cursor)
{
	SpinLockAcquire(&dpics_lanes->mutex);
	dpics_lanes->cursor = cursor;
	SpinLockRelease(&dpics_lanes->mutex);
}

static void
interrupt(volatile Lane *lane, bool leave)
{
	pid_t pid = lane->pid;

	if (leave)
		lane->leave = true;
	if (pid != 0)
		kill(pid, SIGINT);
}

/*
 * DROP DATABASE ... WITH (FORCE) would refuse an owner who may not signal the
 * worker.  The database is locked by now, so no new worker can enter it.
 */
static void
leave_dropped_database(ObjectAccessType access, Oid catalog, Oid object, int subid, void *arg)
{
	if (next_object_access_hook != NULL)
		next_object_access_hook(access, catalog, object, subid, arg);
	if (access != OAT_DROP || catalog != DatabaseRelationId)
		return;

	for (int job = 0; job < JOBS; job++)
	{
		volatile Lane *lane = &dpics_lanes->lanes[job];
		pid_t pid = lane->pid;

		if (pid == 0 || lane->visit.database != object)
			continue;
		interrupt(lane, true);
		for (int i = 0; i < DROP_PATIENCE; i++)
		{
			const PGPROC *proc = BackendPidGetProc(pid);

			if (proc == NULL || proc->databaseId != object)
				break;
			pg_usleep(5000);
			CHECK_FOR_INTERRUPTS();
		}
	}
}

void
lanes_watch_drops(void)
{
	next_object_access_hook = object_access_hook;
	object_access_hook = leave_dropped_database;
}

/* Would a new connection to the database have to wait? */
static bool
database_is_wanted(Oid database)
{
	LOCKTAG tag;

	SET_LOCKTAG_OBJECT(tag, InvalidOid, DatabaseRelationId, database, 0);
	if (LockAcquire(&tag, RowExclusiveLock, true, true) == LOCKACQUIRE_NOT_AVAIL)
		return true;
	LockRelease(&tag, RowExclusiveLock, true);
	return false;
}

bool
lane_is_busy(Job job)
{
	/* A worker can outlive the launcher that started it. */
	return handles[job] != NULL || dpics_lanes->lanes[job].pid != 0;
}

bool
lane_start(Job job, Visit visit)
{
	static bool warned = false;
	BackgroundWorker worker = {.bgw_flags =
								   BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION,
							   .bgw_start_time = BgWorkerStart_ConsistentState,
							   .bgw_restart_time = BGW_NEVER_RESTART,
							   .bgw_type = "dpics worker",
							   .bgw_library_name = "dpics",
							   .bgw_function_name = "dpics_worker_main",
							   .bgw_main_arg = Int32GetDatum(job),
							   .bgw_notify_pid = MyProcPid};
	MemoryContext caller;
	bool started;

	if (database_is_wanted(visit.database))
		return false;

	dpics_lanes->lanes[job] = (Lane){.visit = visit, .result = VISIT_FAILED};
	snprintf(worker.bgw_name, BGW_MAXLEN, "dpics %s worker", job_names[job]);
	caller = MemoryContextSwitchTo(TopMemoryContext);
	started = RegisterDynamicBackgroundWorker(&worker, &handles[job]);
	MemoryContextSwitchTo(caller);

	if (!started && !warned)
		ereport(WARNING, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
				errmsg("could not start a dpics %s worker", job_names[job]),
				errdetail("It starts as soon as a worker process is free."),
				errhint("Raise max_worker_processes."));
	warned |= !started;
	return started;
}

bool
lane_reap(Job job, VisitResult *result)
{
	pid_t pid;

	if (handles[job] == NULL || GetBackgroundWorkerPid(handles[job], &pid) != BGWH_STOPPED)
		return false;
	pfree(handles[job]);
	handles[job] = NULL;
	*result = dpics_lanes->lanes[job].result;
	return true;
}

/* Cancel the workers' steps that this process waits for. */
static void
unblock(int waiter)
{
	ArrayType *blockers =
		DatumGetArrayTypeP(DirectFunctionCall1(pg_blocking_pids, Int32GetDatum(waiter)));
	int count = ArrayGetNItems(ARR_NDIM(blockers), ARR_DIMS(blockers));

	for (int i = 0; i < count; i++)
	{
		for (int job = 0; job < JOBS; job++)
		{
			if (dpics_lanes->lanes[job].pid == ((int32 *) ARR_DATA_PTR(blockers))[i])
				interrupt(&dpics_lanes->lanes[job], false);
		}
	}
}

void
lanes_clear_the_way(void)
{
	bool any = false;

	for (int job = 0; job < JOBS; job++)
	{
		volatile Lane *lane = &dpics_lanes->lanes[job];

		if (lane->pid == 0)
			continue;
		any = true;
		if (database_is_wanted(lane->visit.database))
			interrupt(lane, true);
	}

	/*
	 * To ask who blocks a process stops the whole lock manager for a moment.  A look
	 * without locks picks those worth asking; if it errs, the next one will not.
	 */
	for (int i = 0; any && i < MaxBackends; i++)
	{
		volatile PGPROC *proc = &ProcGlobal->allProcs[i];
		const LOCK *lock = proc->waitLock;

		if (lock != NULL && (lock->tag.locktag_type == LOCKTAG_RELATION ||
							 lock->tag.locktag_type == LOCKTAG_OBJECT ||
							 lock->tag.locktag_type == LOCKTAG_VIRTUALTRANSACTION))
			unblock(proc->pid);
	}
}

void
lanes_stop(void)
{
	for (int job = 0; job < JOBS; job++)
	{
		if (handles[job] != NULL)
			TerminateBackgroundWorker(handles[job]);
	}
}
