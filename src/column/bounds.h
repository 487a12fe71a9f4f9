/*
 * bounds.h
 *		The least and greatest values of a column, by which a scan skips rows.
 */
#ifndef DPICS_COLUMN_BOUNDS_H
#define DPICS_COLUMN_BOUNDS_H

#include "port/pg_bswap.h"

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
static inline uint64
bytes_prefix(const void *bytes, Size length)
{
	const uint8 *start = bytes;
	uint64 prefix;
	uint32 ends[2];

	if (length >= sizeof(prefix))
	{
		memcpy(&prefix, start, sizeof(prefix));
		return pg_ntoh64(prefix);
	}

	/* The parts may overlap, where they agree. */
	if (length >= sizeof(uint32))
	{
		memcpy(&ends[0], start, sizeof(uint32));
		memcpy(&ends[1], start + length - sizeof(uint32), sizeof(uint32));
		return (uint64) pg_ntoh32(ends[0]) << 32 | (uint64) pg_ntoh32(ends[1]) << (64 - 8 * length);
	}
	if (length == 0)
		return 0;
	return (uint64) start[0] << 56 | (uint64) start[length / 2] << (56 - 8 * (length / 2)) |
		   (uint64) start[length - 1] << (64 - 8 * length);
}

#define STORED_BOUNDS_BYTES (1 + 2 * sizeof(Bound))

/* Widen the bounds, which begin as zeros, to take these cells or other bounds in.  Neither fails. */
extern void bounds_add_cells(Bounds *bounds, const Cells *cells);
extern void bounds_add(Bounds *bounds, const Bounds *other);

extern void bounds_store(const Bounds *bounds, uint8 *out);
extern Bounds bounds_load(const uint8 *stored);

#endif /* DPICS_COLUMN_BOUNDS_H */
