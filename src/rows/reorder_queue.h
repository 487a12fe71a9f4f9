/*
 * reorder_queue.h
 *		Keeping the identity of rows that wait in an index scan's reorder queue.
 */
#ifndef DPICS_ROWS_REORDER_QUEUE_H
#define DPICS_ROWS_REORDER_QUEUE_H

#include "nodes/execnodes.h"
#include "utils/hsearch.h"

#include "base/base.h"

typedef struct Reorder
{
	IndexScanState *scan;
	ExecProcNodeMtd next_row;
	bool scanning; /* else it is the nodes above that use the slot */
	MemoryContext context;
	HTAB *waiting; /* made on demand */
} Reorder;

/* The scan's slot has been copied as this tuple, which has the row's TID. */
extern void reorder_note_copy(Reorder *reorder, HeapTuple tuple, const RowStamp *stamp);

/* The scan's slot has been given bare values.  Returns false unless they come from the queue. */
extern bool reorder_identify(Reorder *reorder, ItemPointer tid, RowStamp *stamp);

#endif /* DPICS_ROWS_REORDER_QUEUE_H */
