/*
 * running_query.h
 *		Which queries get pointers to large values.
 */
#ifndef DPICS_ROWS_RUNNING_QUERY_H
#define DPICS_ROWS_RUNNING_QUERY_H

#include "executor/execdesc.h"

/* The plan nodes of dpics. */
#define SCAN_NODE_NAME "dpics scan"
#define AGGREGATE_NODE_NAME "dpics aggregate"
#define COUNT_NODE_NAME "dpics count"

typedef struct RunningQuery
{
	QueryDesc *query;
	DestReceiver *receiver;

	/* The rest is private, and begins as zeros. */
	bool plan_is_judged;
	bool plan_holds_rows;
	bool plan_compares_bytes;
} RunningQuery;

/* The innermost one, or NULL.  Whoever sets it must keep pointers from outliving the query. */
extern RunningQuery *running_query;

/* Is this a slot of the running query, so that it may give pointers at all? */
extern bool running_query_owns(const TupleTableSlot *slot);

/* And does the query gain from them? */
extern bool running_query_wants_pointers(const TupleTableSlot *slot);

/* Does SPI pile the query's rows up in memory? */
extern bool rows_go_to_spi(const RunningQuery *run);

#endif /* DPICS_ROWS_RUNNING_QUERY_H */
