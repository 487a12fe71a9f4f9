/*
 * prefetch.c
 *		Keeping PostgreSQL from prefetching groups of rows as if they were blocks.
 *
 * Bitmap scans before version 18, and ANALYZE before 17, prefetch from the main
 * fork behind the access method's back.  That is useless here, and an error past
 * the fork's first segment, which 33 million row numbers reach.
 */
#include "postgres.h"

#include "access/xact.h"
#include "nodes/nodeFuncs.h"
#include "storage/lmgr.h"
#include "utils/guc.h"

#include "table/prefetch.h"
#include "table/table.h"

#ifndef TABLE_ITERATES_BITMAP
static bool
stop_in_node(PlanState *node, void *arg)
{
	if (IsA(node, BitmapHeapScanState) && is_dpics_table(((ScanState *) node)->ss_currentRelation))
		((BitmapHeapScanState *) node)->prefetch_maximum = 0;
	return planstate_tree_walker(node, stop_in_node, NULL);
}
#endif

void
prefetch_stop_in_plan(PlanState *plan)
{
#ifndef TABLE_ITERATES_BITMAP
	stop_in_node(plan, NULL);
#endif
}

/* ANALYZE holds this lock, and asks for the size just before it reads the setting. */
void
prefetch_stop_in_analyze(Relation rel, BlockNumber groups)
{
#ifndef ANALYZE_READS_STREAM
	if (groups > RELSEG_SIZE && !IsInParallelMode() &&
		CheckRelationLockedByMe(rel, ShareUpdateExclusiveLock, false))
		set_config_option("maintenance_io_concurrency", "0", PGC_USERSET, PGC_S_SESSION,
						  GUC_ACTION_LOCAL, true, ERROR, false);
#endif
}
