/*
 * table_paths.c
 *		What dpics does when the planner has made a table's paths.
 *
 * A small table keeps the plan that a heap would get.
 */
#include "postgres.h"

#include "optimizer/paths.h"

#include "node/node.h"
#include "query/needed_columns.h"
#include "query/path_costs.h"
#include "query/table_paths.h"

static set_rel_pathlist_hook_type next_rel_pathlist;

/* Other hooks come after the costs are right, so that their paths meet those. */
static void
set_paths(PlannerInfo *root, RelOptInfo *rel, Index number, RangeTblEntry *entry)
{
	SealedSize size;
	bool large = sealed_size_is_large(root, rel, &size);

	if (large)
		path_costs_set(root, rel, &size);
	if (next_rel_pathlist != NULL)
		next_rel_pathlist(root, rel, number, entry);
	if (!large)
		return;
	needed_columns_tell_planner(rel);
	scan_path_offer(root, rel, &size);
}

void
table_paths_init(void)
{
	next_rel_pathlist = set_rel_pathlist_hook;
	set_rel_pathlist_hook = set_paths;
}
