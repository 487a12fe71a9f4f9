/*
 * quals.h
 *		Which rows of a batch pass a list of quals.
 */
#ifndef DPICS_KERNEL_QUALS_H
#define DPICS_KERNEL_QUALS_H

#include "kernel/batch.h"

typedef struct Quals Quals;

/* In the order in which a scan would try them. */
extern Quals *quals_compile(List *clauses, Batch *batch);

/* Before each scan. */
extern void quals_start(Quals *quals, Batch *batch);

/* Let a new batch scan skip by the quals whose places in the list are among these. */
extern void quals_skip_by(Quals *quals, const Batch *batch, const List *places);

/*
 * Narrow the selection of a chunk by the early quals.  Returns true if there are late ones, and
 * quals_pass_late() must be asked about each row before it is used.
 */
extern bool quals_select_early(Quals *quals, Batch *batch, Selection *selection);
extern bool quals_pass_late(Quals *quals, Batch *batch, const Selection *selection, int row);

/* Both steps, for a caller that will use all rows. */
extern void quals_select(Quals *quals, Batch *batch, Selection *selection);

/* For a batch of a single row.  "from" has its values, or is NULL if the scan slot has them. */
extern bool quals_pass_single(Quals *quals, Batch *batch, TupleTableSlot *from);

/*
 * For the planner: can the qual be an early one?  If so, what does it cost for each row, in units
 * of cpu_operator_cost, and by which attributes, from 0, can it skip?
 */
extern bool qual_can_be_early(Expr *clause, double *cost, Bitmapset **attributes);

/* Is it an early one that raises no error, even for rows that another qual would have rejected? */
extern bool qual_can_go_ahead(Expr *clause);

#endif /* DPICS_KERNEL_QUALS_H */
