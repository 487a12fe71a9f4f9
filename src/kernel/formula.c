/*
 * formula.c
 *		The values of an expression for the rows of a batch.
 *
 * Sums, differences and products of integers and numerics are worked out in 64 bits.  If that
 * does not do for some row, the executor takes the batch over, and gives its result or its error.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "common/int.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/datum.h"
#include "utils/fmgroids.h"
#include "utils/fmgrprotos.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "kernel/formula.h"
#include "kernel/number.h"

typedef enum Operation
{
	NO_OPERATION,
	READ,
	CONSTANT,
	CONVERT,
	NEGATE,
	ADD,
	SUBTRACT,
	MULTIPLY
} Operation;

typedef struct Term
{
	Operation operation;
	Oid type;
	int attribute;
	struct Term *left;
	struct Term *right;

	/* An integer has the scale 0. */
	Vector result;
	int64 values[CHUNK_MAX_ROWS];
	bool isnull[CHUNK_MAX_ROWS];
} Term;

struct Formula
{
	int attribute; /* if it is a plain column, or else -1 */
	Term *term;	   /* if it is arithmetic */

	ExprState *state;
	Columns *columns;
	int16 length;
	bool by_value;
	Vector result;
	int64 values[CHUNK_MAX_ROWS];
	bool isnull[CHUNK_MAX_ROWS];
};

static Operation
operation_of(Oid function)
{
	static const struct
	{
		Operation operation;
		Oid functions[11];
	} known[] = {{ADD,
				  {F_NUMERIC_ADD, F_INT2PL, F_INT4PL, F_INT8PL, F_INT24PL, F_INT42PL, F_INT28PL,
				   F_INT82PL, F_INT48PL, F_INT84PL}},
				 {SUBTRACT,
				  {F_NUMERIC_SUB, F_INT2MI, F_INT4MI, F_INT8MI, F_INT24MI, F_INT42MI, F_INT28MI,
				   F_INT82MI, F_INT48MI, F_INT84MI}},
				 {MULTIPLY,
				  {F_NUMERIC_MUL, F_INT2MUL, F_INT4MUL, F_INT8MUL, F_INT24MUL, F_INT42MUL,
				   F_INT28MUL, F_INT82MUL, F_INT48MUL, F_INT84MUL}},
				 {NEGATE, {F_NUMERIC_UMINUS, F_INT2UM, F_INT4UM, F_INT8UM}},
				 {CONVERT,
				  {F_NUMERIC_INT2, F_NUMERIC_INT4, F_NUMERIC_INT8, F_INT2_INT4, F_INT2_INT8,
				   F_INT4_INT2, F_INT4_INT8, F_INT8_INT2, F_INT8_INT4}}};

	for (Size i = 0; i < lengthof(known); i++)
	{
		for (const Oid *one = known[i].functions; OidIsValid(*one); one++)
		{
			if (*one == function)
				return known[i].operation;
		}
	}
	return NO_OPERATION;
}

static Term *
make_term(Operation operation, Oid type)
{
	Term *term = palloc0(sizeof(Term));

	term->operation = operation;
	term->type = type;
	term->result.form = type == NUMERICOID ? VECTOR_DECIMALS : VECTOR_DATUMS;
	term->result.values = term->values;
	return term;
}

static Term *
constant_term(const Const *constant)
{
	Term *term = make_term(CONSTANT, constant->consttype);
	Datum value = constant->constvalue;

	if (constant->constisnull)
		return NULL;
	if (term->type != NUMERICOID)
		term->values[0] = datum_as_integer(value, constant->constlen);
	else if (!decimal_exactly(value, &term->values[0], &term->result.scale))
		return NULL;
	for (int row = 1; row < CHUNK_MAX_ROWS; row++)
		term->values[row] = term->values[0];
	return term;
}

static Term *
compile_term(Expr *expression)
{
	Oid type = exprType((Node *) expression);
	const List *arguments;
	Term *term;

	check_stack_depth();
	if (type != NUMERICOID && integer_class(type) != INT8OID)
		return NULL;
	if (IsA(expression, Const))
		return constant_term((Const *) expression);
	if (plain_column(expression) != NULL)
	{
		term = make_term(READ, type);
		term->attribute = plain_column(expression)->varattno - 1;
		return term;
	}

	if (IsA(expression, OpExpr))
	{
		term = make_term(operation_of(get_opcode(((OpExpr *) expression)->opno)), type);
		arguments = ((OpExpr *) expression)->args;
	}
	else if (IsA(expression, FuncExpr))
	{
		term = make_term(operation_of(((FuncExpr *) expression)->funcid), type);
		arguments = ((FuncExpr *) expression)->args;
	}
	else
		return NULL;
	if (term->operation == NO_OPERATION)
		return NULL;

	/* With one argument, the other is a zero to add to or to subtract from. */
	term->left =
		list_length(arguments) > 1 ? compile_term(linitial(arguments)) : make_term(CONSTANT, type);
	term->right = compile_term(llast(arguments));
	if (list_length(arguments) == 1)
		term->operation = term->operation == NEGATE ? SUBTRACT : ADD;
	return term->left != NULL && term->right != NULL ? term : NULL;
}

static bool
read_term(Term *term, Batch *batch, const Selection *selection)
{
	const Vector *vector = batch_vector(batch->scan, term->attribute, selection);
	int scale = -1;

	if (term->type != NUMERICOID || vector->form == VECTOR_DECIMALS)
	{
		term->result = *vector;
		term->result.scale = term->type == NUMERICOID ? vector->scale : 0;
		return true;
	}

	/* The chunk has numerics as they are, yet those of the selected rows may be decimals. */
	for (int i = 0; i < selection->count; i++)
	{
		int row = selection->rows[i];
		int own;

		if (vector_nulls(vector)[row])
			continue;
		if (!decimal_from_numeric((uint8 *) DatumGetPointer(vector_datum(vector, row, NULL)),
								  &term->values[row], &own) ||
			(scale >= 0 && own != scale))
			return false;
		scale = own;
	}
	term->result = (Vector){VECTOR_DECIMALS, vector->isnull, term->values, Max(scale, 0)};
	return true;
}

static void
combine_nulls(Term *term, const Selection *selection)
{
	const bool *left = term->left->result.isnull;
	const bool *right = term->right->result.isnull;

	if (left == NULL || right == NULL)
	{
		term->result.isnull = left != NULL ? left : right;
		return;
	}
	term->result.isnull = term->isnull;
	for (int i = 0; i < selection->count; i++)
	{
		int row = selection->rows[i];

		term->isnull[row] = left[row] || right[row];
	}
}

static int64
greatest_value(Oid type)
{
	if (type == NUMERICOID)
		return DECIMAL_LIMIT - 1;
	return type == INT2OID ? PG_INT16_MAX : type == INT4OID ? PG_INT32_MAX : PG_INT64_MAX;
}

/* As for numerics, a product has the sum of the scales, and a sum has the larger one. */
static pg_attribute_always_inline bool
operate(Term *term, const Selection *selection, bool multiply)
{
	const Vector *left = &term->left->result;
	const Vector *right = &term->right->result;
	const int64 *first = left->values;
	const int64 *second = right->values;
	const bool *isnull = vector_nulls(&term->result);
	int scale = multiply ? left->scale + right->scale : Max(left->scale, right->scale);
	int64 most = greatest_value(term->type);
	int64 first_factor;
	int64 second_factor;

	if (scale > DECIMAL_DIGITS)
		return false;
	first_factor = powers_of_ten[scale - left->scale];
	second_factor = powers_of_ten[scale - right->scale] * (term->operation == SUBTRACT ? -1 : 1);
	for (int i = 0, count = selection->count; i < count; i++)
	{
		int row = selection->rows[i];
		int64 a = 0;
		int64 b = 0;
		int64 value = 0;
		bool overflow = multiply ? pg_mul_s64_overflow(first[row], second[row], &value) :
								   pg_mul_s64_overflow(first[row], first_factor, &a) ||
									   pg_mul_s64_overflow(second[row], second_factor, &b) ||
									   pg_add_s64_overflow(a, b, &value);

		if (unlikely(overflow || value > most || value < -most) && !isnull[row])
			return false;
		term->values[row] = value;
	}
	term->result.scale = scale;
	return true;
}

static bool
work_out(Term *term, Batch *batch, const Selection *selection)
{
	if (term->operation == CONSTANT)
		return true;
	if (term->operation == READ)
		return read_term(term, batch, selection);
	check_stack_depth();
	if (!work_out(term->left, batch, selection) || !work_out(term->right, batch, selection))
		return false;
	combine_nulls(term, selection);
	return term->operation == MULTIPLY ? operate(term, selection, true) :
										 operate(term, selection, false);
}

/* A batch's results are all in memory at once, so none may be large. */
bool
formula_is_possible(Expr *expression)
{
	Oid type = exprType((Node *) expression);
	int length = get_typlen(type);

	if (plain_column(expression) != NULL)
		return length >= -1;
	return (length > 0 || type == NUMERICOID) && !contain_subplans((Node *) expression) &&
		   !contain_volatile_functions((Node *) expression);
}

bool
formula_is_quick(Expr *expression)
{
	MemoryContext terms;
	MemoryContext caller;
	bool quick;

	if (plain_column(expression) != NULL)
		return true;

	/* They are large, and the planner asks for each partition. */
	terms = AllocSetContextCreate(CurrentMemoryContext, "dpics terms", ALLOCSET_DEFAULT_SIZES);
	caller = MemoryContextSwitchTo(terms);
	quick = compile_term(expression) != NULL;
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(terms);
	return quick;
}

Formula *
formula_compile(Expr *expression, Batch *batch)
{
	Formula *formula = palloc0(sizeof(Formula));
	const Var *column = plain_column(expression);

	formula->attribute = column != NULL ? column->varattno - 1 : -1;
	formula->term = column != NULL ? NULL : compile_term(expression);
	formula->state = ExecInitExpr(expression, &batch->node->ps);
	formula->columns = columns_read_by((Node *) expression, batch);
	get_typlenbyval(exprType((Node *) expression), &formula->length, &formula->by_value);
	formula->result = (Vector){VECTOR_DATUMS, formula->isnull, formula->values};
	return formula;
}

static void
evaluate_row(Formula *formula, const Batch *batch, int row)
{
	ExprContext *context = batch->node->ps.ps_ExprContext;
	Datum value;

	ResetExprContext(context);
	value = ExecEvalExprSwitchContext(formula->state, context, &formula->isnull[row]);
	if (formula->isnull[row])
		return;
	if (formula->by_value)
		formula->values[row] = datum_as_integer(value, formula->length);
	else if (formula->attribute >= 0)
		formula->values[row] = (int64) value;
	else
		formula->values[row] = (int64) datumCopy(value, false, formula->length);
}

const Vector *
formula_values(Formula *formula, Batch *batch, const Selection *selection)
{
	if (batch->single)
	{
		evaluate_row(formula, batch, 0);
		return &formula->result;
	}
	if (formula->attribute >= 0)
		return batch_vector(batch->scan, formula->attribute, selection);
	if (formula->term != NULL && work_out(formula->term, batch, selection))
		return &formula->term->result;

	columns_fetch(formula->columns, batch, selection);
	for (int i = 0; i < selection->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		columns_store(formula->columns, batch, selection->rows[i]);
		evaluate_row(formula, batch, selection->rows[i]);
	}
	return &formula->result;
}
