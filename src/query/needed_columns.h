/*
 * needed_columns.h
 *		Keeping the slots of index scans and the like from reading columns that the query does not use.
 */
#ifndef DPICS_QUERY_NEEDED_COLUMNS_H
#define DPICS_QUERY_NEEDED_COLUMNS_H

#include "nodes/execnodes.h"
#include "nodes/pathnodes.h"

/* For a table whose paths have been made. */
extern void needed_columns_tell_planner(RelOptInfo *rel);

/* For each node of a plan that has not run yet. */
extern void needed_columns_tell_node(PlanState *node);

#endif /* DPICS_QUERY_NEEDED_COLUMNS_H */
