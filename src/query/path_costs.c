/*
 * path_costs.c
 *		Giving the planner's paths over a table the costs that they have here.
 *
 * The planner charges every table for the pages of a heap, and an access method has no say in
 * that.  So its paths are taken out of their lists, costed anew, and made to compete again.  A
 * plain sequential scan takes about a heap's time, and keeps that cost.
 */
#include "postgres.h"

#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"

#include "base/base.h"
#include "query/fetch_cost.h"
#include "query/path_costs.h"

static List *
clauses_of(const Path *path, const List *restrictions)
{
	return list_concat_copy(restrictions,
							path->param_info != NULL ? path->param_info->ppi_clauses : NIL);
}

/* What follows the first row of a scan that tests so many rows. */
static Cost
run_cost(const Path *path, Cost fetches, double rows, const QualCost *quals)
{
	return (fetches + rows * (cpu_tuple_cost + quals->per_tuple)) /
			   processes_for(path->parallel_workers) +
		   path->rows * path->pathtarget->cost.per_tuple;
}

static void
cost_index_path(PlannerInfo *root, const FetchCosts *costs, IndexPath *scan)
{
	Path *path = &scan->path;
	double rows = clamp_row_est(scan->indexselectivity * path->parent->tuples);
	double fetched = path->pathtype == T_IndexOnlyScan ? 1 - path->parent->allvisfrac : 1;
	List *filters = clauses_of(path, scan->indexinfo->indrestrictinfo);
	QualCost quals;
	ListCell *cell;
	Cost before;

	foreach (cell, filters)
	{
		if (lfirst_node(RestrictInfo, cell)->pseudoconstant ||
			is_redundant_with_indexclauses(lfirst(cell), scan->indexclauses))
			filters = foreach_delete_current(filters, cell);
	}
	cost_qual_eval(&quals, filters, root);

	/* The index's total includes its own start.  Some versions add the cost of being disabled. */
	before = quals.startup + path->pathtarget->cost.startup;
	if (path->startup_cost - before >= disable_cost)
		before += disable_cost;
	path->total_cost =
		before + scan->indextotalcost +
		run_cost(path, fetched * fetch_cost_by_index(root, costs, scan, rows), rows, &quals);
}

static void
cost_bitmap_path(PlannerInfo *root, const FetchCosts *costs, BitmapHeapPath *scan)
{
	Path *path = &scan->path;
	RelOptInfo in_groups = *path->parent;
	QualCost quals;
	double rows;

	/* A bitmap that outgrows work_mem loses its rows by the group, not by the heap's page. */
	in_groups.pages = (BlockNumber) Min(in_groups.tuples / GROUP_ROWS + 1, MaxBlockNumber);
	compute_bitmap_pages(root, &in_groups, scan->bitmapqual, 1, NULL, &rows);

	cost_qual_eval(&quals, clauses_of(path, path->parent->baserestrictinfo), root);
	path->total_cost =
		path->startup_cost +
		run_cost(path, fetch_cost_by_bitmap(root, costs, scan->bitmapqual, rows), rows, &quals);
}

static void
cost_path(PlannerInfo *root, const FetchCosts *costs, Path *path)
{
	if (IsA(path, IndexPath))
		cost_index_path(root, costs, (IndexPath *) path);
	else if (IsA(path, BitmapHeapPath))
		cost_bitmap_path(root, costs, (BitmapHeapPath *) path);
}

/* Other paths, as by TID or for no rows at all, leave nothing to choose. */
static bool
has_only_plain_paths(const RelOptInfo *rel)
{
	ListCell *cell;

	foreach (cell, rel->pathlist)
	{
		const Path *path = lfirst(cell);

		if (path->pathtype != T_SeqScan && !IsA(path, IndexPath) && !IsA(path, BitmapHeapPath))
			return false;
	}
	return true;
}

static bool
has_scan(const List *paths)
{
	ListCell *cell;

	foreach (cell, paths)
	{
		if (((const Path *) lfirst(cell))->pathtype == T_SeqScan)
			return true;
	}
	return false;
}

/* Bring back the paths that have lost at a heap's costs: those by index, or else the scan. */
static void
restore_paths(PlannerInfo *root, RelOptInfo *rel, List **paths, List **partial_paths)
{
	int workers = 0;

	if (has_scan(rel->pathlist) && rel->baserestrictinfo != NIL)
	{
		rel->pathlist = NIL;
		rel->partial_pathlist = NIL;
		create_index_paths(root, rel);
	}
	*paths = rel->pathlist;
	*partial_paths = rel->partial_pathlist;
	rel->pathlist = NIL;
	rel->partial_pathlist = NIL;

	if (!has_scan(*paths))
		*paths = lcons(create_seqscan_path(root, rel, rel->lateral_relids, 0), *paths);
	if (rel->consider_parallel && rel->lateral_relids == NULL && !has_scan(*partial_paths))
		workers = compute_parallel_worker(rel, rel->pages, -1, max_parallel_workers_per_gather);
	if (workers > 0)
		*partial_paths = lcons(create_seqscan_path(root, rel, NULL, workers), *partial_paths);
}

void
path_costs_set(PlannerInfo *root, RelOptInfo *rel, const SealedSize *size)
{
	FetchCosts costs;
	List *paths;
	List *partial_paths;
	ListCell *cell;

	if (!has_only_plain_paths(rel))
		return;
	costs = fetch_costs_of(root, rel, size);
	restore_paths(root, rel, &paths, &partial_paths);
	foreach (cell, paths)
	{
		cost_path(root, &costs, lfirst(cell));
		add_path(rel, lfirst(cell));
	}
	foreach (cell, partial_paths)
	{
		cost_path(root, &costs, lfirst(cell));
		add_partial_path(rel, lfirst(cell));
	}
}
