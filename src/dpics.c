/*
 * dpics.c
 *	  The library's entry point.
 */
#include "postgres.h"

#include "fmgr.h"
#include "miscadmin.h"
#include "storage/ipc.h"
#include "storage/lwlock.h"
#include "utils/guc.h"

#include "am/am.h"
#include "audit/audit.h"
#include "cache/cache.h"
#include "ddl/ddl.h"
#include "index_table/index_table.h"
#include "node/node.h"
#include "query/query.h"
#include "rows/rows.h"
#include "scan/scan.h"
#include "sealed/sealed.h"
#include "store/store.h"
#include "workers/workers.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

static shmem_request_hook_type next_request_hook;
static shmem_startup_hook_type next_startup_hook;

static void
request_memory(void)
{
	if (next_request_hook != NULL)
		next_request_hook();
	shared_cache_request_memory();
	read_counts_request_memory();
	store_request_memory();
	progress_request_memory();
	workers_request_memory();
}

static void
attach_memory(void)
{
	if (next_startup_hook != NULL)
		next_startup_hook();
	LWLockAcquire(AddinShmemInitLock, LW_EXCLUSIVE);
	shared_cache_attach();
	read_counts_attach();
	store_attach();
	progress_attach();
	workers_attach();
	LWLockRelease(AddinShmemInitLock);
}

/*
 * The type needs no set-up, so it works when the library is loaded on demand.
 *
 * The order matters.  A hook that is installed later sees a statement earlier, and
 * a later callback sees the end of a transaction earlier.
 */
void
_PG_init(void)
{
	if (!process_shared_preload_libraries_in_progress)
		return;
	next_request_hook = shmem_request_hook;
	shmem_request_hook = request_memory;
	next_startup_hook = shmem_startup_hook;
	shmem_startup_hook = attach_memory;

	shared_cache_init();
	read_counts_init();
	store_init();
	resource_manager_init();
	handler_init();
	entry_cache_init();
	index_choice_init();
	table_paths_init();
	scan_path_init();
	aggregate_path_init();
	pointer_results_init();
	lost_rows_init();
	insert_init();
	superseded_init();
	write_buffer_init();
	ddl_init();
	lasting_init();
	pending_init();

	/* After those, so that buffers are flushed before the other hooks see a statement. */
	write_hooks_init();
	executor_start_init();

	workers_init();
	MarkGUCPrefixReserved("dpics");
}
