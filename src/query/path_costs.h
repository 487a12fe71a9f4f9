/*
 * path_costs.h
 *		Giving the planner's paths over a table the costs that they have here.
 */
#ifndef DPICS_QUERY_PATH_COSTS_H
#define DPICS_QUERY_PATH_COSTS_H

#include "nodes/pathnodes.h"

#include "node/node.h"

extern void path_costs_set(PlannerInfo *root, RelOptInfo *rel, const SealedSize *size);

#endif /* DPICS_QUERY_PATH_COSTS_H */
