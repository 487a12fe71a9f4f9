/*
 * bounds.c
 *		The least and greatest values of a column, by which a scan skips rows.
 */
#include "postgres.h"

#include <math.h>

#include "column/bounds.h"
#include "column/decimal.h"

/* The first byte of stored bounds has their kind, and these flags. */
#define STORED_KIND_MASK 0x03
#define STORED_NULLS 0x04
#define STORED_VALUES 0x08

/* Beyond this, a double may have overflowed. */
#define NUMERIC_HUGE 1e250

static void
bound_integers(Bounds *bounds, const Cells *cells)
{
	int64 least = PG_INT64_MAX;
	int64 most = PG_INT64_MIN;

	for (Size row = 0, at = 0; row < cells->rows; row++, at += cells->stride)
	{
		if (cells->isnull[at])
			continue;
		least = Min(least, (int64) cells->cells[at]);
		most = Max(most, (int64) cells->cells[at]);
	}
	bounds->kind = BOUNDS_INTEGERS;
	bounds->least.integer = least;
	bounds->most.integer = most;
}

/* The size of a value's header, or -1 if it is compressed, or not all in the buffer. */
static inline int
header_of(const Cells *cells, Cell cell)
{
	const uint8 *value = cells->buffer + CELL_OFFSET(cell);
	varattrib_4b header;

	if (cells->kind.length != -1)
		return 0;
	if (VARATT_IS_1B(value))
		return VARHDRSZ_SHORT;
	memcpy(&header, value, VARHDRSZ);
	return VARATT_IS_4B_U(&header) && VARSIZE(&header) == CELL_LENGTH(cell) ? VARHDRSZ : -1;
}

static void
bound_numbers(Bounds *bounds, const Cells *cells)
{
	double least = INFINITY;
	double most = -INFINITY;

	for (Size row = 0, at = 0; row < cells->rows; row++, at += cells->stride)
	{
		double number;

		if (cells->isnull[at])
			continue;
		if (header_of(cells, cells->cells[at]) < 0)
			return;
		number = numeric_roughly(cells->buffer + CELL_OFFSET(cells->cells[at]));
		least = Min(least, number);
		most = Max(most, number);
	}
	least = Min(least, NUMERIC_HUGE);
	most = Max(most, -NUMERIC_HUGE);
	bounds->kind = BOUNDS_NUMBERS;
	bounds->least.number = least - fabs(least) * NUMERIC_PRECISION - NUMERIC_TINY;
	bounds->most.number = most + fabs(most) * NUMERIC_PRECISION + NUMERIC_TINY;
}

static void
bound_prefixes(Bounds *bounds, const Cells *cells)
{
	uint64 least = PG_UINT64_MAX;
	uint64 most = 0;

	for (Size row = 0, at = 0; row < cells->rows; row++, at += cells->stride)
	{
		Cell cell = cells->cells[at];
		uint64 prefix;
		int header;

		if (cells->isnull[at])
			continue;
		if ((header = header_of(cells, cell)) < 0)
			return;
		prefix =
			bytes_prefix(cells->buffer + CELL_OFFSET(cell) + header, CELL_LENGTH(cell) - header);
		least = Min(least, prefix);
		most = Max(most, prefix);
	}
	bounds->kind = BOUNDS_PREFIXES;
	bounds->least.prefix = least;
	bounds->most.prefix = most;
}

void
bounds_add_cells(Bounds *bounds, const Cells *cells)
{
	Bounds more = {BOUNDS_NONE};
	uint32 nulls = 0;

	for (Size row = 0; row < cells->rows; row++)
		nulls += cells->isnull[row * cells->stride];
	more.nulls = nulls > 0;
	more.values = nulls < cells->rows;
	if (more.values)
		(cells->kind.by_value ? bound_integers :
		 cells->is_numeric	  ? bound_numbers :
								bound_prefixes)(&more, cells);
	bounds_add(bounds, &more);
}

static bool
precedes(BoundsKind kind, Bound a, Bound b)
{
	if (kind == BOUNDS_INTEGERS)
		return a.integer < b.integer;
	return kind == BOUNDS_NUMBERS ? a.number < b.number : a.prefix < b.prefix;
}

void
bounds_add(Bounds *bounds, const Bounds *other)
{
	bool nulls = bounds->nulls || other->nulls;

	if (!bounds->values)
		*bounds = *other;
	else if (other->values && other->kind != bounds->kind)
		bounds->kind = BOUNDS_NONE;
	else if (other->values)
	{
		if (precedes(bounds->kind, other->least, bounds->least))
			bounds->least = other->least;
		if (precedes(bounds->kind, bounds->most, other->most))
			bounds->most = other->most;
	}
	bounds->nulls = nulls;
}

void
bounds_store(const Bounds *bounds, uint8 *out)
{
	*out++ =
		bounds->kind | (bounds->nulls ? STORED_NULLS : 0) | (bounds->values ? STORED_VALUES : 0);
	memcpy(out, &bounds->least, sizeof(Bound));
	memcpy(out + sizeof(Bound), &bounds->most, sizeof(Bound));
}

Bounds
bounds_load(const uint8 *stored)
{
	Bounds bounds = {.kind = stored[0] & STORED_KIND_MASK,
					 .nulls = (stored[0] & STORED_NULLS) != 0,
					 .values = (stored[0] & STORED_VALUES) != 0};

	memcpy(&bounds.least, stored + 1, sizeof(Bound));
	memcpy(&bounds.most, stored + 1 + sizeof(Bound), sizeof(Bound));
	return bounds;
}
