/*
 * lane.c
 *		Starting the workers, and keeping them out of everyone's way.
 *
 * A worker never waits for a table's lock, and holds one only to repair a stripe or
 * to seal.  If someone comes to wait for it even so, the launcher cancels that
 * step.  If someone wants its database dropped, copied, renamed or moved, the
 * launcher sends it away; those commands allow other sessions 5 seconds to go.
 */
#include "postgres.h"

#include <signal.h>

#include "access/xact.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_database.h"
#include "miscadmin.h"
#include "postmaster/bgworker.h"
#include "storage/ipc.h"
#include "storage/lock.h"
#include "storage/proc.h"
#include "storage/procarray.h"
#include "storage/shmem.h"
#include "utils/array.h"
#include "utils/fmgrprotos.h"
#include "utils/memutils.h"

#include "disk/disk.h"
#include "health/health.h"
#include "workers/lane.h"
#include "workers/workers.h"

/* How long DROP DATABASE waits here for a worker, in steps of 5 ms. */
#define DROP_PATIENCE 1000

Lanes *dpics_lanes;

static const char *const job_names[JOBS] = {"repair", "refill", "scrub", "tidy", "label"};

static object_access_hook_type next_object_access_hook;

/* In the launcher: the workers that it has started and not yet reaped. */
static BackgroundWorkerHandle *handles[LANES];
static bool left_behind[LANES];

void
workers_request_memory(void)
{
	RequestAddinShmemSpace(sizeof(Lanes));
}

void
workers_attach(void)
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

	for (volatile Lane *lane = dpics_lanes->lanes; lane < dpics_lanes->lanes + LANES; lane++)
	{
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

/* A commit that writes no shard sets this data directory apart from its copies too. */
static void
note_commit(XactEvent event, void *arg)
{
	if (event != XACT_EVENT_COMMIT || dpics_lanes->committed ||
		!TransactionIdIsValid(GetTopTransactionIdIfAny()))
		return;
	dpics_lanes->committed = true;
	health_wake_worker();
}

void
lanes_install_hooks(void)
{
	RegisterXactCallback(note_commit, NULL);
	next_object_access_hook = object_access_hook;
	object_access_hook = leave_dropped_database;
}

/* Would a new connection to the database have to wait? */
static bool
database_is_wanted(Oid database)
{
	LOCKTAG tag;

	if (!OidIsValid(database))
		return false;
	SET_LOCKTAG_OBJECT(tag, InvalidOid, DatabaseRelationId, database, 0);
	if (LockAcquire(&tag, RowExclusiveLock, true, true) == LOCKACQUIRE_NOT_AVAIL)
		return true;
	LockRelease(&tag, RowExclusiveLock, true);
	return false;
}

/* A worker can outlive the launcher that started it. */
static bool
is_taken(int lane)
{
	return handles[lane] != NULL || dpics_lanes->lanes[lane].pid != 0;
}

/* The lane of the job's worker, or -1. */
static int
lane_of(Job job)
{
	for (int lane = 0; lane < LANES; lane++)
		if (is_taken(lane) && !left_behind[lane] && dpics_lanes->lanes[lane].job == job)
			return lane;
	return -1;
}

/* Or -1. */
static int
free_lane(void)
{
	for (int lane = 0; lane < LANES; lane++)
		if (!is_taken(lane))
			return lane;
	return -1;
}

bool
lane_is_busy(Job job)
{
	return lane_of(job) >= 0;
}

bool
lane_start(Job job, Visit visit)
{
	static bool warned = false;
	int lane = free_lane();
	BackgroundWorker worker = {.bgw_flags =
								   BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION,
							   .bgw_start_time = BgWorkerStart_ConsistentState,
							   .bgw_restart_time = BGW_NEVER_RESTART,
							   .bgw_type = "dpics worker",
							   .bgw_library_name = "dpics",
							   .bgw_function_name = "dpics_worker_main",
							   .bgw_main_arg = Int32GetDatum(lane),
							   .bgw_notify_pid = MyProcPid};
	MemoryContext caller;
	bool started;

	if (lane < 0 || database_is_wanted(visit.database))
		return false;

	left_behind[lane] = false;
	dpics_lanes->lanes[lane] = (Lane){.job = job, .visit = visit, .result = VISIT_FAILED};
	snprintf(worker.bgw_name, BGW_MAXLEN, "dpics %s worker", job_names[job]);
	caller = MemoryContextSwitchTo(TopMemoryContext);
	started = RegisterDynamicBackgroundWorker(&worker, &handles[lane]);
	MemoryContextSwitchTo(caller);

	if (!started && !warned)
		ereport(WARNING, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
				errmsg("could not start a dpics %s worker", job_names[job]),
				errdetail("It starts as soon as a worker process is free."),
				errhint("Raise max_worker_processes."));
	warned |= !started;
	return started;
}

/* True once for each worker of this launcher's that has ended. */
static bool
has_ended(int lane)
{
	pid_t pid;

	if (handles[lane] == NULL || GetBackgroundWorkerPid(handles[lane], &pid) != BGWH_STOPPED)
		return false;
	pfree(handles[lane]);
	handles[lane] = NULL;
	return true;
}

/* A repair that is left behind goes on, as nobody else will see to its disk. */
bool
lane_reap(Job job, Lane *lane)
{
	int own = lane_of(job);

	for (int other = 0; other < LANES; other++)
		if (left_behind[other])
			has_ended(other);
	if (own < 0)
		return false;
	if (has_ended(own))
	{
		*lane = dpics_lanes->lanes[own];
		return true;
	}

	*lane = dpics_lanes->lanes[own];
	if (lane->pid == 0 || !stall_holds(lane->process))
		return false;
	left_behind[own] = true;
	if (job != JOB_REPAIR && job != JOB_REFILL)
		interrupt(&dpics_lanes->lanes[own], true);
	lane->result = VISIT_INTERRUPTED;
	return handles[own] != NULL;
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
		for (int lane = 0; lane < LANES; lane++)
		{
			if (dpics_lanes->lanes[lane].pid == ((int32 *) ARR_DATA_PTR(blockers))[i])
				interrupt(&dpics_lanes->lanes[lane], false);
		}
	}
}

bool
lanes_clear_the_way(void)
{
	bool any = false;

	for (volatile Lane *lane = dpics_lanes->lanes; lane < dpics_lanes->lanes + LANES; lane++)
	{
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
	return any;
}

void
lanes_stop(void)
{
	for (int lane = 0; lane < LANES; lane++)
	{
		if (handles[lane] != NULL)
			TerminateBackgroundWorker(handles[lane]);
	}
}
