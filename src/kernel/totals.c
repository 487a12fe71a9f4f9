/*
 * totals.c
 *		The states of one aggregate, for each group.
 *
 * Integers and decimals are counted, added and compared here.  Any other value goes to the
 * aggregate's own function, after the decimals that came before it.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/transam.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_type_d.h"
#include "executor/executor.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/float.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/syscache.h"

#include "kernel/formula.h"
#include "kernel/number.h"
#include "kernel/quals.h"
#include "kernel/totals.h"
#include "kernel/transition.h"

typedef enum Method
{
	NO_METHOD,
	COUNT,
	SUM_OF_INTEGERS,
	AVERAGE_OF_INTEGERS,
	SUM_OF_BIGINTS, /* or their average, which has the same state */
	SUM_OF_NUMERICS,
	SUM_OF_DOUBLES,
	EXTREME_INTEGER,
	EXTREME_NUMERIC,
	OTHER_EXTREME,
	OTHER_FLOATS
} Method;

typedef struct Total
{
	int128 number; /* the sum or the extreme of the integers, or of the latest decimals */
	int64 count;
	Datum state;
	bool has_state;
	int8 scale; /* of those decimals; -1 if there are none */
} Total;

StaticAssertDecl(sizeof(Total) <= TOTAL_BYTES, "the planner knows the size of a total");

struct Totals
{
	Method method;
	bool greatest;
	Formula *argument; /* NULL for count(*) */
	Quals *filter;	   /* or NULL */
	Transition *transition;

	MemoryContext memory;
	Total *of_group;
	uint32 count;
	uint32 room;
};

/* Run the statement for each selected row, with "row" and the "total" of its group. */
#define FOR_EACH_ROW(totals, selection, numbers, statement)                                        \
	do                                                                                             \
	{                                                                                              \
		Total *all_ = (totals)->of_group;                                                          \
		Total only_ = all_[0];                                                                     \
		int count_ = (selection)->count;                                                           \
                                                                                                   \
		for (int i_ = 0; (numbers) != NULL && i_ < count_; i_++)                                   \
		{                                                                                          \
			int row = (selection)->rows[i_];                                                       \
			Total *total = &all_[(numbers)[row]];                                                  \
                                                                                                   \
			statement;                                                                             \
		}                                                                                          \
		if ((numbers) != NULL)                                                                     \
			break;                                                                                 \
		for (int i_ = 0; i_ < count_; i_++)                                                        \
		{                                                                                          \
			int row = (selection)->rows[i_];                                                       \
			Total *total = &only_;                                                                 \
                                                                                                   \
			statement;                                                                             \
		}                                                                                          \
		all_[0] = only_;                                                                           \
	} while (0)

static Method
extreme_method(const Aggref *aggregate, bool *greatest)
{
	HeapTuple row = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(aggregate->aggfnoid));
	Oid first_by;

	if (!HeapTupleIsValid(row))
		elog(ERROR, "cache lookup failed for aggregate %u", aggregate->aggfnoid);
	first_by = ((Form_pg_aggregate) GETSTRUCT(row))->aggsortop;
	ReleaseSysCache(row);
	if (!OidIsValid(first_by))
		return NO_METHOD;

	*greatest = strcmp(get_opname(first_by), ">") == 0;
	if (OidIsValid(integer_class(aggregate->aggtranstype)))
		return EXTREME_INTEGER;
	return aggregate->aggtranstype == NUMERICOID ? EXTREME_NUMERIC : OTHER_EXTREME;
}

static Method
method_of(const Aggref *aggregate, bool *greatest)
{
	switch (aggregate->aggfnoid)
	{
		case F_COUNT_:
		case F_COUNT_ANY:
			return COUNT;
		case F_SUM_INT2:
		case F_SUM_INT4:
			return SUM_OF_INTEGERS;
		case F_AVG_INT2:
		case F_AVG_INT4:
			return AVERAGE_OF_INTEGERS;
		case F_SUM_INT8:
		case F_AVG_INT8:
			return SUM_STATES_ARE_KNOWN ? SUM_OF_BIGINTS : NO_METHOD;
		case F_SUM_NUMERIC:
		case F_AVG_NUMERIC:
			return SUM_STATES_ARE_KNOWN ? SUM_OF_NUMERICS : NO_METHOD;
		case F_SUM_FLOAT8:
			return SUM_OF_DOUBLES;
		case F_SUM_FLOAT4:
		case F_AVG_FLOAT4:
		case F_AVG_FLOAT8:
			return OTHER_FLOATS;
		default:
			if (aggregate->aggfnoid >= FirstGenbkiObjectId)
				return NO_METHOD;
			return extreme_method(aggregate, greatest);
	}
}

static Expr *
argument_of(const Aggref *aggregate)
{
	return aggregate->args != NIL ? linitial_node(TargetEntry, aggregate->args)->expr : NULL;
}

bool
totals_are_possible(const Aggref *aggregate, RowOrder *order, bool *quick)
{
	bool greatest;
	Method method = method_of(aggregate, &greatest);
	Expr *argument = argument_of(aggregate);

	*order = ORDER_IS_FREE;
	if (method == SUM_OF_DOUBLES || method == OTHER_FLOATS)
		*order = ORDER_ROUNDS;
	else if (method == EXTREME_NUMERIC || method == OTHER_EXTREME)
		*order = ORDER_BREAKS_TIES;
	*quick = method != OTHER_EXTREME && method != OTHER_FLOATS;

	return method != NO_METHOD && aggregate->aggdistinct == NIL && aggregate->aggorder == NIL &&
		   (argument == NULL || formula_is_possible(argument)) &&
		   !contain_subplans((Node *) aggregate->aggfilter) &&
		   !contain_volatile_functions((Node *) aggregate->aggfilter);
}

Totals *
totals_create(const Aggref *aggregate, Batch *batch, MemoryContext memory)
{
	Totals *totals = palloc0(sizeof(Totals));

	totals->method = method_of(aggregate, &totals->greatest);
	totals->memory = memory;
	if (aggregate->args != NIL)
		totals->argument = formula_compile(argument_of(aggregate), batch);
	if (totals->method != COUNT)
		totals->transition = transition_create(aggregate, memory);

	/* Not as a list: unlike WHERE, an AND goes on after a null, and may fail there. */
	if (aggregate->aggfilter != NULL)
		totals->filter = quals_compile(list_make1(aggregate->aggfilter), batch);
	return totals;
}

void
totals_start(Totals *totals, Batch *batch)
{
	if (totals->filter != NULL)
		quals_start(totals->filter, batch);
}

void
totals_forget(Totals *totals)
{
	totals->of_group = NULL;
	totals->count = totals->room = 0;
}

static void
add_groups(Totals *totals, uint32 count)
{
	if (count > totals->room)
	{
		Size bytes = sizeof(Total) * (totals->room = pg_nextpower2_32(count));

		totals->of_group = totals->of_group != NULL ? repalloc_huge(totals->of_group, bytes) :
													  MemoryContextAllocHuge(totals->memory, bytes);
	}
	while (totals->count < count)
		totals->of_group[totals->count++] = (Total){.scale = -1};
}

static void
advance_state(const Totals *totals, Total *total, Datum value)
{
	TransitionState state = {total->state, total->has_state};

	transition_add(totals->transition, &state, value);
	total->state = state.value;
	total->has_state = true;
}

/* Hand a group's decimals, as one value, to the aggregate's own function. */
static pg_noinline Total
settled(const Totals *totals, Total total)
{
	if (total.scale >= 0)
		advance_state(totals, &total, sum_as_numeric(total.number, total.scale));
	total.number = 0;
	total.scale = -1;
	return total;
}

static inline void
add_integer(Total *total, int64 value)
{
	total->number += value;
	total->count++;
}

static inline void
compare_integer(Total *total, int64 value, bool greatest)
{
	int64 held = (int64) total->number;

	if (total->count++ == 0 || (greatest ? value > held : value < held))
		total->number = value;
}

static inline void
add_double(Total *total, int64 value)
{
	if (total->has_state)
		total->state =
			Float8GetDatum(float8_pl(DatumGetFloat8(total->state), DatumGetFloat8((Datum) value)));
	else
		total->state = (Datum) value;
	total->has_state = true;
}

static inline void
add_decimal(const Totals *totals, Total *total, int64 value, int scale, bool extreme)
{
	if (unlikely(total->scale != scale))
	{
		*total = settled(totals, *total);
		total->scale = (int8) scale;
		total->number = extreme ? value : 0;
	}
	if (extreme)
		compare_integer(total, value, totals->greatest);
	else
		add_integer(total, value);
}

/* The functions unpack their arguments, and a batch of those may be too much to keep. */
static void
add_by_function(const Totals *totals, Batch *batch, Total *total, Datum value)
{
	ExprContext *context = batch->node->ps.ps_ExprContext;
	MemoryContext caller;

	ResetExprContext(context);
	caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	if (total->scale >= 0)
		*total = settled(totals, *total);
	advance_state(totals, total, value);
	total->count++;
	MemoryContextSwitchTo(caller);
}

static void
add_numerics(Totals *totals, Batch *batch, const Selection *selection, const uint32 *numbers,
			 const Vector *vector)
{
	bool extreme = totals->method == EXTREME_NUMERIC;
	const int64 *values = vector->values;
	int scale = vector->scale;

	if (vector->form == VECTOR_DECIMALS && extreme)
		FOR_EACH_ROW(totals, selection, numbers,
					 add_decimal(totals, total, values[row], scale, true));
	else if (vector->form == VECTOR_DECIMALS)
		FOR_EACH_ROW(totals, selection, numbers,
					 add_decimal(totals, total, values[row], scale, false));

	for (int i = 0; vector->form != VECTOR_DECIMALS && i < selection->count; i++)
	{
		int row = selection->rows[i];
		Total *total = &totals->of_group[numbers != NULL ? numbers[row] : 0];
		Datum value = vector_datum(vector, row, NULL);
		int64 decimal;

		/* Where scales are mixed, a change of scale for each row would cost more than it saves. */
		if (!total->has_state && !VARATT_IS_EXTERNAL(DatumGetPointer(value)) &&
			decimal_from_numeric((uint8 *) DatumGetPointer(value), &decimal, &scale))
			add_decimal(totals, total, decimal, scale, extreme);
		else
			add_by_function(totals, batch, total, value);
	}
}

static void
add_values(Totals *totals, Batch *batch, const Selection *selection, const uint32 *numbers,
		   const Vector *vector)
{
	const int64 *values = vector->values;
	bool greatest = totals->greatest;
	char room[DECIMAL_BYTES];

	switch (totals->method)
	{
		case SUM_OF_INTEGERS:
		case AVERAGE_OF_INTEGERS:
		case SUM_OF_BIGINTS:
			FOR_EACH_ROW(totals, selection, numbers, add_integer(total, values[row]));
			break;
		case SUM_OF_DOUBLES:
			FOR_EACH_ROW(totals, selection, numbers, add_double(total, values[row]));
			break;
		case EXTREME_INTEGER:
			FOR_EACH_ROW(totals, selection, numbers, compare_integer(total, values[row], greatest));
			break;
		case SUM_OF_NUMERICS:
		case EXTREME_NUMERIC:
			add_numerics(totals, batch, selection, numbers, vector);
			break;
		default:
			FOR_EACH_ROW(totals, selection, numbers,
						 add_by_function(totals, batch, total, vector_datum(vector, row, room)));
	}
}

void
totals_add(Totals *totals, Batch *batch, const Selection *selection, const uint32 *numbers,
		   uint32 count)
{
	const Vector *vector = NULL;
	Selection own;

	if (count > totals->count)
		add_groups(totals, count);
	if (totals->filter != NULL && batch->single && !quals_pass_single(totals->filter, batch, NULL))
		return;
	if (totals->filter != NULL && !batch->single)
	{
		selection_copy(&own, selection);
		quals_select(totals->filter, batch, &own);
		selection = &own;
	}
	if (totals->argument != NULL && selection->count > 0)
		vector = formula_values(totals->argument, batch, selection);
	if (vector != NULL && vector->isnull != NULL)
	{
		if (selection != &own)
			selection_copy(&own, selection);
		selection_drop_nulls(&own, vector);
		selection = &own;
	}

	if (totals->method != COUNT && vector != NULL)
		add_values(totals, batch, selection, numbers, vector);
	else if (numbers == NULL)
		totals->of_group->count += selection->count;
	else
	{
		for (int i = 0; i < selection->count; i++)
			totals->of_group[numbers[selection->rows[i]]].count++;
	}
}

Datum
totals_state(Totals *totals, uint32 number, bool *isnull)
{
	Total total = totals->of_group[number];
	Method method = totals->method;
	Datum state;

	*isnull = total.count == 0 && method != COUNT;
	if (method == COUNT)
		return Int64GetDatum(total.count);
	if (method == SUM_OF_INTEGERS || method == EXTREME_INTEGER)
		return Int64GetDatum((int64) total.number);
	if (method == AVERAGE_OF_INTEGERS)
		return state_of_integers(total.count, (int64) total.number);
	if (method == SUM_OF_BIGINTS || (method == SUM_OF_NUMERICS && !total.has_state))
		return state_of_decimals(total.count, total.number, Max(total.scale, 0),
								 method == SUM_OF_NUMERICS);

	total = settled(totals, total);
	state = transition_result(totals->transition, &(TransitionState){total.state, total.has_state},
							  isnull);

	/* The function took many decimals for one.  With a NaN or an infinity, no count matters. */
	if (method == SUM_OF_NUMERICS)
		state_set_count(state, total.count);
	return state;
}
