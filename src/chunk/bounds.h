/*
 * bounds.h
 *		The least and greatest values of a column, by which a scan skips rows.
 */
#ifndef DPICS_CHUNK_BOUNDS_H
#define DPICS_CHUNK_BOUNDS_H

/* Bounds go by how values are stored, and know neither their type nor a collation. */
typedef enum BoundsKind
{
	BOUNDS_NONE = 0,
	BOUNDS_INTEGERS, /* passed by value, as signed integers; so are the bits of floats */
	BOUNDS_NUMBERS,	 /* numerics, with NaN as +Infinity; a little wider than need be */
	BOUNDS_PREFIXES	 /* other values, by bytes_prefix() */
} BoundsKind;

typedef union Bound
{
	int64 integer;
	double number;
	uint64 prefix;
} Bound;

/* What is known of a column's values in some rows.  Each flag says that there may be such. */
typedef struct Bounds
{
	BoundsKind kind;
	bool nulls;
	bool values;
	Bound least;
	Bound most;
} Bounds;

/* The first 8 bytes after any varlena header, the first one highest, filled up with zeros. */
extern uint64 bytes_prefix(const void *bytes, Size length);

#endif /* DPICS_CHUNK_BOUNDS_H */
