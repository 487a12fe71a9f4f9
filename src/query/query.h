/*
 * query.h
 *		Hooks into the planning and running of queries, where callbacks are not enough.
 */
#ifndef DPICS_QUERY_QUERY_H
#define DPICS_QUERY_QUERY_H

#include "query/executor_start.h"  /* the one walk of each query's plan */
#include "query/index_choice.h"	   /* indexes that a standby's snapshot must not use */
#include "query/lasting_pointer.h" /* pointers to large values that outlast their query */
#include "query/pointer_results.h" /* keeping other pointers from doing so */
#include "query/table_paths.h"	   /* the costs and the nodes of a large table */

#endif /* DPICS_QUERY_QUERY_H */
