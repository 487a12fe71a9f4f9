/*
 * condition.h
 *		Predicates, joined by AND and OR.
 */
#ifndef DPICS_KERNEL_CONDITION_H
#define DPICS_KERNEL_CONDITION_H

#include "kernel/batch.h"

typedef struct Condition Condition;

/* NULL unless the qual consists of predicates.  Evaluates nothing, so the planner may ask too. */
extern Condition *condition_compile(Expr *qual);

/* Does it consist of predicates that no row and no operand can make fail? */
extern bool condition_is_harmless(Expr *qual);

/* Before each scan.  Takes in the operands whose evaluation cannot fail. */
extern void condition_start(Condition *condition, Batch *batch);

/* Narrow a selection that is not empty.  The first call evaluates any other operand. */
extern void condition_select(Condition *condition, Batch *batch, Selection *selection);

/* Can that still raise an error, in this scan? */
extern bool condition_may_fail(const Condition *condition);

/* False only if no row passes whose attribute lies within the bounds. */
extern bool condition_may_pass(const Condition *condition, int attribute, const Bounds *bounds);

/* Add the attributes for which that can be false. */
extern Bitmapset *condition_attributes(const Condition *condition, Bitmapset *attributes);

/* For each row, in units of cpu_operator_cost. */
extern double condition_cost(const Condition *condition);

#endif /* DPICS_KERNEL_CONDITION_H */
