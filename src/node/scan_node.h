/*
 * scan_node.h
 *		The plan node "dpics scan".
 */
#ifndef DPICS_NODE_SCAN_NODE_H
#define DPICS_NODE_SCAN_NODE_H

#include "nodes/extensible.h"

#include "kernel/kernel.h"

/* A plan's private list has the places of the quals by which it may skip. */
extern const CustomScanMethods scan_node_methods;

/*
 * For a parent that takes whole batches, in place of ExecProcNode().  It may read the columns of
 * the node's target list.
 */
extern Batch *scan_node_batch(PlanState *node);

/* The rows of the next batch that pass the quals, at least one; or NULL at the end. */
extern const Selection *scan_node_next_batch(PlanState *node);

#endif /* DPICS_NODE_SCAN_NODE_H */
