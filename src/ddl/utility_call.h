/*
 * utility_call.h
 *		A utility statement on its way to PostgreSQL.
 */
#ifndef DPICS_DDL_UTILITY_CALL_H
#define DPICS_DDL_UTILITY_CALL_H

#include "tcop/utility.h"

/* The arguments of ProcessUtility(), and whom to pass them on to. */
typedef struct UtilityCall
{
	PlannedStmt *pstmt;
	const char *query;
	bool read_only_tree;
	ProcessUtilityContext context;
	ParamListInfo params;
	QueryEnvironment *environment;
	DestReceiver *dest;
	QueryCompletion *completion;
	ProcessUtility_hook_type next_hook;
} UtilityCall;

/* Let PostgreSQL run the statement. */
extern void ddl_run(UtilityCall *call);

/* The statement that ddl_run() will run, copied first if it belongs to a cached plan. */
extern Node *ddl_writable_statement(UtilityCall *call);

#endif /* DPICS_DDL_UTILITY_CALL_H */
