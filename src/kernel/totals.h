/*
 * totals.h
 *		The states of one aggregate, for each group.
 */
#ifndef DPICS_KERNEL_TOTALS_H
#define DPICS_KERNEL_TOTALS_H

#include "kernel/batch.h"

typedef struct Totals Totals;

/* How the result of an aggregate depends on the order of its rows. */
typedef enum RowOrder
{
	ORDER_IS_FREE,
	ORDER_BREAKS_TIES, /* of equal values, which is shown; runs of rows can be combined */
	ORDER_ROUNDS	   /* a state may only be combined with single rows that came after it */
} RowOrder;

/* For the planner: can the aggregate be computed here?  And a column at a time? */
extern bool totals_are_possible(const Aggref *aggregate, RowOrder *order, bool *quick);

/* Roughly, for each group. */
#define TOTAL_BYTES 40

/* All that grows is in "memory". */
extern Totals *totals_create(const Aggref *aggregate, Batch *batch, MemoryContext memory);

/* Before each scan. */
extern void totals_start(Totals *totals, Batch *batch);

/* Forget all groups.  The caller resets the memory. */
extern void totals_forget(Totals *totals);

/*
 * Add the selected rows.  "numbers" has each row's group, of which there are "count" by now, or
 * is NULL if there is only one.  The current memory context must be the batch's.
 */
extern void totals_add(Totals *totals, Batch *batch, const Selection *selection,
					   const uint32 *numbers, uint32 count);

/* The state of a group, as Partial Aggregate would give it.  The group takes no more rows. */
extern Datum totals_state(Totals *totals, uint32 number, bool *isnull);

#endif /* DPICS_KERNEL_TOTALS_H */
