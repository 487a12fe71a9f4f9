/*
 * planner_facts.h
 *		What the planner knows of a column or a path, and keeps to itself.
 */
#ifndef DPICS_NODE_PLANNER_FACTS_H
#define DPICS_NODE_PLANNER_FACTS_H

#include "access/attnum.h"

typedef struct ColumnFacts
{
	double correlation; /* of its values with their places */
	double distinct;	/* as stadistinct */
} ColumnFacts;

/* Of a table, or of an index's expression.  Both are 0 where ANALYZE has not told. */
extern ColumnFacts column_facts(Oid owner, AttrNumber number);

/* How many processes share the work of a path with so many workers, by the planner's own rule. */
extern double processes_for(int workers);

#endif /* DPICS_NODE_PLANNER_FACTS_H */
