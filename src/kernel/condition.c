/*
 * condition.c
 *		Predicates, joined by AND and OR: recognizing them, and getting their operands.
 *
 * An operand may fail, as 1 / $1 does.  It is evaluated when the first row comes to its qual.
 * Until then no row has passed, so a scan that goes row by row would get that far too, whatever
 * its LIMIT.  That does not hold under an OR, where only constants and parameters may stand.
 */
#include "postgres.h"

#include "access/transam.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/array.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "kernel/condition.h"
#include "kernel/predicate.h"

struct Condition
{
	Predicate *predicate; /* or else: */
	List *parts;
	bool any;
};

/* The first that takes a comparison gets it. */
static Predicate *(*const kinds[])(const Comparison *) = {
	order_predicate, pair_predicate, bytes_predicate, like_predicate, call_predicate};

/* IS NULL, IS NOT FALSE, a boolean column by itself, and the like. */
typedef struct Truth
{
	Predicate base;
	bool passes_zero;
	bool passes_others;
} Truth;

static void
select_truth(Predicate *predicate, Batch *batch, Selection *selection)
{
	const Vector *vector = batch_vector(batch->scan, predicate->is.attribute, selection);
	const bool *isnull = vector_nulls(vector);
	const int64 *values = vector->values;
	bool nulls = predicate->passes_nulls;
	bool zero = ((Truth *) predicate)->passes_zero;
	bool others = ((Truth *) predicate)->passes_others;

	if (zero == others)
		KEEP_ROWS(selection, isnull[row] ? nulls : zero);
	else
		KEEP_ROWS(selection, isnull[row] ? nulls : (values[row] == 0) == zero);
}

static bool
truth_may_pass(const Predicate *predicate, const Bounds *bounds)
{
	const Truth *truth = (const Truth *) predicate;

	if (truth->passes_zero == truth->passes_others || bounds->kind != BOUNDS_INTEGERS)
		return truth->passes_zero || truth->passes_others;
	return truth->passes_zero ? bounds->least.integer <= 0 : bounds->most.integer > 0;
}

static Predicate *
truth_predicate(const Expr *argument, bool nulls, bool zero, bool others)
{
	static const PredicateKind kind = {NULL, select_truth, truth_may_pass, 0.1};
	const Var *column = plain_column(argument);
	Truth *truth;

	if (column == NULL)
		return NULL;
	truth = predicate_make(sizeof(Truth), &kind, &(Comparison){.attribute = column->varattno - 1});
	truth->base.passes_nulls = nulls;
	truth->passes_zero = zero;
	truth->passes_others = others;
	return &truth->base;
}

static Predicate *
boolean_test_predicate(const BooleanTest *test)
{
	BoolTestType type = test->booltesttype;

	return truth_predicate(test->arg,
						   type == IS_NOT_TRUE || type == IS_NOT_FALSE || type == IS_UNKNOWN,
						   type == IS_NOT_TRUE || type == IS_FALSE || type == IS_NOT_UNKNOWN,
						   type == IS_TRUE || type == IS_NOT_FALSE || type == IS_NOT_UNKNOWN);
}

/* Without an executor's state, no parameter of the plan counts: a subquery may yet have to set it. */
static bool
cannot_fail(const Expr *operand, const EState *estate)
{
	const Param *parameter;

	while (IsA(operand, RelabelType))
		operand = ((const RelabelType *) operand)->arg;
	if (!IsA(operand, Param))
		return IsA(operand, Const);
	parameter = (const Param *) operand;
	return parameter->paramkind == PARAM_EXTERN ||
		   (estate != NULL && estate->es_param_exec_vals[parameter->paramid].execPlan == NULL);
}

static bool
is_operand(Expr *expression, bool nested)
{
	if (nested)
		return cannot_fail(expression, NULL);
	return !contain_var_clause((Node *) expression) && !contain_subplans((Node *) expression) &&
		   !contain_volatile_functions((Node *) expression);
}

static void
find_strategy(Comparison *comparison, Oid operator)
{
	Oid family = lookup_type_cache(comparison->type, TYPECACHE_BTREE_OPFAMILY)->btree_opf;
	int strategy = get_op_opfamily_strategy(operator, family);

	if (strategy == InvalidStrategy &&
		get_op_opfamily_strategy(get_negator(operator), family) == BTEqualStrategyNumber)
	{
		strategy = BTEqualStrategyNumber;
		comparison->negated = true;
	}
	if (strategy != InvalidStrategy && comparison->column_is_right)
		strategy = BTMaxStrategyNumber + 1 - strategy;
	comparison->strategy = (StrategyNumber) strategy;
}

/* The caller has filled in the collation, is_list and nested. */
static bool
read_comparison(Comparison *comparison, Oid operator, const List * arguments)
{
	bool right;
	const Var *column;
	Expr *other;

	if (list_length(arguments) != 2 || operator>= FirstGenbkiObjectId)
		return false;
	right = !comparison->is_list && plain_column(linitial(arguments)) == NULL;
	column = plain_column(list_nth(arguments, right));
	other = list_nth(arguments, !right);
	comparison->function = get_opcode(operator);
	if (column == NULL || !func_strict(comparison->function))
		return false;

	comparison->attribute = column->varattno - 1;
	comparison->other_attribute = -1;
	if (!comparison->is_list && plain_column(other) != NULL)
		comparison->other_attribute = plain_column(other)->varattno - 1;
	else if (is_operand(other, comparison->nested))
		comparison->operand = other;
	else
		return false;

	comparison->column_is_right = right;
	op_input_types(operator, right ? &comparison->other_type : & comparison->type,
				   right ? &comparison->type : &comparison->other_type);
	find_strategy(comparison, operator);

	/* Where collations conflict, each row is an error. */
	return OidIsValid(comparison->collation) ||
		   !(type_is_collatable(comparison->type) || type_is_collatable(comparison->other_type));
}

static Predicate *
comparison_predicate(Expr *qual, bool nested)
{
	Comparison comparison = {.nested = nested, .is_list = IsA(qual, ScalarArrayOpExpr)};
	Predicate *predicate = NULL;

	if (comparison.is_list)
	{
		const ScalarArrayOpExpr *list = (ScalarArrayOpExpr *) qual;

		comparison.collation = list->inputcollid;
		if (!read_comparison(&comparison, list->opno, list->args) ||
			comparison.strategy != BTEqualStrategyNumber || comparison.negated == list->useOr)
			return NULL;
	}
	else
	{
		const OpExpr *single = castNode(OpExpr, qual);

		comparison.collation = single->inputcollid;
		if (!read_comparison(&comparison, single->opno, single->args))
			return NULL;
	}
	for (Size i = 0; i < lengthof(kinds) && predicate == NULL; i++)
		predicate = kinds[i](&comparison);
	return predicate;
}

/* The planner has pushed each NOT down as far as it goes. */
static Predicate *
compile_predicate(Expr *qual, bool nested)
{
	if (IsA(qual, OpExpr) || IsA(qual, ScalarArrayOpExpr))
		return comparison_predicate(qual, nested);
	if (IsA(qual, NullTest))
	{
		const NullTest *test = (NullTest *) qual;
		bool nulls = test->nulltesttype == IS_NULL;

		return test->argisrow ? NULL : truth_predicate(test->arg, nulls, !nulls, !nulls);
	}
	if (IsA(qual, BooleanTest))
		return boolean_test_predicate((BooleanTest *) qual);
	if (is_notclause(qual))
		return truth_predicate(get_notclausearg(qual), false, true, false);
	return truth_predicate(qual, false, false, true);
}

static Condition *
compile(Expr *qual, bool nested)
{
	Condition *condition = palloc0(sizeof(Condition));
	ListCell *cell;

	check_stack_depth();
	if (!is_andclause(qual) && !is_orclause(qual))
	{
		condition->predicate = compile_predicate(qual, nested);
		return condition->predicate != NULL ? condition : NULL;
	}
	condition->any = is_orclause(qual);
	foreach (cell, ((BoolExpr *) qual)->args)
	{
		Condition *part = compile(lfirst(cell), true);

		if (part == NULL)
			return NULL;
		condition->parts = lappend(condition->parts, part);
	}
	return condition;
}

Condition *
condition_compile(Expr *qual)
{
	return compile(qual, false);
}

bool
condition_is_harmless(Expr *qual)
{
	return compile(qual, true) != NULL;
}

static Verdict
prepare_list(Predicate *predicate, ArrayType *array)
{
	Datum *elements;
	bool *isnull;
	int count;
	int kept = 0;
	int16 length;
	bool by_value;
	char align;

	get_typlenbyvalalign(ARR_ELEMTYPE(array), &length, &by_value, &align);
	deconstruct_array(array, ARR_ELEMTYPE(array), length, by_value, align, &elements, &isnull,
					  &count);

	/* Even a null differs from all of nothing. */
	if (count == 0 && predicate->is.negated)
		return VERDICT_ALL;
	for (int i = 0; i < count; i++)
	{
		if (!isnull[i])
			elements[kept++] = elements[i];
	}
	if (kept == 0 || (kept < count && predicate->is.negated))
		return VERDICT_NONE;
	predicate->kind->prepare(predicate, elements, kept);
	return VERDICT_BY_ROW;
}

static Verdict
prepare_operand(Predicate *predicate, Datum value)
{
	int16 length;
	bool by_value;

	get_typlenbyval(exprType((Node *) predicate->is.operand), &length, &by_value);
	if (length == -1)
		value = PointerGetDatum(PG_DETOAST_DATUM_COPY(value));
	else
		value = datumCopy(value, by_value, length);
	if (predicate->is.is_list)
		return prepare_list(predicate, DatumGetArrayTypeP(value));
	predicate->kind->prepare(predicate, memcpy(palloc(sizeof(Datum)), &value, sizeof(Datum)), 1);
	return VERDICT_BY_ROW;
}

static void
evaluate_operand(Predicate *predicate, Batch *batch)
{
	PlanState *node = &batch->node->ps;
	MemoryContext caller = MemoryContextSwitchTo(node->state->es_query_cxt);
	bool isnull;
	Datum value;

	if (predicate->operand == NULL)
		predicate->operand = ExecInitExpr(predicate->is.operand, node);
	value = ExecEvalExprSwitchContext(predicate->operand, node->ps_ExprContext, &isnull);
	MemoryContextSwitchTo(batch->scan_memory);
	predicate->verdict = isnull ? VERDICT_NONE : prepare_operand(predicate, value);
	MemoryContextSwitchTo(caller);
}

void
condition_start(Condition *condition, Batch *batch)
{
	Predicate *predicate = condition->predicate;
	ListCell *cell;

	foreach (cell, condition->parts)
		condition_start(lfirst(cell), batch);
	if (predicate == NULL || predicate->is.operand == NULL)
		return;
	predicate->verdict = VERDICT_AWAITED;
	if (cannot_fail(predicate->is.operand, batch->node->ps.state))
		evaluate_operand(predicate, batch);
}

bool
condition_may_fail(const Condition *condition)
{
	const Predicate *predicate = condition->predicate;

	return predicate != NULL &&
		   (predicate->verdict == VERDICT_AWAITED ||
			(predicate->verdict == VERDICT_BY_ROW && predicate->rows_may_fail));
}

/* Each part gets only the rows that no earlier one has passed. */
static void
select_any(const List *parts, Batch *batch, Selection *selection)
{
	bool passed[CHUNK_MAX_ROWS] = {false};
	Selection rest;
	Selection tried;
	ListCell *cell;

	selection_copy(&rest, selection);
	foreach (cell, parts)
	{
		selection_copy(&tried, &rest);
		condition_select(lfirst(cell), batch, &tried);
		for (int i = 0; i < tried.count; i++)
			passed[tried.rows[i]] = true;
		if (tried.count == rest.count)
			return;
		if (tried.count > 0)
			KEEP_ROWS(&rest, !passed[row]);
	}
	KEEP_ROWS(selection, passed[row]);
}

void
condition_select(Condition *condition, Batch *batch, Selection *selection)
{
	Predicate *predicate = condition->predicate;

	if (predicate != NULL)
	{
		if (unlikely(predicate->verdict == VERDICT_AWAITED))
			evaluate_operand(predicate, batch);
		if (predicate->verdict == VERDICT_BY_ROW)
			predicate->kind->select(predicate, batch, selection);
		else if (predicate->verdict == VERDICT_NONE)
			selection->count = 0;
		return;
	}
	check_stack_depth();
	if (condition->any)
		select_any(condition->parts, batch, selection);
	else
	{
		for (int i = 0; i < list_length(condition->parts) && selection->count > 0; i++)
			condition_select(list_nth(condition->parts, i), batch, selection);
	}
}

static bool
predicate_may_pass(const Predicate *predicate, int attribute, const Bounds *bounds)
{
	if (predicate->verdict != VERDICT_BY_ROW)
		return predicate->verdict != VERDICT_NONE;
	if (predicate->is.attribute != attribute || (bounds->nulls && predicate->passes_nulls))
		return true;
	return bounds->values &&
		   (predicate->kind->may_pass == NULL || predicate->kind->may_pass(predicate, bounds));
}

bool
condition_may_pass(const Condition *condition, int attribute, const Bounds *bounds)
{
	ListCell *cell;

	if (condition->predicate != NULL)
		return predicate_may_pass(condition->predicate, attribute, bounds);
	foreach (cell, condition->parts)
	{
		if (condition_may_pass(lfirst(cell), attribute, bounds) == condition->any)
			return condition->any;
	}
	return !condition->any;
}

Bitmapset *
condition_attributes(const Condition *condition, Bitmapset *attributes)
{
	const Predicate *predicate = condition->predicate;
	Bitmapset *common = NULL;
	ListCell *cell;

	if (predicate != NULL && predicate->kind->may_pass != NULL)
		return bms_add_member(attributes, predicate->is.attribute);

	/* Bounds come for one attribute at a time, and must rule out all parts of an OR. */
	foreach (cell, condition->parts)
	{
		if (condition->any && foreach_current_index(cell) > 0)
			common = bms_int_members(common, condition_attributes(lfirst(cell), NULL));
		else
			common = condition_attributes(lfirst(cell), common);
	}
	return bms_add_members(attributes, common);
}

double
condition_cost(const Condition *condition)
{
	const Predicate *predicate = condition->predicate;
	double cost = 0;
	ListCell *cell;

	if (predicate != NULL)
		return predicate->kind->cost * (predicate->is.is_list ? 3 : 1);
	foreach (cell, condition->parts)
		cost += condition_cost(lfirst(cell));
	return cost;
}
