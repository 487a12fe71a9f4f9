/*
 * predicate.h
 *		What the kinds of predicate share.
 *
 * A predicate is a qual that can be put to all rows of a chunk at once, because no row makes
 * it fail or has a side effect.  It selects the rows for which it is true.  No predicate
 * stands under a NOT, so false and null need not be told apart.
 *
 * To add a kind, write a function like those at the end, and list it in condition.c.
 */
#ifndef DPICS_KERNEL_PREDICATE_H
#define DPICS_KERNEL_PREDICATE_H

#include "access/stratnum.h"

#include "kernel/batch.h"

typedef struct Predicate Predicate;

typedef struct PredicateKind
{
	/*
	 * Take in the operand, or the elements of a list, once for each scan.  There is at least one,
	 * and none is null.  They last as long as the current memory context.  May be NULL.
	 */
	void (*prepare)(Predicate *predicate, Datum *operands, int count);

	/* Narrow a selection that is not empty. */
	void (*select)(Predicate *predicate, Batch *batch, Selection *selection);

	/* Can a value within these bounds, which is not null, pass?  NULL if there is no telling. */
	bool (*may_pass)(const Predicate *predicate, const Bounds *bounds);

	/* For each row, in units of cpu_operator_cost. */
	double cost;
} PredicateKind;

/* What the operand has made of a predicate. */
typedef enum Verdict
{
	VERDICT_AWAITED,
	VERDICT_BY_ROW,
	VERDICT_NONE,
	VERDICT_ALL
} Verdict;

/* An operator between a column and an operand, the elements of one, or another column. */
typedef struct Comparison
{
	int attribute;
	int other_attribute; /* or -1 */
	Expr *operand;		 /* which is the same for all rows, or NULL */
	bool is_list;		 /* = ANY, or <> ALL */
	bool nested;		 /* under an OR */

	Oid function; /* built in and strict */
	Oid collation;
	bool column_is_right;
	Oid type; /* as the operator takes the column */
	Oid other_type;

	/* In the type's usual order, as if the column were left; or InvalidStrategy. */
	StrategyNumber strategy;
	bool negated; /* <> is a negated = */
} Comparison;

/* Each kind has a struct that begins with this. */
struct Predicate
{
	const PredicateKind *kind;
	Comparison is;
	bool passes_nulls;
	bool rows_may_fail; /* because of its operand */
	Verdict verdict;
	ExprState *operand;
};

static inline void *
predicate_make(Size size, const PredicateKind *kind, const Comparison *comparison)
{
	Predicate *predicate = palloc0(size);

	predicate->kind = kind;
	predicate->is = *comparison;
	predicate->verdict = VERDICT_BY_ROW;
	return predicate;
}

/* Does an outcome like strcmp()'s satisfy the comparison? */
static inline bool
comparison_holds(const Comparison *is, int order)
{
	switch (is->strategy)
	{
		case BTLessStrategyNumber:
			return order < 0;
		case BTLessEqualStrategyNumber:
			return order <= 0;
		case BTGreaterEqualStrategyNumber:
			return order >= 0;
		case BTGreaterStrategyNumber:
			return order > 0;
		default:
			return (order == 0) != is->negated;
	}
}

typedef bool (*ValueTest)(Predicate *predicate, Datum value);

/* Select by a test of each value that is not null, or of each entry of a dictionary that is used. */
static pg_attribute_always_inline void
select_by_value(Predicate *predicate, Batch *batch, Selection *selection, ValueTest passes)
{
	const Vector *vector = batch_vector(batch->scan, predicate->is.attribute, selection);
	const int64 *values;

	if (vector->form == VECTOR_DECIMALS)
		vector = batch_datums(batch->scan, predicate->is.attribute, selection);
	values = vector->values;
	selection_drop_nulls(selection, vector);
	if (vector->form == VECTOR_DICTIONARY)
	{
		int8 *known = memset(palloc(vector->nentries), -1, vector->nentries);

		KEEP_ROWS(selection, likely(known[values[row]] >= 0) ?
								 known[values[row]] :
								 (known[values[row]] =
									  (int8) passes(predicate, vector->entries[values[row]])));
	}
	else
		KEEP_ROWS(selection, passes(predicate, (Datum) values[row]));
}

/* Each returns NULL unless the comparison is of its kind. */
extern Predicate *order_predicate(const Comparison *comparison);
extern Predicate *pair_predicate(const Comparison *comparison);
extern Predicate *bytes_predicate(const Comparison *comparison);
extern Predicate *like_predicate(const Comparison *comparison);
extern Predicate *call_predicate(const Comparison *comparison);

#endif /* DPICS_KERNEL_PREDICATE_H */
