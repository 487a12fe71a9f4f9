/*
 * handler.c
 *		The access method's routine, put together from the folders' callbacks.
 */
#include "postgres.h"

#include "fmgr.h"

#include "am/am.h"
#include "am/callbacks.h"
#include "base/base.h"
#include "guard/guard.h"
#include "rows/rows.h"
#include "scan/scan.h"
#include "upkeep/upkeep.h"

PG_FUNCTION_INFO_V1(dpics_handler);

static const TupleTableSlotOps *
slot_callbacks(Relation rel)
{
	return &RowSlotOps;
}

void
handler_init(void)
{
	dpics_routine.type = T_TableAmRoutine;
	dpics_routine.slot_callbacks = slot_callbacks;
	table_files_callbacks(&dpics_routine);
	scan_callbacks(&dpics_routine);
	bitmap_callbacks(&dpics_routine);
	sample_callbacks(&dpics_routine);
	fetch_callbacks(&dpics_routine);
	modify_callbacks(&dpics_routine);
	index_build_callbacks(&dpics_routine);
	estimate_callbacks(&dpics_routine);
	vacuum_callbacks(&dpics_routine);
	cluster_callbacks(&dpics_routine);
	pointer_callbacks(&dpics_routine);
	pglogical_guard_callbacks(&dpics_routine);
}

Datum
dpics_handler(PG_FUNCTION_ARGS)
{
	require_preload();
	PG_RETURN_POINTER(&dpics_routine);
}
