/*
 * prefetch.h
 *		Keeping PostgreSQL from prefetching groups of rows as if they were blocks.
 */
#ifndef DPICS_TABLE_PREFETCH_H
#define DPICS_TABLE_PREFETCH_H

#include "nodes/execnodes.h"

/* For a plan that has just been initialized. */
extern void prefetch_stop_in_plan(PlanState *plan);

/* For a table whose number of groups somebody has asked for. */
extern void prefetch_stop_in_analyze(Relation rel, BlockNumber groups);

#endif /* DPICS_TABLE_PREFETCH_H */
