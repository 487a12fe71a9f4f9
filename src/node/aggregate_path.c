/*
 * aggregate_path.c
 *		Offering the aggregate node to the planner.
 *
 * The plan is PostgreSQL's Finalize Aggregate, perhaps over a Gather, perhaps over an Append, over
 * the aggregate node.  A member of the Append that does not suit gets a Partial Aggregate.
 */
#include "postgres.h"

#include "access/nbtree.h"
#include "catalog/pg_type_d.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/appendinfo.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/planner.h"
#include "optimizer/prep.h"
#include "optimizer/tlist.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"
#include "utils/typcache.h"

#include "kernel/kernel.h"
#include "node/aggregate_node.h"
#include "node/aggregate_path.h"
#include "node/cost.h"
#include "node/scan_path.h"
#include "node/sealed_size.h"
#include "rows/rows.h"

typedef struct Grouping
{
	PlannerInfo *root;
	RelOptInfo *input;
	RelOptInfo *output;
	const GroupPathExtraData *extra;

	List *clauses;		 /* of GROUP BY */
	PathTarget *partial; /* keys, and partial aggregates */
	List *keys;
	RowOrder order; /* the strictest of any aggregate */
	bool sort_is_harmless;
} Grouping;

static create_upper_paths_hook_type next_upper_paths;

static Plan *
create_plan_node(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *targets, List *clauses,
				 List *children)
{
	CustomScan *plan = makeNode(CustomScan);
	const List *outputs = path->path.pathtarget->exprs;
	const Aggref *sole = list_length(outputs) == 1 ? linitial(outputs) : NULL;
	bool only_counts = sole != NULL && IsA(sole, Aggref) && sole->aggfnoid == F_COUNT_ &&
					   sole->aggfilter == NULL && clauses == NIL;

	plan->methods = only_counts ? &count_node_methods : &aggregate_node_methods;
	plan->scan.plan.targetlist = targets;
	plan->custom_scan_tlist = make_tlist_from_pathtarget(path->path.pathtarget);
	plan->custom_plans = children;
	return &plan->scan.plan;
}

/* Do equal values of this key have the same bytes? */
static bool
has_one_form(Node *key)
{
	int32 modifier = exprTypmod(key);
	Oid type = getBaseTypeAndTypmod(exprType(key), &modifier);
	const TypeCacheEntry *entry = lookup_type_cache(type, TYPECACHE_BTREE_OPFAMILY);
	Oid family_type = entry->btree_opintype;
	Oid function = get_opfamily_proc(entry->btree_opf, family_type, family_type, BTEQUALIMAGE_PROC);

	if (type == INTERVALOID || ((type == NUMERICOID || type == BPCHAROID) && modifier < 0))
		return false;
	if (type == NUMERICOID)
		return true;
	if (family_type == TEXTOID || family_type == BPCHAROID)
		return OidIsValid(exprCollation(key)) && get_collation_isdeterministic(exprCollation(key));
	return OidIsValid(function) && !type_is_collatable(type) &&
		   DatumGetBool(OidFunctionCall1(function, ObjectIdGetDatum(family_type)));
}

static bool
is_group_column(const Grouping *grouping, Index reference)
{
	return reference != 0 && get_sortgroupref_clause_noerr(reference, grouping->clauses) != NULL;
}

/* Any column that the result needs outside of an aggregate depends on the keys, and joins them. */
static void
make_partial_target(Grouping *grouping)
{
	const PathTarget *final = grouping->output->reltarget;
	List *others = list_make1(grouping->extra->havingQual);
	ListCell *cell;

	grouping->partial = create_empty_pathtarget();
	foreach (cell, final->exprs)
	{
		Index reference = get_pathtarget_sortgroupref(final, foreach_current_index(cell));

		if (is_group_column(grouping, reference))
			add_column_to_pathtarget(grouping->partial, lfirst(cell), reference);
		else
			others = lappend(others, lfirst(cell));
	}
	others = pull_var_clause((Node *) others, PVC_INCLUDE_AGGREGATES | PVC_RECURSE_WINDOWFUNCS |
												  PVC_INCLUDE_PLACEHOLDERS);
	add_new_columns_to_pathtarget(grouping->partial, others);
	foreach (cell, grouping->partial->exprs)
	{
		if (IsA(lfirst(cell), Aggref))
		{
			lfirst(cell) = copyObject((Aggref *) lfirst(cell));
			mark_partial_aggref(lfirst(cell), AGGSPLIT_INITIAL_SERIAL);
		}
		else
			grouping->keys = lappend(grouping->keys, lfirst(cell));
	}
	set_pathtarget_cost_width(grouping->root, grouping->partial);
}

/* Not so the columns of a key that the planner has found redundant, which may vary in a group. */
static bool
is_named_in_group_by(const Grouping *grouping, const Expr *key)
{
	const PathTarget *final = grouping->output->reltarget;
	ListCell *cell;

	foreach (cell, final->exprs)
	{
		Index reference = get_pathtarget_sortgroupref(final, foreach_current_index(cell));

		if (get_sortgroupref_clause_noerr(reference, grouping->root->parse->groupClause) != NULL &&
			equal(lfirst(cell), key))
			return true;
	}
	return false;
}

/* Groups go by bytes.  Rows of one group whose keys have other bytes would come out of order. */
static bool
partial_target_suits(Grouping *grouping)
{
	bool keys_have_one_form = true;
	ListCell *cell;

	foreach (cell, grouping->partial->exprs)
	{
		Expr *expression = lfirst(cell);
		RowOrder order = ORDER_IS_FREE;
		bool quick;

		if (IsA(expression, Aggref) ?
				!totals_are_possible((Aggref *) expression, &order, &quick) :
				IsA(expression, GroupingFunc) || !formula_is_possible(expression))
			return false;
		if (!IsA(expression, Aggref))
			keys_have_one_form &=
				is_named_in_group_by(grouping, expression) && has_one_form((Node *) expression);
		grouping->order = Max(grouping->order, order);
	}
	grouping->sort_is_harmless = keys_have_one_form && grouping->order == ORDER_IS_FREE;
	return grouping->partial->exprs != NIL && list_length(grouping->keys) <= MAX_GROUP_KEYS &&
		   (grouping->keys == NIL || enable_hashagg) &&
		   (keys_have_one_form || grouping->order == ORDER_IS_FREE);
}

/* A target of the input, in terms of one of its members. */
static PathTarget *
target_for(const Grouping *grouping, PathTarget *target, const RelOptInfo *member)
{
	AppendRelInfo *link;

	if (member == grouping->input)
		return copy_pathtarget(target);
	link = grouping->root->append_rel_array[member->relid];
	target = target_for(grouping, target, find_base_rel(grouping->root, (int) link->parent_relid));
	target->exprs =
		(List *) adjust_appendrel_attrs(grouping->root, (Node *) target->exprs, 1, &link);
	return target;
}

static double
count_groups(const Grouping *grouping, double rows)
{
	return estimate_num_groups(grouping->root, grouping->keys, rows, NULL, NULL);
}

/* The columns that a scan must give for a partial target, or NULL if it takes more than columns. */
static PathTarget *
scan_target(PlannerInfo *root, const PathTarget *partial)
{
	PathTarget *target = create_empty_pathtarget();
	ListCell *cell;

	foreach (cell, pull_var_clause((Node *) partial->exprs,
								   PVC_RECURSE_AGGREGATES | PVC_INCLUDE_PLACEHOLDERS))
	{
		if (!IsA(lfirst(cell), Var) || ((Var *) lfirst(cell))->varattno <= 0)
			return NULL;
		add_new_column_to_pathtarget(target, lfirst(cell));
	}
	return set_pathtarget_cost_width(root, target);
}

/* Such a qual would put a Result between the two nodes. */
static bool
has_gating_qual(const RelOptInfo *rel)
{
	ListCell *cell;

	foreach (cell, rel->baserestrictinfo)
	{
		if (lfirst_node(RestrictInfo, cell)->pseudoconstant)
			return true;
	}
	return false;
}

/* The path's parent is the table, by which an Append prunes it.  NULL if that does not suit. */
static Path *
node_path(const Grouping *grouping, RelOptInfo *table, int workers)
{
	static const CustomPathMethods methods = {AGGREGATE_NODE_NAME, create_plan_node};
	PathTarget *partial;
	PathTarget *columns;
	CustomPath *path;
	Path *scan;
	SealedSize size;

	if (!sealed_size_is_large(grouping->root, table, &size) ||
		!scan_path_suits(grouping->root, table) || has_gating_qual(table))
		return NULL;
	partial = target_for(grouping, grouping->partial, table);
	columns = scan_target(grouping->root, partial);
	if (columns == NULL)
		return NULL;
	scan = scan_path_create(grouping->root, table, &size, columns, workers, true);

	path = makeNode(CustomPath);
	path->methods = &methods;
	path->custom_paths = list_make1(scan);
	path->path.pathtype = T_CustomScan;
	path->path.parent = table;
	path->path.pathtarget = partial;
	path->path.parallel_safe = scan->parallel_safe && grouping->output->consider_parallel;
	path->path.parallel_workers = workers;
	cost_aggregate_node(grouping->root, &path->path, scan, count_groups(grouping, scan->rows));
	return &path->path;
}

static Path *
ordinary_partial_path(const Grouping *grouping, Path *rows)
{
	PlannerInfo *root = grouping->root;
	RelOptInfo *member = rows->parent;
	AggStrategy strategy = grouping->clauses != NIL ? AGG_HASHED : AGG_PLAIN;
	AggClauseCosts costs = {0};
	Path *path;

	/* With keys that are all constant, a plain aggregate would make a group of no rows. */
	if (strategy == AGG_HASHED ? !grouping_is_hashable(grouping->clauses) :
								 root->parse->groupClause != NIL)
		return NULL;
	get_agg_clause_costs(root, AGGSPLIT_INITIAL_SERIAL, &costs);
	rows = (Path *) create_projection_path(
		root, member, rows, target_for(grouping, grouping->input->reltarget, member));
	path = (Path *) create_agg_path(root, member, rows,
									target_for(grouping, grouping->partial, member), strategy,
									AGGSPLIT_INITIAL_SERIAL, grouping->clauses, NIL, &costs,
									count_groups(grouping, rows->rows));
	path->parallel_safe &= grouping->output->consider_parallel;
	return path;
}

static Path *
without_projection(Path *path)
{
	return IsA(path, ProjectionPath) ? ((ProjectionPath *) path)->subpath : path;
}

/* Like an Append of the input's, but of partial aggregates.  NULL unless one is our node. */
static Path *
append_path(const Grouping *grouping, const AppendPath *model)
{
	List *whole = NIL;
	List *shared = NIL;
	bool any_node = false;
	Path *append;
	ListCell *cell;

	foreach (cell, model->subpaths)
	{
		Path *rows = without_projection(lfirst(cell));
		Path *path;

		if (rows->parent->reloptkind != RELOPT_OTHER_MEMBER_REL)
			return NULL;
		path = node_path(grouping, rows->parent, rows->parallel_workers);
		any_node |= path != NULL;
		if (path == NULL && (path = ordinary_partial_path(grouping, rows)) == NULL)
			return NULL;
		if (foreach_current_index(cell) < model->first_partial_path)
			whole = lappend(whole, path);
		else
			shared = lappend(shared, path);
	}
	if (!any_node)
		return NULL;
	append =
		(Path *) create_append_path(grouping->root, grouping->input, whole, shared, NIL, NULL,
									model->path.parallel_workers, model->path.parallel_aware, -1);
	append->pathtarget = grouping->partial;
	return append;
}

/* With or without workers, as the list of the input's paths is partial or not. */
static Path *
partial_aggregates(const Grouping *grouping, bool parallel)
{
	RelOptInfo *input = grouping->input;
	ListCell *cell;

	if (!grouping->root->simple_rte_array[input->relid]->inh)
	{
		int workers = parallel ? scan_path_workers(input) : 0;

		return parallel && workers == 0 ? NULL : node_path(grouping, input, workers);
	}

	/* Floats would be added member by member, and come to another sum. */
	if (grouping->order == ORDER_ROUNDS)
		return NULL;
	foreach (cell, parallel ? input->partial_pathlist : input->pathlist)
	{
		Path *path = without_projection(lfirst(cell));

		if (IsA(path, AppendPath) && path->pathkeys == NIL)
			return append_path(grouping, (AppendPath *) path);
	}
	return NULL;
}

static void
add_final_path(const Grouping *grouping, Path *partial, AggStrategy strategy)
{
	PlannerInfo *root = grouping->root;
	RelOptInfo *output = grouping->output;
	AggClauseCosts costs = {0};

	get_agg_clause_costs(root, AGGSPLIT_FINAL_DESERIAL, &costs);
	if (strategy == AGG_SORTED && root->group_pathkeys != NIL)
		partial = (Path *) create_sort_path(root, output, partial, root->group_pathkeys, -1);
	add_path(output, (Path *) create_agg_path(root, output, partial, output->reltarget, strategy,
											  AGGSPLIT_FINAL_DESERIAL, grouping->clauses,
											  (List *) grouping->extra->havingQual, &costs,
											  count_groups(grouping, grouping->input->rows)));
}

static void
add_final_paths(const Grouping *grouping, Path *partial)
{
	int flags = grouping->extra->flags;
	bool can_hash = (flags & GROUPING_CAN_USE_HASH) && grouping->clauses != NIL;

	if (grouping->root->parse->groupClause == NIL)
	{
		add_final_path(grouping, partial, AGG_PLAIN);
		return;
	}
	if (can_hash)
		add_final_path(grouping, partial, AGG_HASHED);

	/* A sort would shuffle the states of a group, and its equal keys. */
	if ((flags & GROUPING_CAN_USE_SORT) && (!can_hash || grouping->sort_is_harmless))
		add_final_path(grouping, partial, AGG_SORTED);
}

static bool
gets_scan_node(PlannerInfo *root, RelOptInfo *rel)
{
	SealedSize size;

	return rel != NULL && sealed_size_is_large(root, rel, &size) && scan_path_suits(root, rel);
}

static bool
may_have_dpics_rows(PlannerInfo *root, RelOptInfo *input)
{
	if (!IS_SIMPLE_REL(input) || input->rtekind != RTE_RELATION || IS_DUMMY_REL(input))
		return false;
	if (!root->simple_rte_array[input->relid]->inh)
		return gets_scan_node(root, input);
	for (int i = 1; i < root->simple_rel_array_size; i++)
	{
		if (gets_scan_node(root, root->simple_rel_array[i]))
			return true;
	}
	return false;
}

static void
add_aggregate_paths(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input,
					RelOptInfo *output, void *extra)
{
	Grouping grouping = {.root = root, .input = input, .output = output, .extra = extra};
	Path *partial;

	if (next_upper_paths != NULL)
		next_upper_paths(root, stage, input, output, extra);
	if (stage != UPPERREL_GROUP_AGG || !(grouping.extra->flags & GROUPING_CAN_PARTIAL_AGG) ||
		!may_have_dpics_rows(root, input))
		return;

	/* A key that returns a set multiplies the rows between the scan and the aggregate. */
	if (expression_returns_set((Node *) input->reltarget->exprs))
		return;
	grouping.clauses = planner_group_clauses(root);
	make_partial_target(&grouping);
	if (!partial_target_suits(&grouping))
		return;

	partial = partial_aggregates(&grouping, false);
	if (partial != NULL)
		add_final_paths(&grouping, partial);
	partial = output->consider_parallel ? partial_aggregates(&grouping, true) : NULL;
	if (partial != NULL)
	{
		double rows = partial->rows * partial->parallel_workers;

		add_final_paths(&grouping, (Path *) create_gather_path(root, output, partial,
															   grouping.partial, NULL, &rows));
	}
}

void
aggregate_path_init(void)
{
	RegisterCustomScanMethods(&aggregate_node_methods);
	RegisterCustomScanMethods(&count_node_methods);
	next_upper_paths = create_upper_paths_hook;
	create_upper_paths_hook = add_aggregate_paths;
}
