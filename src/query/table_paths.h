/*
 * table_paths.h
 *		What dpics does when the planner has made a table's paths.
 */
#ifndef DPICS_QUERY_TABLE_PATHS_H
#define DPICS_QUERY_TABLE_PATHS_H

extern void table_paths_init(void);

#endif /* DPICS_QUERY_TABLE_PATHS_H */
