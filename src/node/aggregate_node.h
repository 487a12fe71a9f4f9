/*
 * aggregate_node.h
 *		The plan nodes "dpics aggregate" and "dpics count".
 */
#ifndef DPICS_NODE_AGGREGATE_NODE_H
#define DPICS_NODE_AGGREGATE_NODE_H

#include "nodes/extensible.h"

/*
 * The two differ only in name.  A plan's one child is a scan node, and its scan list has the keys
 * and the partial aggregates.
 */
extern const CustomScanMethods aggregate_node_methods;
extern const CustomScanMethods count_node_methods;

#endif /* DPICS_NODE_AGGREGATE_NODE_H */
