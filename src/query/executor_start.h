/*
 * executor_start.h
 *		What dpics does when a query's executor starts.
 */
#ifndef DPICS_QUERY_EXECUTOR_START_H
#define DPICS_QUERY_EXECUTOR_START_H

extern void executor_start_init(void);

#endif /* DPICS_QUERY_EXECUTOR_START_H */
