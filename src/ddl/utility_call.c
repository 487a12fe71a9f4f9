/*
 * utility_call.c
 *		A utility statement on its way to PostgreSQL.
 */
#include "postgres.h"

#include "ddl/utility_call.h"

void
ddl_run(UtilityCall *call)
{
	call->next_hook(call->pstmt, call->query, call->read_only_tree, call->context, call->params,
					call->environment, call->dest, call->completion);
}

Node *
ddl_writable_statement(UtilityCall *call)
{
	if (call->read_only_tree)
	{
		call->pstmt = copyObject(call->pstmt);
		call->read_only_tree = false;
	}
	return call->pstmt->utilityStmt;
}
