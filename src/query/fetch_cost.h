/*
 * fetch_cost.h
 *		What it costs to fetch the rows that an index finds.
 */
#ifndef DPICS_QUERY_FETCH_COST_H
#define DPICS_QUERY_FETCH_COST_H

#include "nodes/pathnodes.h"

#include "node/node.h"

/* For the columns that a query wants of a table. */
typedef struct FetchCosts
{
	double rows;
	double chunks;
	double missing; /* the share of the visits that do not find their chunk in the cache */
	Cost for_row;
	Cost for_pick; /* a row that does not follow the one before */
	Cost for_visit;
	Cost for_miss; /* beyond reading the chunk */
} FetchCosts;

extern FetchCosts fetch_costs_of(PlannerInfo *root, const RelOptInfo *rel, const SealedSize *size);

/*
 * For one scan that fetches so many rows, beyond the index, the quals and cpu_tuple_cost.
 * "bitmap" is the tree of index paths under a bitmap scan.
 */
extern Cost fetch_cost_by_index(PlannerInfo *root, const FetchCosts *costs, const IndexPath *path,
								double rows);
extern Cost fetch_cost_by_bitmap(PlannerInfo *root, const FetchCosts *costs, const Path *bitmap,
								 double rows);

#endif /* DPICS_QUERY_FETCH_COST_H */
