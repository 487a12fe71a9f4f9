/*
 * pointer_results.h
 *		Keeping pointers to large values from outliving their query.
 */
#ifndef DPICS_QUERY_POINTER_RESULTS_H
#define DPICS_QUERY_POINTER_RESULTS_H

#include "executor/execdesc.h"

/* Install the executor's hooks, at preload. */
extern void pointer_results_init(void);

/* Before its executor starts, keep pointers from going where they do not hold. */
extern void pointer_results_start(QueryDesc *query);

#endif /* DPICS_QUERY_POINTER_RESULTS_H */
