/*
 * kernel.h
 *		Tests, computes and aggregates the rows of a batch, a column at a time.
 */
#ifndef DPICS_KERNEL_KERNEL_H
#define DPICS_KERNEL_KERNEL_H

#include "kernel/batch.h"	/* the rows at hand, and their way into a slot */
#include "kernel/formula.h" /* the values of expressions */
#include "kernel/groups.h"	/* the groups that they fall into */
#include "kernel/totals.h"	/* and the states of aggregates */
#include "kernel/quals.h"	/* which rows pass */

#endif /* DPICS_KERNEL_KERNEL_H */
