/*
 * decimal.h
 *		Numerics as scaled integers.
 */
#ifndef DPICS_COLUMN_DECIMAL_H
#define DPICS_COLUMN_DECIMAL_H

/* A numeric's digits are to this base, and so each stands for four decimal ones. */
#define NUMERIC_BASE 10000
#define NUMERIC_BASE_DIGITS 4

/* Its sign, in the long form and as it is sent. */
#define NUMERIC_NEGATIVE 0x4000

/* Decimals have fewer digits than this, and no larger scale. */
#define DECIMAL_DIGITS 18

/* So the magnitude of each is below this. */
#define DECIMAL_LIMIT INT64CONST(100000000000000000)

/* Room for any decimal as a numeric. */
#define DECIMAL_BYTES 24

/* Write the numeric at "room", which needs no alignment.  It has a short header, as in a heap. */
extern Datum decimal_to_numeric(int64 decimal, int scale, void *room);

/* False unless decimal_to_numeric() gives exactly these bytes back.  Takes any inline varlena. */
extern bool decimal_from_numeric(const uint8 *value, int64 *decimal, int *scale);

/* A numeric that is not compressed, to NUMERIC_PRECISION or infinite.  NaN is +Infinity. */
extern double numeric_roughly(const uint8 *value);

/* The relative error of that is below this, unless it is nearer to 0 than NUMERIC_TINY. */
#define NUMERIC_PRECISION 1e-13
#define NUMERIC_TINY 1e-250

#endif /* DPICS_COLUMN_DECIMAL_H */
