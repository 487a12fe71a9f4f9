/*
 * reorder_watch.c
 *		Watching the index scans that hold rows back, for rows/reorder_queue.c.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "utils/memutils.h"

#include "query/reorder_watch.h"
#include "rows/rows.h"

static TupleTableSlot *
next_row(PlanState *node)
{
	Reorder *reorder = *slot_reorder(((ScanState *) node)->ss_ScanTupleSlot);
	TupleTableSlot *row;

	reorder->scanning = true;
	row = reorder->next_row(node);
	reorder->scanning = false;
	return row;
}

void
reorder_watch_node(PlanState *node)
{
	IndexScanState *scan = (IndexScanState *) node;

	if (IsA(node, IndexScanState) && scan->iss_NumOrderByKeys > 0 &&
		scan->ss.ss_ScanTupleSlot->tts_ops == &RowSlotOps &&
		*slot_reorder(scan->ss.ss_ScanTupleSlot) == NULL)
	{
		Reorder *reorder = MemoryContextAllocZero(node->state->es_query_cxt, sizeof(Reorder));

		reorder->scan = scan;
		reorder->next_row = node->ExecProcNodeReal;
		reorder->context =
			AllocSetContextCreate(node->state->es_query_cxt, "dpics reorder", ALLOCSET_SMALL_SIZES);
		*slot_reorder(scan->ss.ss_ScanTupleSlot) = reorder;
		ExecSetExecProcNode(node, next_row);
	}
}
