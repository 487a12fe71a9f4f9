/*
 * cost.h
 *		What the scan node and the aggregate node cost.
 */
#ifndef DPICS_NODE_COST_H
#define DPICS_NODE_COST_H

#include "nodes/pathnodes.h"

#include "node/sealed_size.h"

/* Each sets the rows and the costs of a path that is otherwise complete. */
extern void cost_scan_node(PlannerInfo *root, Path *path, const SealedSize *size, bool in_batches);
extern void cost_aggregate_node(PlannerInfo *root, Path *path, const Path *scan, double groups);

#endif /* DPICS_NODE_COST_H */
