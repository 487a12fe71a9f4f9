/*
 * prefetch.h
 *		Keeping bitmap scans from prefetching groups of rows as if they were blocks.
 */
#ifndef DPICS_SCAN_PREFETCH_H
#define DPICS_SCAN_PREFETCH_H

#include "executor/execdesc.h"

/* When an executor has just started: the first for each node of the plan, the second once. */
extern void prefetch_stop_in_node(PlanState *node);
extern void prefetch_watch_query(QueryDesc *query);

/* For a bitmap scan that began in this memory context, when it is given its first group. */
extern void prefetch_stop_in_recheck(MemoryContext scan_context);

#endif /* DPICS_SCAN_PREFETCH_H */
