/*
 * reorder_watch.h
 *		Watching the index scans that hold rows back, for rows/reorder_queue.c.
 */
#ifndef DPICS_QUERY_REORDER_WATCH_H
#define DPICS_QUERY_REORDER_WATCH_H

#include "nodes/execnodes.h"

/* If the node, which has not run yet, is such a scan, watch it.  A second call does nothing. */
extern void reorder_watch_node(PlanState *node);

#endif /* DPICS_QUERY_REORDER_WATCH_H */
