/*
 * bounds.h
 *		The least and greatest values of a column, by which a scan skips rows.
 */
#ifndef DPICS_COLUMN_BOUNDS_H
#define DPICS_COLUMN_BOUNDS_H

#include "column/cells.h"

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

#define STORED_BOUNDS_BYTES (1 + 2 * sizeof(Bound))

/* Widen the bounds, which begin as zeros, to take these cells or other bounds in.  Neither fails. */
extern void bounds_add_cells(Bounds *bounds, const Cells *cells);
extern void bounds_add(Bounds *bounds, const Bounds *other);

extern void bounds_store(const Bounds *bounds, uint8 *out);
extern Bounds bounds_load(const uint8 *stored);

#endif /* DPICS_COLUMN_BOUNDS_H */
