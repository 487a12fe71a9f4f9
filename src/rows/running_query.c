/*
 * running_query.c
 *		Which queries get pointers to large values.
 *
 * A query that takes one row at a time is quickest with its values inline, unless they
 * are huge.  One that holds many rows at once gets pointers.
 */
#include "postgres.h"

#include "executor/nodeAgg.h"
#include "nodes/extensible.h"
#include "nodes/nodeFuncs.h"
#include "tcop/pquery.h"
#include "utils/fmgroids.h"

#include "rows/running_query.h"

RunningQuery *running_query;

static bool
aggregate_holds_rows(const AggState *aggregate)
{
	for (int i = 0; i < aggregate->numtrans; i++)
	{
		if (aggregate->pertrans[i].numSortCols > 0)
			return true;
	}
	return aggregate->aggstrategy != AGG_PLAIN;
}

/* The aggregate node has groups only if the Finalize Aggregate above it has. */
static bool
is_own_node(const CustomScanState *node)
{
	const char *name = node->methods->CustomName;

	return strcmp(name, SCAN_NODE_NAME) == 0 || strcmp(name, AGGREGATE_NODE_NAME) == 0 ||
		   strcmp(name, COUNT_NODE_NAME) == 0;
}

static bool
holds_rows(PlanState *node, void *arg)
{
	bool holds = false;

	switch (nodeTag(node))
	{
		case T_AppendState:
		case T_BitmapAndState:
		case T_BitmapHeapScanState:
		case T_BitmapIndexScanState:
		case T_BitmapOrState:
		case T_GatherState:
		case T_IndexOnlyScanState:
		case T_LimitState:
		case T_LockRowsState:
		case T_NestLoopState:
		case T_ProjectSetState:
		case T_ResultState:
		case T_SampleScanState:
		case T_SeqScanState:
		case T_SubqueryScanState:
		case T_TidRangeScanState:
		case T_TidScanState:
			break;
		case T_AggState:
			holds = aggregate_holds_rows((AggState *) node);
			break;
		case T_CustomScanState:
			holds = !is_own_node((CustomScanState *) node);
			break;
		case T_IndexScanState:
			holds = ((IndexScanState *) node)->iss_NumOrderByKeys > 0;
			break;
		case T_ModifyTableState:
			/* Each partition keeps its last row, and transition tables keep them all. */
			holds = ((ModifyTableState *) node)->mt_nrels > 1 ||
					((ModifyTableState *) node)->mt_transition_capture != NULL;
			break;
		default:
			holds = true;
	}
	return holds || node->subPlan != NIL || planstate_tree_walker(node, holds_rows, NULL);
}

/* A function's loop over RETURNING takes its rows from the portal's store, many at a time. */
bool
rows_go_to_spi(const RunningQuery *run)
{
	return run->receiver->mydest == DestSPI ||
		   (run->receiver->mydest == DestTuplestore && ActivePortal != NULL &&
			ActivePortal->portalPinned && ActivePortal->strategy != PORTAL_ONE_SELECT);
}

/* A worker cannot see what its leader does with the rows.  Those of an aggregate are few. */
static bool
receiver_may_hold_rows(const RunningQuery *run)
{
	return rows_go_to_spi(run) ||
		   (run->receiver->mydest == DestTupleQueue && !IsA(run->query->planstate, AggState));
}

/* That trigger compares rows byte by byte, and would take a pointer for a change. */
static bool
suppresses_updates(const List *targets)
{
	ListCell *cell;

	foreach (cell, targets)
	{
		const TriggerDesc *triggers = ((ResultRelInfo *) lfirst(cell))->ri_TrigDesc;

		for (int i = 0; triggers != NULL && i < triggers->numtriggers; i++)
		{
			if (triggers->triggers[i].tgfoid == F_SUPPRESS_REDUNDANT_UPDATES_TRIGGER)
				return true;
		}
	}
	return false;
}

/* Slots that others make while the query runs may hold rows that no snapshot keeps. */
bool
running_query_owns(const TupleTableSlot *slot)
{
	RunningQuery *run = running_query;

	if (run == NULL)
		return false;
	if (!run->plan_is_judged)
	{
		run->plan_holds_rows =
			receiver_may_hold_rows(run) || holds_rows(run->query->planstate, NULL);
		run->plan_compares_bytes =
			suppresses_updates(run->query->estate->es_opened_result_relations);
		run->plan_is_judged = true;
	}
	return !run->plan_compares_bytes && list_member_ptr(run->query->estate->es_tupleTable, slot);
}

bool
running_query_wants_pointers(const TupleTableSlot *slot)
{
	return running_query_owns(slot) && running_query->plan_holds_rows;
}
