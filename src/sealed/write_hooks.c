/*
 * write_hooks.c
 *		When write buffers, and the ends of lives, are flushed or dropped.
 *
 * A buffer ends with its statement, so that a failure to write shards is that
 * statement's.  It never outlives a change of the table's shape or storage: those
 * take a utility statement, or pass am/table_files.c.  Parallel workers never meet
 * one, which query/executor_start.c sees to.
 */
#include "postgres.h"

#include "access/xact.h"
#include "executor/executor.h"
#include "tcop/utility.h"

#include "sealed/write_buffer.h"
#include "sealed/write_hooks.h"
#include "unsealed/unsealed.h"

static ExecutorFinish_hook_type next_executor_finish;
static ProcessUtility_hook_type next_process_utility;

static void
executor_finish(QueryDesc *query)
{
	(next_executor_finish ? next_executor_finish : standard_ExecutorFinish)(query);
	if (query->operation != CMD_SELECT || query->plannedstmt->hasModifyingCTE)
	{
		write_buffer_flush_command(query->estate->es_output_cid);
		life_flush();
	}
}

static void
process_utility(PlannedStmt *statement, const char *text, bool read_only,
				ProcessUtilityContext context, ParamListInfo parameters,
				QueryEnvironment *environment, DestReceiver *destination,
				QueryCompletion *completion)
{
	Node *node = statement->utilityStmt;

	/* Triggers run the last two for every row. */
	bool flush =
		!IsA(node, TransactionStmt) && !IsA(node, VariableSetStmt) && !IsA(node, NotifyStmt);

	if (flush)
	{
		write_buffer_flush_all();
		life_flush();
	}
	(next_process_utility ? next_process_utility : standard_ProcessUtility)(
		statement, text, read_only, context, parameters, environment, destination, completion);
	if (flush)
		write_buffer_flush_all();
}

/* Logical replication, and other callers of the access method, insert outside any statement. */
static void
on_transaction(XactEvent event, void *arg)
{
	if (event == XACT_EVENT_PRE_COMMIT || event == XACT_EVENT_PRE_PREPARE)
	{
		write_buffer_flush_all();
		life_flush();
	}
	else if (event == XACT_EVENT_ABORT)
	{
		write_buffer_discard(TopSubTransactionId);
		life_discard();
	}
}

static void
on_subtransaction(SubXactEvent event, SubTransactionId mine, SubTransactionId parent, void *arg)
{
	if (event == SUBXACT_EVENT_PRE_COMMIT_SUB)
		write_buffer_flush_subtransaction(mine);
	else if (event == SUBXACT_EVENT_ABORT_SUB)
		write_buffer_discard(mine);
}

void
write_hooks_init(void)
{
	next_executor_finish = ExecutorFinish_hook;
	ExecutorFinish_hook = executor_finish;
	next_process_utility = ProcessUtility_hook;
	ProcessUtility_hook = process_utility;
	RegisterXactCallback(on_transaction, NULL);
	RegisterSubXactCallback(on_subtransaction, NULL);
}
