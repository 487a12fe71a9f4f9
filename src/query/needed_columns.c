/*
 * needed_columns.c
 *		Keeping the slots of index scans and the like from reading columns that the query does not use.
 *
 * The executor asks a slot for all columns up to the last that it needs, which suits a heap.  Here
 * each costs something, and a compressed one a lot.  So a scan that projects its rows tells its
 * slot which columns that takes, and the planner is kept from handing rows up whole instead.
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "optimizer/optimizer.h"

#include "query/needed_columns.h"
#include "rows/rows.h"

/*
 * The planner gives a scan a list of all columns unless it needs a system column, which
 * it learns from attr_needed.  The columns that are really handed up are settled by now.
 */
void
needed_columns_tell_planner(RelOptInfo *rel)
{
	Relids *needed;

	if (rel->reloptkind != RELOPT_BASEREL)
		return;
	needed = &rel->attr_needed[TableOidAttributeNumber - rel->min_attr];
	*needed = bms_add_member(bms_copy(*needed), (int) rel->relid);
}

/* What else the node evaluates on its rows.  Returns false if it may copy them, or is no scan. */
static bool
find_recheck(const Plan *plan, List **recheck)
{
	*recheck = NIL;
	if (IsA(plan, BitmapHeapScan))
		*recheck = ((const BitmapHeapScan *) plan)->bitmapqualorig;
	else if (IsA(plan, IndexScan) && ((const IndexScan *) plan)->indexorderby == NIL)
		*recheck = ((const IndexScan *) plan)->indexqualorig;
	else
		return IsA(plan, SeqScan) || IsA(plan, SampleScan) || IsA(plan, TidRangeScan);
	return true;
}

void
needed_columns_tell_node(PlanState *node)
{
	const Scan *plan = (const Scan *) node->plan;
	Bitmapset *used = NULL;
	TupleTableSlot *slot;
	List *recheck;
	bool *unwanted;

	if (node->ps_ProjInfo == NULL || !find_recheck(node->plan, &recheck))
		return;
	slot = ((ScanState *) node)->ss_ScanTupleSlot;
	if (slot->tts_ops != &RowSlotOps)
		return;
	pull_varattnos((Node *) plan->plan.targetlist, plan->scanrelid, &used);
	pull_varattnos((Node *) plan->plan.qual, plan->scanrelid, &used);
	pull_varattnos((Node *) recheck, plan->scanrelid, &used);

	/* Attribute 0 is the whole row. */
	if (!bms_is_member(0 - FirstLowInvalidHeapAttributeNumber, used))
	{
		unwanted = MemoryContextAlloc(slot->tts_mcxt, slot->tts_tupleDescriptor->natts);
		for (int i = 0; i < slot->tts_tupleDescriptor->natts; i++)
			unwanted[i] = !bms_is_member(i + 1 - FirstLowInvalidHeapAttributeNumber, used);
		slot_leave_out(slot, unwanted);
	}
	bms_free(used);
}
