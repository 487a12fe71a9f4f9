/*
 * dpics.c
 *	  The library's entry point.
 */
#include "postgres.h"

#include "fmgr.h"
#include "miscadmin.h"
#include "utils/guc.h"

#include "am/am.h"
#include "rows/row_counts.h"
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
	dpics_table_init();
	audit_init();
	MarkGUCPrefixReserved("dpics");
}
