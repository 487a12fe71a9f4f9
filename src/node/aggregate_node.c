/*
 * aggregate_node.c
 *		The plan nodes "dpics aggregate" and "dpics count".
 *
 * The node does the work of a Partial Aggregate over the batches of a scan node.  When its groups
 * fill the memory of a hash table, it hands them up and starts afresh, so a group may come several
 * times.  Finalize Aggregate combines them, and does the spilling.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "executor/nodeHash.h"
#include "utils/memutils.h"

#include "kernel/kernel.h"
#include "node/aggregate_node.h"
#include "node/scan_node.h"
#include "rows/rows.h"

/* Their numbers have 32 bits. */
#define MAX_GROUPS (1 << 28)

/* A column of the result is a key, or a state, perhaps that of an earlier column. */
typedef struct Output
{
	int key;
	Totals *totals;
	const Aggref *aggregate;
	int same_as; /* or -1 */
} Output;

typedef struct AggregateNode
{
	CustomScanState base;
	PlanState *scan;
	Batch *batch;
	MemoryContext memory; /* of groups and totals */
	Groups *groups;		  /* NULL if there are no keys */
	List *totals;
	Output *outputs;
	bool rounds; /* are floats added up? */

	bool started;
	bool ended;
	bool apart; /* does each row make a group? */
	uint32 count;
	uint32 next;
} AggregateNode;

/* The planner has found the aggregates that can share a state, such as sum() and avg(). */
static int
earlier_with_same_state(const AggregateNode *node, int index)
{
	for (int i = 0; i < index; i++)
	{
		const Aggref *earlier = node->outputs[i].aggregate;

		if (earlier != NULL && earlier->aggtransno == node->outputs[index].aggregate->aggtransno)
			return i;
	}
	return -1;
}

static void
add_aggregate(AggregateNode *node, int index, const Aggref *aggregate)
{
	Output *output = &node->outputs[index];
	RowOrder order;
	bool quick;

	if (!totals_are_possible(aggregate, &order, &quick))
		elog(ERROR, "aggregate %u cannot be computed in batches", aggregate->aggfnoid);
	node->rounds |= order == ORDER_ROUNDS;
	output->aggregate = aggregate;
	output->same_as = earlier_with_same_state(node, index);
	if (output->same_as >= 0)
		return;
	output->totals = totals_create(aggregate, node->batch, node->memory);
	node->totals = lappend(node->totals, output->totals);
}

static void
begin_node(CustomScanState *base, EState *estate, int flags)
{
	AggregateNode *node = (AggregateNode *) base;
	const CustomScan *plan = (const CustomScan *) base->ss.ps.plan;
	List *keys = NIL;
	ListCell *cell;

	node->scan = ExecInitNode(linitial(plan->custom_plans), estate, flags);
	base->custom_ps = list_make1(node->scan);
	node->batch = scan_node_batch(node->scan);
	node->memory =
		AllocSetContextCreate(CurrentMemoryContext, "dpics groups", ALLOCSET_DEFAULT_SIZES);
	node->outputs = palloc0(list_length(plan->custom_scan_tlist) * sizeof(Output));
	foreach (cell, plan->custom_scan_tlist)
	{
		Expr *expression = lfirst_node(TargetEntry, cell)->expr;

		if (IsA(expression, Aggref))
			add_aggregate(node, foreach_current_index(cell), (Aggref *) expression);
		else
		{
			node->outputs[foreach_current_index(cell)].key = list_length(keys);
			keys = lappend(keys, expression);
		}
	}
	if (keys != NIL)
		node->groups = groups_create(keys, node->batch, node->memory);
}

static void
forget_groups(AggregateNode *node)
{
	ListCell *cell;

	foreach (cell, node->totals)
		totals_forget(lfirst(cell));
	if (node->groups != NULL)
		groups_forget(node->groups);
	MemoryContextReset(node->memory);
	node->count = node->next = 0;
}

static void
add_batch(AggregateNode *node, const Selection *selection)
{
	Batch *batch = node->batch;
	MemoryContext caller = MemoryContextSwitchTo(batch->memory);
	uint32 numbers[CHUNK_MAX_ROWS];
	ListCell *cell;

	if (unlikely(!node->started))
	{
		foreach (cell, node->totals)
			totals_start(lfirst(cell), batch);
		node->started = true;
	}
	node->count = 1;
	if (node->groups != NULL)
		node->count = groups_assign(node->groups, batch, selection, node->apart, numbers);
	foreach (cell, node->totals)
		totals_add(lfirst(cell), batch, selection, node->groups != NULL ? numbers : NULL,
				   node->count);
	MemoryContextSwitchTo(caller);
}

static bool
is_full(const AggregateNode *node)
{
	return node->groups != NULL &&
		   (node->count >= (node->apart ? CHUNK_MAX_ROWS : MAX_GROUPS) ||
			MemoryContextMemAllocated(node->memory, false) > get_hash_memory_limit());
}

/*
 * A sum of floats depends on their order.  Once a group has been handed up, its further rows
 * follow one by one, and Finalize Aggregate adds them as a single node would.
 */
static void
gather_groups(AggregateNode *node)
{
	const Selection *selection;

	node->apart = node->rounds && node->started;
	forget_groups(node);
	while ((selection = scan_node_next_batch(node->scan)) != NULL)
	{
		add_batch(node, selection);
		if (is_full(node))
			return;
	}
	node->ended = true;
}

static void
store_group(const AggregateNode *node, uint32 number, TupleTableSlot *slot)
{
	for (int i = 0; i < slot->tts_tupleDescriptor->natts; i++)
	{
		const Output *output = &node->outputs[i];

		if (output->aggregate == NULL)
			slot->tts_values[i] =
				groups_key(node->groups, number, output->key, &slot->tts_isnull[i]);
		else if (output->same_as < 0)
			slot->tts_values[i] = totals_state(output->totals, number, &slot->tts_isnull[i]);
		else
		{
			slot->tts_values[i] = slot->tts_values[output->same_as];
			slot->tts_isnull[i] = slot->tts_isnull[output->same_as];
		}
	}
	ExecStoreVirtualTuple(slot);
}

/* Without rows there is no group, even without keys: Finalize Aggregate needs none. */
static TupleTableSlot *
next_group(CustomScanState *base)
{
	AggregateNode *node = (AggregateNode *) base;
	ExprContext *context = base->ss.ps.ps_ExprContext;
	TupleTableSlot *slot = ExecClearTuple(base->ss.ss_ScanTupleSlot);
	MemoryContext caller;

	ResetExprContext(context);
	if (node->next == node->count && !node->ended)
		gather_groups(node);
	if (node->next == node->count)
	{
		/* Each partition has a node, and they must not all keep their memory. */
		forget_groups(node);
		return NULL;
	}

	caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	store_group(node, node->next++, slot);
	MemoryContextSwitchTo(caller);
	context->ecxt_scantuple = slot;
	return base->ss.ps.ps_ProjInfo != NULL ? ExecProject(base->ss.ps.ps_ProjInfo) : slot;
}

static void
end_node(CustomScanState *base)
{
	ExecEndNode(((AggregateNode *) base)->scan);
}

static void
rescan_node(CustomScanState *base)
{
	AggregateNode *node = (AggregateNode *) base;

	forget_groups(node);
	node->started = node->ended = false;
	if (base->ss.ps.chgParam != NULL)
		UpdateChangedParamSet(node->scan, base->ss.ps.chgParam);
	ExecReScan(node->scan);
}

static Node *
create_state(CustomScan *plan)
{
	static const CustomExecMethods methods[] = {
		{AGGREGATE_NODE_NAME, begin_node, next_group, end_node, rescan_node},
		{COUNT_NODE_NAME, begin_node, next_group, end_node, rescan_node}};
	AggregateNode *node = palloc0(sizeof(AggregateNode));

	NodeSetTag(node, T_CustomScanState);
	node->base.methods = &methods[plan->methods == &count_node_methods];
	return (Node *) node;
}

const CustomScanMethods aggregate_node_methods = {AGGREGATE_NODE_NAME, create_state};
const CustomScanMethods count_node_methods = {COUNT_NODE_NAME, create_state};
