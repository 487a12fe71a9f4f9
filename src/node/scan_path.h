/*
 * scan_path.h
 *		Offering the scan node to the planner.
 */
#ifndef DPICS_NODE_SCAN_PATH_H
#define DPICS_NODE_SCAN_PATH_H

#include "nodes/pathnodes.h"

/* Define dpics.enable_scan and install the planner's hook, at preload. */
extern void scan_path_init(void);

/* Should the scan node take the place of this relation's sequential scan? */
extern bool scan_path_suits(PlannerInfo *root, RelOptInfo *rel);

/* A partial path if there are workers.  "in_batches" is for a parent that takes whole batches. */
extern Path *scan_path_create(PlannerInfo *root, RelOptInfo *rel, PathTarget *target, int workers,
							  bool in_batches);

/* How many workers such a scan should have; maybe none. */
extern int scan_path_workers(RelOptInfo *rel);

#endif /* DPICS_NODE_SCAN_PATH_H */
