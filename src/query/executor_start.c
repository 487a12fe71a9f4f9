/*
 * executor_start.c
 *		What dpics does when a query's executor starts.
 *
 * Every query of the server comes here, so all steps share one walk of its plan.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "nodes/nodeFuncs.h"

#include "guard/guard.h"
#include "query/executor_start.h"
#include "query/index_choice.h"
#include "query/needed_columns.h"
#include "query/pointer_results.h"
#include "query/reorder_watch.h"
#include "scan/scan.h"
#include "sealed/sealed.h"

static ExecutorStart_hook_type next_executor_start;

/* The walk meets a subplan as often as it is referred to. */
static bool
visit_node(PlanState *node, void *arg)
{
	const QueryDesc *query = arg;

	index_choice_check_node(node, query->snapshot);
	needed_columns_tell_node(node);
	reorder_watch_node(node);
	prefetch_stop_in_node(node);
	return planstate_tree_walker(node, visit_node, arg);
}

static void
executor_start(QueryDesc *query, int flags)
{
	/* First what may write or refuse, before any hook that was installed earlier sees the query. */
	if (query->plannedstmt->parallelModeNeeded)
		write_buffer_flush_all();
	unsealed_guard_check_query(query->plannedstmt);
	pointer_results_start(query);

	(next_executor_start ? next_executor_start : standard_ExecutorStart)(query, flags);

	/* Then what needs the plan's nodes.  None of them has run yet. */
	visit_node(query->planstate, query);
	prefetch_watch_query(query);
}

void
executor_start_init(void)
{
	next_executor_start = ExecutorStart_hook;
	ExecutorStart_hook = executor_start;
}
