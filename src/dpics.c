/*
 * dpics.c
 *	  The library's entry point.
 */
#include "postgres.h"

#include "fmgr.h"
#include "miscadmin.h"
#include "utils/guc.h"

#include "am/am.h"
#include "ddl/ddl.h"
#include "index_table/entry_cache.h"
#include "query/executor_start.h"
#include "query/index_choice.h"
#include "query/lasting_pointer.h"
#include "query/pointer_results.h"
#include "rows/insert.h"
#include "scan/count.h"
#include "scan/lost_rows.h"
#include "sealed/pending_removal.h"
#include "sealed/write_buffer.h"
#include "sealed/write_hooks.h"
#include "store/store.h"
#include "workers/workers.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

/* The type needs no set-up, so it works when the library is loaded on demand. */
void
_PG_init(void)
{
	if (!process_shared_preload_libraries_in_progress)
		return;
	store_init();
	resource_manager_init();
	handler_init();
	count_init();
	directory_init();
	index_choice_init();
	pointer_results_init();
	salvage_init();
	insert_init();
	write_buffer_init();
	ddl_init();
	lasting_init();
	pending_init();

	/* Last, so that buffers are flushed before the other hooks see a statement. */
	write_hooks_init();
	executor_start_init();

	audit_init();
	MarkGUCPrefixReserved("dpics");
}
