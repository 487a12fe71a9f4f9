/*
 * qual_order.h
 *		The order in which the scan node tries its quals.
 */
#ifndef DPICS_NODE_QUAL_ORDER_H
#define DPICS_NODE_QUAL_ORDER_H

#include "nodes/pathnodes.h"

/* A new list of those RestrictInfos that are left to the scan. */
extern List *quals_in_order(PlannerInfo *root, const List *clauses);

#endif /* DPICS_NODE_QUAL_ORDER_H */
