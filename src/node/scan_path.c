/*
 * scan_path.c
 *		Offering the scan node to the planner.
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"
#include "utils/guc.h"

#include "node/cost.h"
#include "node/qual_order.h"
#include "node/scan_node.h"
#include "node/scan_path.h"
#include "rows/rows.h"

static bool enable_scan = true;

/*
 * A qual that row security holds back must not skip: the counts of EXPLAIN, and the time,
 * would tell of hidden rows.
 */
static Plan *
create_plan_node(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *targets, List *clauses,
				 List *children)
{
	CustomScan *plan = makeNode(CustomScan);
	List *quals = NIL;
	List *skips_by = NIL;
	ListCell *cell;

	foreach (cell, quals_in_order(root, clauses))
	{
		RestrictInfo *clause = lfirst_node(RestrictInfo, cell);

		if (restriction_is_securely_promotable(clause, rel))
			skips_by = lappend_int(skips_by, list_length(quals));
		quals = lappend(quals, clause->clause);
	}
	plan->methods = &scan_node_methods;
	plan->flags = path->flags;
	plan->custom_private = list_make2(skips_by, path->custom_private);
	plan->scan.scanrelid = rel->relid;
	plan->scan.plan.targetlist = targets;
	plan->scan.plan.qual = quals;
	return &plan->scan.plan;
}

Path *
scan_path_create(PlannerInfo *root, RelOptInfo *rel, const SealedSize *size, PathTarget *target,
				 int workers, bool in_batches)
{
	static const CustomPathMethods methods = {SCAN_NODE_NAME, create_plan_node};
	CustomPath *path = makeNode(CustomPath);

	path->methods = &methods;
	path->flags = CUSTOMPATH_SUPPORT_BACKWARD_SCAN | CUSTOMPATH_SUPPORT_PROJECTION;
	path->custom_private = in_batches ? list_make1_int(true) : NIL;
	path->path.pathtype = T_CustomScan;
	path->path.parent = rel;
	path->path.pathtarget = target;
	path->path.param_info = get_baserel_parampathinfo(root, rel, rel->lateral_relids);
	path->path.parallel_aware = workers > 0;
	path->path.parallel_safe = rel->consider_parallel;
	path->path.parallel_workers = workers;
	cost_scan_node(root, &path->path, size, in_batches);
	return &path->path;
}

int
scan_path_workers(RelOptInfo *rel)
{
	if (!rel->consider_parallel || !bms_is_empty(rel->lateral_relids))
		return 0;
	return compute_parallel_worker(rel, rel->pages, -1, max_parallel_workers_per_gather);
}

/* Batches have no xmin and the like, and only a TID scan can follow a cursor. */
static bool
needs_other_scan(const RelOptInfo *rel)
{
	Bitmapset *read = NULL;
	ListCell *cell;

	pull_varattnos((Node *) rel->reltarget->exprs, rel->relid, &read);
	foreach (cell, rel->baserestrictinfo)
	{
		Node *clause = (Node *) lfirst_node(RestrictInfo, cell)->clause;

		if (IsA(clause, CurrentOfExpr))
			return true;
		pull_varattnos(clause, rel->relid, &read);
	}
	for (int number = FirstLowInvalidHeapAttributeNumber + 1; number < 0; number++)
	{
		if (number != SelfItemPointerAttributeNumber && number != TableOidAttributeNumber &&
			bms_is_member(number - FirstLowInvalidHeapAttributeNumber, read))
			return true;
	}
	return false;
}

bool
scan_path_suits(PlannerInfo *root, RelOptInfo *rel)
{
	return enable_scan && enable_seqscan && !IS_DUMMY_REL(rel) &&
		   planner_rt_fetch(rel->relid, root)->tablesample == NULL && !needs_other_scan(rel);
}

static List *
without_sequential_scans(List *paths)
{
	ListCell *cell;

	foreach (cell, paths)
	{
		if (((Path *) lfirst(cell))->pathtype == T_SeqScan)
			paths = foreach_delete_current(paths, cell);
	}
	return paths;
}

void
scan_path_offer(PlannerInfo *root, RelOptInfo *rel, const SealedSize *size)
{
	int workers;

	if (!scan_path_suits(root, rel))
		return;

	rel->pathlist = without_sequential_scans(rel->pathlist);
	rel->partial_pathlist = without_sequential_scans(rel->partial_pathlist);
	add_path(rel, scan_path_create(root, rel, size, rel->reltarget, 0, false));
	workers = scan_path_workers(rel);
	if (workers > 0)
		add_partial_path(rel, scan_path_create(root, rel, size, rel->reltarget, workers, false));
}

void
scan_path_init(void)
{
	DefineCustomBoolVariable("dpics.enable_scan",
							 "Lets the planner scan and aggregate dpics tables in batches.", NULL,
							 &enable_scan, true, PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	sealed_size_init();
	RegisterCustomScanMethods(&scan_node_methods);
}
