/*
 * vector.h
 *		The values of one column of a chunk, side by side.
 */
#ifndef DPICS_COLUMN_VECTOR_H
#define DPICS_COLUMN_VECTOR_H

#include "column/column_format.h"

/* Some rows of a chunk, by their places in it, ascending. */
typedef struct Selection
{
	int count;
	uint16 rows[CHUNK_MAX_ROWS];
} Selection;

typedef enum VectorForm
{
	VECTOR_DATUMS,	   /* a value is a Datum; one passed by value is extended by its sign */
	VECTOR_DICTIONARY, /* it is an index into "entries", which are passed by reference */
	VECTOR_DECIMALS	   /* it is a numeric times 10 to the "scale", which it has as its own too */
} VectorForm;

/* Indexed by a row's place in its chunk.  A null has a value that means nothing. */
typedef struct Vector
{
	VectorForm form;
	const bool *isnull; /* NULL if none is null */
	const int64 *values;
	int scale;
	int nentries;
	const Datum *entries;
} Vector;

/* These have CHUNK_MAX_ROWS rows. */
extern const Vector *vector_of_nulls(void);
extern const bool vector_no_nulls[];

static inline const bool *
vector_nulls(const Vector *vector)
{
	return vector->isnull != NULL ? vector->isnull : vector_no_nulls;
}

/* A value that is passed by value, as it is stored and a vector has it: the Datum that a heap gives. */
static inline int64
datum_as_integer(Datum datum, int length)
{
	switch (length)
	{
		case sizeof(char):
			return (int64) CharGetDatum(DatumGetChar(datum));
		case sizeof(int16):
			return DatumGetInt16(datum);
		case sizeof(int32):
			return DatumGetInt32(datum);
		default:
			return (int64) datum;
	}
}

#endif /* DPICS_COLUMN_VECTOR_H */
