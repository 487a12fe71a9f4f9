/*
 * predicate_call.c
 *		Comparisons of two columns, and any other operator that cannot fail.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "utils/lsyscache.h"

#include "kernel/number.h"
#include "kernel/predicate.h"

typedef struct Call
{
	Predicate base;
	FmgrInfo function;
	FunctionCallInfo call;
} Call;

static inline bool
call_passes(FunctionCallInfo call)
{
	Datum result;

	call->isnull = false;
	result = FunctionCallInvoke(call);
	return DatumGetBool(result) && !call->isnull;
}

static void
prepare_call(Predicate *predicate, Datum *operands, int count)
{
	((Call *) predicate)->call->args[!predicate->is.column_is_right].value = operands[0];
}

static inline bool
value_passes(Predicate *predicate, Datum value)
{
	FunctionCallInfo call = ((Call *) predicate)->call;

	call->args[predicate->is.column_is_right].value = value;
	return call_passes(call);
}

static void
select_call(Predicate *predicate, Batch *batch, Selection *selection)
{
	select_by_value(predicate, batch, selection, value_passes);
}

static inline bool
pair_passes(FunctionCallInfo call, int64 left, int64 right)
{
	call->args[0].value = (Datum) left;
	call->args[1].value = (Datum) right;
	return call_passes(call);
}

static void
select_integer_pairs(const Comparison *is, const int64 *left, const int64 *right,
					 Selection *selection)
{
	bool passes[3] = {comparison_holds(is, -1), comparison_holds(is, 0), comparison_holds(is, 1)};

	KEEP_ROWS(selection, passes[(left[row] >= right[row]) + (left[row] > right[row])]);
}

static bool
sort_as_integers(const Comparison *is, const Vector *left, const Vector *right)
{
	if (is->strategy == InvalidStrategy)
		return false;
	if (left->form == VECTOR_DECIMALS && right->form == VECTOR_DECIMALS)
		return left->scale == right->scale;
	return OidIsValid(integer_class(is->type)) &&
		   integer_class(is->type) == integer_class(is->other_type);
}

static void
select_pair(Predicate *predicate, Batch *batch, Selection *selection)
{
	const Comparison *is = &predicate->is;
	const Vector *left = batch_vector(batch->scan, is->attribute, selection);
	const Vector *right = batch_vector(batch->scan, is->other_attribute, selection);
	FunctionCallInfo call = ((Call *) predicate)->call;
	bool integers = sort_as_integers(is, left, right);

	if (!integers)
	{
		left = batch_datums(batch->scan, is->attribute, selection);
		right = batch_datums(batch->scan, is->other_attribute, selection);
	}
	selection_drop_nulls(selection, left);
	selection_drop_nulls(selection, right);
	if (integers)
		select_integer_pairs(is, left->values, right->values, selection);
	else
		KEEP_ROWS(selection, pair_passes(call, left->values[row], right->values[row]));
}

/* A leakproof function raises no error about its arguments.  Nor do these comparisons. */
static bool
operator_cannot_fail(const Comparison *is)
{
	if (is->strategy != InvalidStrategy && (is->type == NUMERICOID || is->type == DATEOID ||
											is->type == TIMESTAMPOID || is->type == TIMESTAMPTZOID))
		return true;
	return get_func_leakproof(is->function);
}

static Predicate *
make_call(const PredicateKind *kind, const Comparison *comparison)
{
	Call *call;

	if (comparison->is_list || !operator_cannot_fail(comparison))
		return NULL;
	call = predicate_make(sizeof(Call), kind, comparison);
	call->call = palloc0(SizeForFunctionCallInfo(2));
	fmgr_info(comparison->function, &call->function);
	InitFunctionCallInfoData(*call->call, &call->function, 2, comparison->collation, NULL, NULL);
	return &call->base;
}

Predicate *
pair_predicate(const Comparison *comparison)
{
	static const PredicateKind kind = {NULL, select_pair, NULL, 0.3};

	return comparison->operand == NULL ? make_call(&kind, comparison) : NULL;
}

Predicate *
call_predicate(const Comparison *comparison)
{
	static const PredicateKind kind = {prepare_call, select_call, NULL, 0.8};

	return comparison->operand != NULL ? make_call(&kind, comparison) : NULL;
}
