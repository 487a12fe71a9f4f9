/*
 * framed_column.c
 *		The values of one column of a framed chunk, to bytes and back.
 *
 * Only dpics 1.0 wrote more than one row into such a chunk, and so runs of integers with
 * fields, bitmaps of nulls, and dictionaries.
 */
#include "postgres.h"

#include "chunk/chunk_format.h"
#include "chunk/framed_column.h"
#include "filter/filter.h"

/* Returns the number of rows that are not null. */
static uint32
take_null_bitmap(ChunkCursor *cursor, uint32 rows, bool *isnull)
{
	const uint8 *bitmap = chunk_take(cursor, (rows + 7) / 8);
	uint32 present = 0;

	for (uint32 row = 0; row < rows; row++)
	{
		isnull[row] = (bitmap[row / 8] >> (row % 8)) & 1;
		present += !isnull[row];
	}
	if (present == 0)
		chunk_malformed();
	return present;
}

static void
take_fields(ChunkCursor *cursor, int64 *values, uint32 count, uint64 base, uint32 width)
{
	const uint8 *fields = chunk_take(cursor, (count * width + 7) / 8);
	uint64 mask = width == 64 ? PG_UINT64_MAX : (UINT64CONST(1) << width) - 1;

	if (width == 0)
	{
		for (uint32 i = 0; i < count; i++)
			values[i] = (int64) base;
		return;
	}
	for (uint32 i = 0, bit = 0; i < count; i++, bit += width)
		values[i] = (int64) (base + ((bits_load64(fields + bit / 8) >> (bit % 8)) & mask));
}

static void
take_integers(ChunkCursor *cursor, int64 *values, uint32 count)
{
	uint8 first_byte = *chunk_take(cursor, 1);
	uint32 width = first_byte & ~INTEGERS_DELTA;
	uint64 base = chunk_take_number(cursor);

	if (width > 64)
		chunk_malformed();
	if (first_byte & INTEGERS_DELTA)
	{
		uint64 value = chunk_take_number(cursor);

		values[0] = (int64) value;
		take_fields(cursor, values + 1, count - 1, base, width);
		for (uint32 i = 1; i < count; i++)
		{
			value += values[i];
			values[i] = (int64) value;
		}
	}
	else
		take_fields(cursor, values, count, base, width);
}

static void
take_values(ChunkCursor *cursor, ColumnKind kind, int64 *values, uint32 count)
{
	ChunkCursor rest = *cursor;

	for (uint32 i = 0; i < count; i++)
		values[i] = (int64) PointerGetDatum(chunk_take_value(&rest, kind));
	*cursor = rest;
}

static void
take_dictionary(ChunkCursor *cursor, ColumnKind kind, int64 *values, uint32 count)
{
	int64 entries[CHUNK_MAX_ROWS];
	uint16 nentries;

	memcpy(&nentries, chunk_take(cursor, sizeof(nentries)), sizeof(nentries));
	if (nentries > count)
		chunk_malformed();
	take_integers(cursor, values, count);
	take_values(cursor, kind, entries, nentries);
	for (uint32 i = 0; i < count; i++)
	{
		if ((uint64) values[i] >= nentries)
			chunk_malformed();
		values[i] = entries[values[i]];
	}
}

void
framed_column_read(ChunkCursor *cursor, uint32 rows, ColumnKind *kind, int64 *values, bool *isnull)
{
	uint8 flags = *chunk_take(cursor, 1);
	uint32 present = rows;

	kind->length = 0;
	kind->by_value = (flags & COLUMN_BY_VALUE) != 0;
	kind->align_log2 = flags & COLUMN_ALIGN_MASK;
	if (flags & COLUMN_ALL_NULL)
	{
		memset(values, 0, rows * sizeof(int64));
		memset(isnull, true, rows);
		return;
	}

	memcpy(&kind->length, chunk_take(cursor, sizeof(int16)), sizeof(int16));
	if (flags & COLUMN_SOME_NULL)
		present = take_null_bitmap(cursor, rows, isnull);
	else
		memset(isnull, false, rows);

	if (kind->by_value)
		take_integers(cursor, values, present);
	else if (flags & COLUMN_DICTIONARY)
		take_dictionary(cursor, *kind, values, present);
	else
		take_values(cursor, *kind, values, present);

	/* Move the values out to their rows, the last one first. */
	for (uint32 row = rows; row > present;)
	{
		row--;
		values[row] = isnull[row] ? 0 : values[--present];
	}
}

uint8 *
framed_column_write(const Cells *cells, uint8 *out)
{
	Cell cell = cells->cells[0];

	Assert(cells->rows == 1);
	if (cells->isnull[0])
	{
		*out++ = COLUMN_ALL_NULL;
		return out;
	}
	*out++ = cells->kind.align_log2 | (cells->kind.by_value ? COLUMN_BY_VALUE : 0);
	out = chunk_put_word(out, cells->kind.length);
	if (!cells->kind.by_value)
		return chunk_put_value(out, cells->kind, cells->buffer + CELL_OFFSET(cell),
							   CELL_LENGTH(cell));

	/* A run of one integer has fields of no bits. */
	*out++ = 0;
	return chunk_put_number(out, cell);
}
