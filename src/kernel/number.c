/*
 * number.c
 *		Values of several types as 64-bit integers that sort as they do.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "utils/fmgrprotos.h"
#include "utils/numeric.h"

#include "kernel/number.h"

StaticAssertDecl(DECIMAL_DIGITS == 18, "powers_of_ten is incomplete");

const int64 powers_of_ten[DECIMAL_DIGITS + 1] = {1,
												 10,
												 100,
												 1000,
												 10000,
												 100000,
												 1000000,
												 10000000,
												 100000000,
												 1000000000,
												 10000000000,
												 100000000000,
												 1000000000000,
												 10000000000000,
												 100000000000000,
												 1000000000000000,
												 10000000000000000,
												 100000000000000000,
												 1000000000000000000};

Oid
integer_class(Oid type)
{
	switch (type)
	{
		case INT2OID:
		case INT4OID:
		case INT8OID:
			return INT8OID;
		case BOOLOID:
		case DATEOID:
		case MONEYOID:
		case TIMEOID:
		case TIMESTAMPOID:
		case TIMESTAMPTZOID:
			return type;
		default:
			return InvalidOid;
	}
}

int
numeric_order(Datum a, Datum b)
{
	return DatumGetInt32(DirectFunctionCall2(numeric_cmp, a, b));
}

static Datum
integer_numeric(int64 value)
{
	return NumericGetDatum(int64_to_numeric(value));
}

bool
decimal_floor(Datum numeric, int scale, int64 *decimal)
{
	int64 limit = powers_of_ten[DECIMAL_DIGITS - scale];
	Datum cut;
	bool exact;

	if (numeric_order(numeric, integer_numeric(limit)) >= 0)
	{
		*decimal = BEYOND_DECIMALS;
		return false;
	}
	if (numeric_order(numeric, integer_numeric(-limit)) <= 0)
	{
		*decimal = -BEYOND_DECIMALS;
		return false;
	}
	cut = DirectFunctionCall2(numeric_trunc, numeric, Int32GetDatum(scale));
	*decimal = DatumGetInt64(DirectFunctionCall1(
		numeric_int8,
		DirectFunctionCall2(numeric_mul, cut, integer_numeric(powers_of_ten[scale]))));
	exact = numeric_order(cut, numeric) == 0;
	if (numeric_order(cut, numeric) > 0)
		(*decimal)--;
	return exact;
}

bool
decimal_exactly(Datum numeric, int64 *decimal, int *scale)
{
	if (numeric_is_nan(DatumGetNumeric(numeric)) || numeric_is_inf(DatumGetNumeric(numeric)))
		return false;
	*scale = DatumGetInt32(DirectFunctionCall1(numeric_scale, numeric));
	return *scale <= DECIMAL_DIGITS && decimal_floor(numeric, *scale, decimal) &&
		   llabs(*decimal) < DECIMAL_LIMIT;
}
