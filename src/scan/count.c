/*
 * count.c
 *		A plan node for count(*) of a whole table.
 *
 * Most of the time of such a query is the executor's, row by row.  This node is
 * a sequential scan, with its snapshot, locks and statistics, that adds up whole
 * runs of sealed rows instead.
 */
#include "postgres.h"

#include "access/table.h"
#include "executor/executor.h"
#include "nodes/extensible.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/planner.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"
#include "utils/fmgroids.h"

#include "base/base.h"
#include "scan/row_scan.h"
#include "scan/scan.h"

#define NODE_NAME "dpics count"

/* A smaller table keeps the plan that a heap would get. */
#define MIN_ROWS 100000

typedef struct CountState
{
	CustomScanState base;
	Relation rel;
	bool done;
} CountState;

static create_upper_paths_hook_type next_upper_paths;

static void
begin_count(CustomScanState *node, EState *estate, int flags)
{
	CountState *state = (CountState *) node;
	const CustomScan *plan = (const CustomScan *) node->ss.ps.plan;

	state->rel = table_open(linitial_oid(plan->custom_private), AccessShareLock);
}

static int64
count_rows(CountState *state)
{
	TableScanDesc scan = table_beginscan(state->rel, state->base.ss.ps.state->es_snapshot, 0, NULL);
	TupleTableSlot *slot = table_slot_create(state->rel, NULL);
	int64 rows = 0;

	while (table_scan_getnextslot(scan, ForwardScanDirection, slot))
		rows += 1 + scan_skip_run((RowScan *) scan, slot);
	ExecDropSingleTupleTableSlot(slot);
	table_endscan(scan);
	return rows;
}

static TupleTableSlot *
execute_count(CustomScanState *node)
{
	CountState *state = (CountState *) node;
	TupleTableSlot *slot = node->ss.ss_ScanTupleSlot;

	if (state->done)
		return NULL;
	ResetExprContext(node->ss.ps.ps_ExprContext);
	ExecClearTuple(slot);
	slot->tts_values[0] = Int64GetDatum(count_rows(state));
	slot->tts_isnull[0] = false;
	ExecStoreVirtualTuple(slot);
	state->done = true;

	node->ss.ps.ps_ExprContext->ecxt_scantuple = slot;
	return node->ss.ps.ps_ProjInfo != NULL ? ExecProject(node->ss.ps.ps_ProjInfo) : slot;
}

static void
end_count(CustomScanState *node)
{
	table_close(((CountState *) node)->rel, NoLock);
}

static void
reset_count(CustomScanState *node)
{
	((CountState *) node)->done = false;
}

static Node *
create_state(CustomScan *plan)
{
	static const CustomExecMethods methods = {.CustomName = NODE_NAME,
											  .BeginCustomScan = begin_count,
											  .ExecCustomScan = execute_count,
											  .EndCustomScan = end_count,
											  .ReScanCustomScan = reset_count};
	CountState *state = palloc0(sizeof(CountState));

	NodeSetTag(state, T_CustomScanState);
	state->base.methods = &methods;
	return (Node *) state;
}

static const CustomScanMethods plan_methods = {NODE_NAME, create_state};

/* The path's private list has a list of the aggregate, and one of the table's OID. */
static Plan *
create_plan_node(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *targets, List *clauses,
				 List *children)
{
	CustomScan *plan = makeNode(CustomScan);

	plan->methods = &plan_methods;
	plan->scan.plan.targetlist = targets;
	plan->custom_scan_tlist = add_to_flat_tlist(NIL, linitial(path->custom_private));
	plan->custom_private = lsecond(path->custom_private);
	return &plan->scan.plan;
}

static bool
is_whole_dpics_table(PlannerInfo *root, const RelOptInfo *input)
{
	const RangeTblEntry *entry;
	Relation rel;
	bool ours;

	/* Row security is among the restrictions. */
	if (input->reloptkind != RELOPT_BASEREL || input->rtekind != RTE_RELATION ||
		input->baserestrictinfo != NIL || input->tuples < MIN_ROWS)
		return false;
	entry = planner_rt_fetch(input->relid, root);
	if (entry->inh || entry->tablesample != NULL)
		return false;

	rel = table_open(entry->relid, NoLock);
	ours = is_dpics_table(rel);
	table_close(rel, NoLock);
	return ours;
}

/* The one aggregate that the target needs, if that is a plain count(*). */
static List *
sole_count(const PathTarget *target)
{
	List *inputs =
		list_concat_unique(NIL, pull_var_clause((Node *) target->exprs,
												PVC_INCLUDE_AGGREGATES | PVC_RECURSE_WINDOWFUNCS |
													PVC_INCLUDE_PLACEHOLDERS));
	const Aggref *aggregate;

	if (list_length(inputs) != 1 || !IsA(linitial(inputs), Aggref))
		return NIL;
	aggregate = linitial(inputs);
	return aggregate->aggfnoid == F_COUNT_ && aggregate->aggfilter == NULL ? inputs : NIL;
}

static void
add_count_path(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output,
			   void *extra)
{
	static const CustomPathMethods methods = {NODE_NAME, create_plan_node};
	const Query *query = root->parse;
	CustomPath *path;
	List *count;

	if (next_upper_paths != NULL)
		next_upper_paths(root, stage, input, output, extra);
	if (stage != UPPERREL_GROUP_AGG || !enable_seqscan || query->groupClause != NIL ||
		query->groupingSets != NIL || root->hasHavingQual || root->hasPseudoConstantQuals ||
		!is_whole_dpics_table(root, input))
		return;
	count = sole_count(output->reltarget);
	if (count == NIL)
		return;

	path = makeNode(CustomPath);
	path->methods = &methods;
	path->custom_private =
		list_make2(count, list_make1_oid(planner_rt_fetch(input->relid, root)->relid));
	path->path.pathtype = T_CustomScan;
	path->path.parent = output;
	path->path.pathtarget = output->reltarget;
	path->path.rows = 1;
	path->path.startup_cost = input->tuples * cpu_operator_cost;
	path->path.total_cost = path->path.startup_cost + cpu_tuple_cost;
	add_path(output, &path->path);
}

void
count_init(void)
{
	RegisterCustomScanMethods(&plan_methods);
	next_upper_paths = create_upper_paths_hook;
	create_upper_paths_hook = add_count_path;
}
