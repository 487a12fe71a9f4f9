/*
 * decimal.h
 *		Numerics as scaled integers.
 */
#ifndef DPICS_COLUMN_DECIMAL_H
#define DPICS_COLUMN_DECIMAL_H

/* Decimals have fewer digits than this, and no larger scale. */
#define DECIMAL_DIGITS 18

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
