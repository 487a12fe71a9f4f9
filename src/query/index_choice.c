/*
 * index_choice.c
 *		Keeping a standby's snapshots off indexes that were built without their rows.
 *
 * A build leaves out the versions that no snapshot of the primary needs, and ends
 * no snapshot on a standby.  In a heap, HOT chains still lead to most of them; here
 * nothing does.  A snapshot that sees the build as committed needs none of them.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "nodes/pathnodes.h"
#include "optimizer/plancat.h"
#include "utils/plancache.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "base/base.h"
#include "query/index_choice.h"

static get_relation_info_hook_type next_relation_info;

static bool
row_is_newer(int cache, Oid index, Snapshot snapshot)
{
	HeapTuple row = SearchSysCache1(cache, ObjectIdGetDatum(index));
	TransactionId xmin;

	if (!HeapTupleIsValid(row))
		return false;
	xmin = HeapTupleHeaderGetXmin(row->t_data);
	ReleaseSysCache(row);
	return XidInMVCCSnapshot(xmin, snapshot);
}

/* REINDEX writes an index's row in pg_class, and a concurrent build ends with that in pg_index. */
static bool
index_is_newer(Oid index, Snapshot snapshot)
{
	return row_is_newer(RELOID, index, snapshot) || row_is_newer(INDEXRELID, index, snapshot);
}

/* The query has it locked. */
static bool
is_ours(Oid table)
{
	Relation rel = table_open(table, NoLock);
	bool ours = is_dpics_table(rel);

	table_close(rel, NoLock);
	return ours;
}

static void
relation_info(PlannerInfo *root, Oid relid, bool inherited, RelOptInfo *info)
{
	ListCell *cell;

	if (next_relation_info != NULL)
		next_relation_info(root, relid, inherited, info);
	if (info->indexlist == NIL || !ActiveSnapshotSet() ||
		!GetActiveSnapshot()->takenDuringRecovery || !is_ours(relid))
		return;

	foreach (cell, info->indexlist)
	{
		if (index_is_newer(lfirst_node(IndexOptInfo, cell)->indexoid, GetActiveSnapshot()))
		{
			info->indexlist = foreach_delete_current(info->indexlist, cell);
			root->glob->transientPlan = true;
		}
	}
}

/* The index that the node has opened, or NULL. */
static Relation
index_of_node(PlanState *node)
{
	if (IsA(node, IndexScanState))
		return ((IndexScanState *) node)->iss_RelationDesc;
	if (IsA(node, IndexOnlyScanState))
		return ((IndexOnlyScanState *) node)->ioss_RelationDesc;
	if (IsA(node, BitmapIndexScanState))
		return ((BitmapIndexScanState *) node)->biss_RelationDesc;
	return NULL;
}

/*
 * A cached plan may have been made for a later snapshot.  And its indexes are
 * locked only now, so one may have been rebuilt since the plan was found valid.
 */
void
index_choice_check_node(PlanState *node, Snapshot snapshot)
{
	Relation index = snapshot != NULL && snapshot->takenDuringRecovery ? index_of_node(node) : NULL;

	if (index != NULL && is_ours(index->rd_index->indrelid) &&
		index_is_newer(RelationGetRelid(index), snapshot))
	{
		ResetPlanCache();
		ereport(ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
				errmsg("canceling statement due to conflict with recovery"),
				errdetail("Index \"%s\" may lack row versions that the query needs.",
						  RelationGetRelationName(index)),
				errhint("Repeat the transaction."));
	}
}

void
index_choice_init(void)
{
	next_relation_info = get_relation_info_hook;
	get_relation_info_hook = relation_info;
}
