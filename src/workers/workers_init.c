/*
 * workers_init.c
 *		Setting the workers up.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "postmaster/bgworker.h"

#include "workers/lane.h"
#include "workers/settings.h"
#include "workers/workers.h"

void
workers_init(void)
{
	BackgroundWorker launcher = {.bgw_flags =
									 BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION,
								 .bgw_start_time = BgWorkerStart_ConsistentState,
								 .bgw_restart_time = 5,
								 .bgw_name = "dpics launcher",
								 .bgw_type = "dpics launcher",
								 .bgw_library_name = "dpics",
								 .bgw_function_name = "dpics_launcher_main"};

	settings_define();
	lanes_install_hooks();

	/* During pg_upgrade, tables and their files do not match yet. */
	if (!IsBinaryUpgrade)
		RegisterBackgroundWorker(&launcher);
}
