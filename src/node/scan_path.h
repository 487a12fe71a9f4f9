/*
 * scan_path.h
 *		Offering the scan node to the planner.
 */
#ifndef DPICS_NODE_SCAN_PATH_H
#define DPICS_NODE_SCAN_PATH_H

#include "nodes/pathnodes.h"

#include "node/sealed_size.h"

/* Define dpics.enable_scan and dpics.min_scan_rows, at preload. */
extern void scan_path_init(void);

/* For a table that is large: should the node take the place of its sequential scan?  The second sees to it. */
extern bool scan_path_suits(PlannerInfo *root, RelOptInfo *rel);
extern void scan_path_offer(PlannerInfo *root, RelOptInfo *rel, const SealedSize *size);

/* A partial path if there are workers.  "in_batches" is for a parent that takes whole batches. */
extern Path *scan_path_create(PlannerInfo *root, RelOptInfo *rel, const SealedSize *size,
							  PathTarget *target, int workers, bool in_batches);

/* How many workers such a scan should have; maybe none. */
extern int scan_path_workers(RelOptInfo *rel);

#endif /* DPICS_NODE_SCAN_PATH_H */
