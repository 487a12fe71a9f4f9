/*
 * worker.c
 *		A worker's process, which does one job in one database.
 *
 * Workers read no catalog of the extension's and run no user's code.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "pgstat.h"
#include "postmaster/bgworker.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "storage/proc.h"
#include "tcop/tcopprot.h"
#include "utils/guc.h"

#include "disk/disk.h"
#include "health/health.h"
#include "workers/jobs.h"
#include "workers/lane.h"
#include "workers/step.h"

extern PGDLLEXPORT void dpics_worker_main(Datum number);

static void
vacate_lane(int code, Datum arg)
{
	worker_lane->pid = 0;
}

static VisitResult
do_job(void)
{
	switch (worker_lane->job)
	{
		case JOB_REPAIR:
			return repair_visit();
		case JOB_REFILL:
			return refill_visit();
		case JOB_SCRUB:
			return scrub_visit();
		case JOB_TIDY:
			return tidy_visit(&worker_lane->visit);
		default:
			return label_visit(worker_lane->visit.stamp);
	}
}

void
dpics_worker_main(Datum number)
{
	worker_lane = &dpics_lanes->lanes[DatumGetInt32(number)];
	HOLD_CANCEL_INTERRUPTS();
	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	pqsignal(SIGTERM, die);
	BackgroundWorkerUnblockSignals();

	on_shmem_exit(vacate_lane, 0);
	worker_lane->process = (int) (MyProc - ProcGlobal->allProcs);
	pg_write_barrier();
	worker_lane->pid = MyProcPid;
	stall_set_policy(STALLS_AVOID_OTHERS);
	BackgroundWorkerInitializeConnectionByOid(worker_lane->visit.database, InvalidOid,
											  BGWORKER_BYPASS_ALLOWCONN);

	/* The database's owner may have set these for its own sessions. */
	SetConfigOption("search_path", "", PGC_SUSET, PGC_S_OVERRIDE);
	SetConfigOption("default_transaction_isolation", "read committed", PGC_SUSET, PGC_S_OVERRIDE);
	SetConfigOption("default_transaction_read_only", "off", PGC_SUSET, PGC_S_OVERRIDE);
	pgstat_report_activity(STATE_RUNNING, MyBgworkerEntry->bgw_name);

	worker_lane->result = do_job();
	health_save();
	proc_exit(0);
}
