/*
 * formula.h
 *		The values of an expression for the rows of a batch.
 */
#ifndef DPICS_KERNEL_FORMULA_H
#define DPICS_KERNEL_FORMULA_H

#include "kernel/batch.h"

typedef struct Formula Formula;

/* For the planner: may the expression be a formula?  And will it go a column at a time? */
extern bool formula_is_possible(Expr *expression);
extern bool formula_is_quick(Expr *expression);

extern Formula *formula_compile(Expr *expression, Batch *batch);

/*
 * For the selected rows.  The result lasts until the next call or batch, and its values may be
 * external.  The current memory context must be the batch's.
 */
extern const Vector *formula_values(Formula *formula, Batch *batch, const Selection *selection);

/* The value of a row that is not null, whatever the vector's form.  "room" is for a decimal. */
static inline Datum
vector_datum(const Vector *vector, int row, char room[DECIMAL_BYTES])
{
	if (vector->form == VECTOR_DECIMALS)
		return decimal_to_numeric(vector->values[row], vector->scale, room);
	if (vector->form == VECTOR_DICTIONARY)
		return vector->entries[vector->values[row]];
	return (Datum) vector->values[row];
}

#endif /* DPICS_KERNEL_FORMULA_H */
