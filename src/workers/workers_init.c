/*
 * workers_init.c
 *		The settings, shared memory and launcher of this layer.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "postmaster/bgworker.h"
#include "storage/ipc.h"
#include "storage/lwlock.h"
#include "storage/shmem.h"
#include "utils/guc.h"

#include "audit/progress.h"
#include "workers/lane.h"
#include "workers/workers.h"

#define DEFAULT_SCRUB_INTERVAL (7 * SECS_PER_DAY)
#define DEFAULT_SCRUB_RATE (16 * 1024 * 1024)

int dpics_scrub_interval = DEFAULT_SCRUB_INTERVAL;
int dpics_scrub_rate = DEFAULT_SCRUB_RATE;
bool dpics_auto_repair = true;

static shmem_request_hook_type next_shmem_request_hook;
static shmem_startup_hook_type next_shmem_startup_hook;

static void
request_memory(void)
{
	if (next_shmem_request_hook != NULL)
		next_shmem_request_hook();
	RequestAddinShmemSpace(add_size(progress_shared_size(), sizeof(Lanes)));
}

static void
attach_memory(void)
{
	if (next_shmem_startup_hook != NULL)
		next_shmem_startup_hook();
	LWLockAcquire(AddinShmemInitLock, LW_EXCLUSIVE);
	progress_attach();
	lanes_attach();
	LWLockRelease(AddinShmemInitLock);
}

static void
define_settings(void)
{
	DefineCustomIntVariable("dpics.scrub_interval",
							"Sets how often every block of every dpics table is checked.",
							"0 turns scrubbing off.", &dpics_scrub_interval, DEFAULT_SCRUB_INTERVAL,
							0, INT_MAX, PGC_SIGHUP, GUC_UNIT_S, NULL, NULL, NULL);
	DefineCustomIntVariable("dpics.scrub_rate", "Sets the bytes that a scrub may read in a second.",
							"0 means no limit.", &dpics_scrub_rate, DEFAULT_SCRUB_RATE, 0, INT_MAX,
							PGC_SIGHUP, GUC_UNIT_BYTE, NULL, NULL, NULL);
	DefineCustomBoolVariable("dpics.auto_repair",
							 "Mends the damage that reads, audits and scrubs find.", NULL,
							 &dpics_auto_repair, true, PGC_SIGHUP, 0, NULL, NULL, NULL);
}

void
audit_init(void)
{
	BackgroundWorker launcher = {.bgw_flags =
									 BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION,
								 .bgw_start_time = BgWorkerStart_ConsistentState,
								 .bgw_restart_time = 5,
								 .bgw_name = "dpics launcher",
								 .bgw_type = "dpics launcher",
								 .bgw_library_name = "dpics",
								 .bgw_function_name = "dpics_launcher_main"};

	define_settings();
	next_shmem_request_hook = shmem_request_hook;
	shmem_request_hook = request_memory;
	next_shmem_startup_hook = shmem_startup_hook;
	shmem_startup_hook = attach_memory;
	lanes_install_hooks();

	/* During pg_upgrade, tables and their files do not match yet. */
	if (!IsBinaryUpgrade)
		RegisterBackgroundWorker(&launcher);
}
