/*
 * node.h
 *		Plans and runs the nodes that scan and aggregate a table in batches.
 */
#ifndef DPICS_NODE_NODE_H
#define DPICS_NODE_NODE_H

#include "node/aggregate_path.h" /* offering the aggregate node to the planner */
#include "node/planner_facts.h"	 /* statistics and workers, for costs */
#include "node/scan_path.h"		 /* offering the scan node */
#include "node/sealed_size.h"	 /* the size of a table's stripes, for costs */

#endif /* DPICS_NODE_NODE_H */
