/*
 * aggregate_path.h
 *		Offering the aggregate node to the planner.
 */
#ifndef DPICS_NODE_AGGREGATE_PATH_H
#define DPICS_NODE_AGGREGATE_PATH_H

/* Install the planner's hook, at preload. */
extern void aggregate_path_init(void);

#endif /* DPICS_NODE_AGGREGATE_PATH_H */
