/*
 * predicate_order.c
 *		Comparisons of numbers and times with an operand or a list.
 *
 * Each value has a key, an integer that sorts as it does.  The operand becomes the ranges of
 * the keys that pass.
 */
#include "postgres.h"

#include "access/nbtree.h"
#include "catalog/pg_type_d.h"
#include "utils/builtins.h"
#include "utils/date.h"
#include "utils/lsyscache.h"
#include "utils/numeric.h"
#include "utils/typcache.h"

#include "kernel/number.h"
#include "kernel/predicate.h"

typedef enum Keys
{
	KEYS_INTEGERS,
	KEYS_TIMES, /* integers too, but the operand is of another type */
	KEYS_FLOATS,
	KEYS_DECIMALS
} Keys;

/* Both ends belong to it. */
typedef struct Range
{
	int64 low;
	int64 high;
} Range;

/* Ascending, and either apart or equal.  None is empty. */
typedef struct Ranges
{
	int count;
	Range range[FLEXIBLE_ARRAY_MEMBER];
} Ranges;

typedef struct Order
{
	Predicate base;
	Keys keys;
	Datum *operands; /* sorted, if they are numerics */
	int count;

	/* For decimals by their scale, and made on demand; else only the first. */
	Ranges *ranges[DECIMAL_DIGITS + 1];

	/* For the bounds of numerics: the keys of their nearest floats. */
	Ranges *rough;
} Order;

/* The date that stands for an integer, which may be none. */
static DateADT
nearest_date(int64 key)
{
	if (IS_VALID_DATE(key))
		return (DateADT) key;
	return key < 0 ? DATEVAL_NOBEGIN : DATEVAL_NOEND;
}

/* The least key that compares with the operand as "order" or above.  An infinity always does. */
static int64
first_time(const Order *order, FmgrInfo *compare, Datum operand, int wanted)
{
	bool dates = order->base.is.type == DATEOID;
	int64 low = dates ? PG_INT32_MIN : PG_INT64_MIN;
	int64 high = dates ? PG_INT32_MAX : PG_INT64_MAX;

	while (low < high)
	{
		int64 middle = low + (int64) (((uint64) high - (uint64) low) / 2);
		Datum probe = dates ? DateADTGetDatum(nearest_date(middle)) : Int64GetDatum(middle);

		if (DatumGetInt32(FunctionCall2(compare, probe, operand)) >= wanted)
			high = middle;
		else
			low = middle + 1;
	}
	return low;
}

/* Only the types' own function knows about time zones, and about dates that no timestamp reaches. */
static Range
equal_times(const Order *order, Datum operand)
{
	const Comparison *is = &order->base.is;
	Oid family = lookup_type_cache(is->type, TYPECACHE_BTREE_OPFAMILY)->btree_opf;
	bool is_infinity = is->other_type == DATEOID ? DATE_IS_NOEND(DatumGetDateADT(operand)) :
												   TIMESTAMP_IS_NOEND(DatumGetTimestamp(operand));
	FmgrInfo compare;

	fmgr_info(get_opfamily_proc(family, is->type, is->other_type, BTORDER_PROC), &compare);
	return (Range){first_time(order, &compare, operand, 0),
				   is_infinity ? PG_INT64_MAX : first_time(order, &compare, operand, 1) - 1};
}

/* The keys that equal an operand.  If none does, "high" is the last below it, and "low" the next. */
static Range
equal_keys(const Order *order, Datum operand, int scale)
{
	Oid type = order->base.is.other_type;
	int64 key;

	if (order->keys == KEYS_TIMES)
		return equal_times(order, operand);
	if (order->keys == KEYS_INTEGERS)
		key = datum_as_integer(operand, get_typlen(type));
	else if (order->keys == KEYS_FLOATS)
		key = float_datum_key((int64) operand, type == FLOAT4OID);
	else if (!decimal_floor(operand, scale, &key))
		return (Range){key + 1, key};
	return (Range){key, key};
}

static void
add_range(Ranges *ranges, Range equal, StrategyNumber strategy)
{
	Range range = equal;

	if ((strategy == BTLessStrategyNumber && equal.low == PG_INT64_MIN) ||
		(strategy == BTGreaterStrategyNumber && equal.high == PG_INT64_MAX))
		return;
	if (strategy == BTLessStrategyNumber)
		range = (Range){PG_INT64_MIN, equal.low - 1};
	else if (strategy == BTLessEqualStrategyNumber)
		range.low = PG_INT64_MIN;
	else if (strategy == BTGreaterEqualStrategyNumber)
		range.high = PG_INT64_MAX;
	else if (strategy == BTGreaterStrategyNumber)
		range = (Range){equal.high + 1, PG_INT64_MAX};
	if (range.low <= range.high)
		ranges->range[ranges->count++] = range;
}

static Ranges *
room_for_ranges(int count)
{
	Ranges *ranges =
		palloc_extended(offsetof(Ranges, range) + (Size) count * sizeof(Range), MCXT_ALLOC_HUGE);

	ranges->count = 0;
	return ranges;
}

static int
compare_ranges(const void *a, const void *b)
{
	int64 first = ((const Range *) a)->low;
	int64 second = ((const Range *) b)->low;

	return (first > second) - (first < second);
}

static void
fill_ranges(Ranges *ranges, const Order *order, int scale)
{
	for (int i = 0; i < order->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		add_range(ranges, equal_keys(order, order->operands[i], scale), order->base.is.strategy);
	}
	qsort(ranges->range, ranges->count, sizeof(Range), compare_ranges);
}

static int
compare_numerics(const void *a, const void *b)
{
	return numeric_order(*(const Datum *) a, *(const Datum *) b);
}

/* Numerics that differ may have the same nearest float, so equal keys always pass. */
static Ranges *
rough_ranges(const Order *order)
{
	Ranges *ranges = room_for_ranges(order->count);
	StrategyNumber strategy = order->base.is.strategy;

	if (strategy == BTLessStrategyNumber)
		strategy = BTLessEqualStrategyNumber;
	else if (strategy == BTGreaterStrategyNumber)
		strategy = BTGreaterEqualStrategyNumber;
	for (int i = 0; i < order->count; i++)
	{
		double nearest =
			DatumGetFloat8(DirectFunctionCall1(numeric_float8_no_overflow, order->operands[i]));
		int64 key = float_key(isnan(nearest) ? INFINITY : nearest);

		add_range(ranges, (Range){key, key}, strategy);
	}
	return ranges;
}

static void
prepare_order(Predicate *predicate, Datum *operands, int count)
{
	Order *order = (Order *) predicate;

	order->operands = operands;
	order->count = count;
	memset(order->ranges, 0, sizeof(order->ranges));
	if (order->keys == KEYS_DECIMALS)
	{
		qsort(operands, count, sizeof(Datum), compare_numerics);
		order->rough = rough_ranges(order);
	}
	else
	{
		order->ranges[0] = room_for_ranges(count);
		fill_ranges(order->ranges[0], order, 0);
	}
}

/* The first range that does not end below the key, or else the last.  There must be one. */
static inline const Range *
find_range(const Ranges *ranges, int64 key)
{
	const Range *range = ranges->range;

	for (int left = ranges->count; left > 1; left -= left / 2)
		range += range[left / 2 - 1].high < key ? left / 2 : 0;
	return range;
}

static inline bool
range_has(const Range *range, int64 key)
{
	return (uint64) key - (uint64) range->low <= (uint64) range->high - (uint64) range->low;
}

static void
select_keys(const Ranges *ranges, bool negated, const int64 *keys, Selection *selection)
{
	if (ranges->count == 1)
	{
		Range only = ranges->range[0];

		KEEP_ROWS(selection, range_has(&only, keys[row]) != negated);
	}
	else if (ranges->count > 1)
		KEEP_ROWS(selection, range_has(find_range(ranges, keys[row]), keys[row]) != negated);
	else if (!negated)
		selection->count = 0;
}

static bool
numeric_passes(Predicate *predicate, Datum value)
{
	const Order *order = (Order *) predicate;

	if (order->count == 1)
		return comparison_holds(&predicate->is, numeric_order(value, order->operands[0]));
	return (bsearch(&value, order->operands, order->count, sizeof(Datum), compare_numerics) !=
			NULL) != predicate->is.negated;
}

static const Ranges *
decimal_ranges(Order *order, const Batch *batch, int scale)
{
	if (order->ranges[scale] == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(batch->scan_memory);
		Ranges *ranges = room_for_ranges(order->count);

		MemoryContextSwitchTo(caller);
		fill_ranges(ranges, order, scale);
		order->ranges[scale] = ranges;
	}
	return order->ranges[scale];
}

static void
select_order(Predicate *predicate, Batch *batch, Selection *selection)
{
	Order *order = (Order *) predicate;
	const Vector *vector = batch_vector(batch->scan, predicate->is.attribute, selection);
	const Ranges *ranges = order->ranges[0];
	const int64 *keys = vector->values;
	int64 float_keys[CHUNK_MAX_ROWS];

	if (order->keys == KEYS_DECIMALS && vector->form != VECTOR_DECIMALS)
	{
		select_by_value(predicate, batch, selection, numeric_passes);
		return;
	}
	selection_drop_nulls(selection, vector);
	if (order->keys == KEYS_DECIMALS)
		ranges = decimal_ranges(order, batch, vector->scale);
	else if (order->keys == KEYS_FLOATS)
	{
		bool is_float4 = predicate->is.type == FLOAT4OID;

		for (int i = 0; i < selection->count; i++)
			float_keys[selection->rows[i]] = float_datum_key(keys[selection->rows[i]], is_float4);
		keys = float_keys;
	}
	select_keys(ranges, predicate->is.negated, keys, selection);
}

static bool
keys_may_pass(const Ranges *ranges, bool negated, int64 least, int64 most)
{
	const Range *range;

	if (ranges->count == 0)
		return negated;
	range = find_range(ranges, least);
	if (negated)
		return least < range->low || most > range->high;
	return least <= range->high && most >= range->low;
}

/* The bits of negative floats sort in reverse, from -0 by way of -Infinity to some NaNs. */
static bool
floats_may_pass(const Order *order, int64 least, int64 most)
{
	const Ranges *ranges = order->ranges[0];
	bool negated = order->base.is.negated;
	bool is_float4 = order->base.is.type == FLOAT4OID;
	int64 nearest;
	int64 farthest;

	if (most >= 0 && keys_may_pass(ranges, negated, float_datum_key(Max(least, 0), is_float4),
								   float_datum_key(most, is_float4)))
		return true;
	if (least >= 0)
		return false;
	nearest = float_datum_key(least, is_float4);
	farthest = float_datum_key(Min(most, -1), is_float4);
	if (farthest != PG_INT64_MAX)
		return keys_may_pass(ranges, negated, farthest, nearest);
	return keys_may_pass(ranges, negated, PG_INT64_MAX, PG_INT64_MAX) ||
		   keys_may_pass(ranges, negated, float_key(-INFINITY), nearest);
}

static bool
order_may_pass(const Predicate *predicate, const Bounds *bounds)
{
	const Order *order = (const Order *) predicate;

	if (order->keys == KEYS_DECIMALS)
		return bounds->kind != BOUNDS_NUMBERS || predicate->is.negated ||
			   keys_may_pass(order->rough, false, float_key(bounds->least.number),
							 float_key(bounds->most.number));
	if (bounds->kind != BOUNDS_INTEGERS)
		return true;
	if (order->keys == KEYS_FLOATS)
		return floats_may_pass(order, bounds->least.integer, bounds->most.integer);
	return keys_may_pass(order->ranges[0], predicate->is.negated, bounds->least.integer,
						 bounds->most.integer);
}

static bool
is_time(Oid type)
{
	return type == DATEOID || type == TIMESTAMPOID || type == TIMESTAMPTZOID;
}

static bool
find_keys(const Comparison *is, Keys *keys)
{
	*keys = KEYS_INTEGERS;
	if (OidIsValid(integer_class(is->type)) &&
		integer_class(is->type) == integer_class(is->other_type))
		return true;
	if (is->type == OIDOID || is->type == ANYENUMOID || is->type == CHAROID)
		return is->other_type == is->type && is->strategy == BTEqualStrategyNumber;

	/* Where the clocks go forward, a later timestamp can be an earlier moment. */
	*keys = KEYS_TIMES;
	if (is_time(is->type) && is_time(is->other_type))
		return is->type != TIMESTAMPOID || is->other_type == DATEOID;

	*keys = KEYS_FLOATS;
	if (is->type == FLOAT4OID || is->type == FLOAT8OID)
		return is->other_type == FLOAT4OID || is->other_type == FLOAT8OID;
	*keys = KEYS_DECIMALS;
	return is->type == NUMERICOID && is->other_type == NUMERICOID;
}

Predicate *
order_predicate(const Comparison *comparison)
{
	static const PredicateKind kind = {prepare_order, select_order, order_may_pass, 0.15};
	Order *order;
	Keys keys;

	if (comparison->operand == NULL || comparison->strategy == InvalidStrategy ||
		!find_keys(comparison, &keys))
		return NULL;
	order = predicate_make(sizeof(Order), &kind, comparison);
	order->keys = keys;
	return &order->base;
}
