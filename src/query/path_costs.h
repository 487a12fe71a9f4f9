/*
 * path_costs.h
 *		Giving the planner's paths over a table the costs that they have here.
 */
#ifndef DPICS_QUERY_PATH_COSTS_H
#define DPICS_QUERY_PATH_COSTS_H

extern void path_costs_init(void);

#endif /* DPICS_QUERY_PATH_COSTS_H */
