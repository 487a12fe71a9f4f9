/*
 * reorder_queue.h
 *		Keeping the identity of rows that wait in an index scan's reorder queue.
 */
#ifndef DPICS_ROWS_REORDER_QUEUE_H
#define DPICS_ROWS_REORDER_QUEUE_H

#include "nodes/execnodes.h"

#include "base/row.h"

typedef struct Reorder Reorder;

/* If the node, which has not run yet, is such a scan, watch it.  A second call does nothing. */
extern void reorder_watch_node(PlanState *node);

/* The scan's slot has been copied as this tuple, which has the row's TID. */
extern void reorder_note_copy(Reorder *reorder, HeapTuple tuple, const RowStamp *stamp);

/* The scan's slot has been given bare values.  Returns false unless they come from the queue. */
extern bool reorder_identify(Reorder *reorder, ItemPointer tid, RowStamp *stamp);

#endif /* DPICS_ROWS_REORDER_QUEUE_H */
