/*
 * scan_node.h
 *		The plan node "dpics scan".
 */
#ifndef DPICS_NODE_SCAN_NODE_H
#define DPICS_NODE_SCAN_NODE_H

#include "nodes/extensible.h"

#include "kernel/kernel.h"

extern const CustomScanMethods scan_node_methods;

/* A plan's private list has these lists of integers. */
typedef enum ScanPlanPart
{
	SCAN_SKIPS_BY,	   /* the places of the quals by which it may skip */
	SCAN_GIVES_BATCHES /* empty unless its parent takes whole batches */
} ScanPlanPart;

static inline const List *
scan_plan_part(const CustomScan *plan, ScanPlanPart part)
{
	return list_nth(plan->custom_private, part);
}

/*
 * For a parent that takes whole batches, in place of ExecProcNode().  It may read the columns of
 * the node's target list.
 */
extern Batch *scan_node_batch(PlanState *state);

/* The rows of the next batch that pass the quals, at least one; or NULL at the end. */
extern const Selection *scan_node_next_batch(PlanState *state);

#endif /* DPICS_NODE_SCAN_NODE_H */
