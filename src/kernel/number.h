/*
 * number.h
 *		Values of several types as 64-bit integers that sort as they do.
 */
#ifndef DPICS_KERNEL_NUMBER_H
#define DPICS_KERNEL_NUMBER_H

#include <math.h>

#include "chunk/chunk.h"

/* Values of two types can be compared as they lie in vectors if this is the same, and valid. */
extern Oid integer_class(Oid type);

/* As in SQL, the two zeros are equal, and all NaNs are equal and greater than any number. */
static inline int64
float_key(double value)
{
	int64 bits;

	if (unlikely(isnan(value)))
		return PG_INT64_MAX;
	memcpy(&bits, &value, sizeof(bits));
	return bits < 0 ? PG_INT64_MIN - bits : bits;
}

static inline int64
float_datum_key(int64 value, bool is_float4)
{
	return float_key(is_float4 ? DatumGetFloat4((Datum) value) : DatumGetFloat8((Datum) value));
}

extern const int64 powers_of_ten[DECIMAL_DIGITS + 1];

/* Where decimal_floor() stops: well above DECIMAL_LIMIT, and with room for a step in an int64. */
#define BEYOND_DECIMALS powers_of_ten[DECIMAL_DIGITS]

extern int numeric_order(Datum a, Datum b);

/*
 * The greatest decimal of this scale that is not above a numeric, and whether the two are equal.
 * One that would reach BEYOND_DECIMALS, as NaN does, gives that or its negative, and false.
 */
extern bool decimal_floor(Datum numeric, int scale, int64 *decimal);

/* A numeric as a decimal of its own scale, if it is one. */
extern bool decimal_exactly(Datum numeric, int64 *decimal, int *scale);

#endif /* DPICS_KERNEL_NUMBER_H */
