/*
 * chunk_column.c
 *		The values of one column of a chunk, to bytes and back.
 *
 * Values passed by value become a run of integers.  The others lie end to end,
 * aligned as in a heap tuple, so that a reader can use them where they are.
 * If many repeat, each is stored once, and the rows hold its number.
 */
#include "postgres.h"

#include "chunk/chunk_column.h"
#include "filter/filter.h"

/* A column is taken to have no repeats if so many of its first values have none. */
#define DICTIONARY_TRIAL 24

#define DICTIONARY_SLOTS (2 * CHUNK_MAX_ROWS)

static inline bool
same_bytes(const uint8 *buffer, Cell a, Cell b)
{
	return CELL_LENGTH(a) == CELL_LENGTH(b) &&
		   memcmp(buffer + CELL_OFFSET(a), buffer + CELL_OFFSET(b), CELL_LENGTH(a)) == 0;
}

/* Reduce the values to the distinct ones, if that leaves out a quarter or more. */
static void
try_dictionary(ColumnWriter *column)
{
	const uint8 *buffer = column->buffer;
	uint16 slots[DICTIONARY_SLOTS] = {0}; /* an entry's number, plus 1 */
	Cell entries[CHUNK_MAX_ROWS];
	uint32 count = 0;

	for (uint32 i = 0; i < column->present; i++)
	{
		Cell cell = column->values[i];
		uint32 slot = filter_hash(buffer + CELL_OFFSET(cell), CELL_LENGTH(cell), 0);

		for (slot %= DICTIONARY_SLOTS; slots[slot] != 0; slot = (slot + 1) % DICTIONARY_SLOTS)
		{
			if (same_bytes(buffer, cell, entries[slots[slot] - 1]))
				break;
		}
		if (slots[slot] == 0)
		{
			entries[count++] = cell;
			slots[slot] = count;
			if (count * 4 > column->present * 3 || (count == DICTIONARY_TRIAL && count == i + 1))
				return;
		}
		column->entry_of[i] = slots[slot] - 1;
	}
	memcpy(column->values, entries, count * sizeof(Cell));
	column->stored = count;
}

void
column_prepare(ColumnWriter *column)
{
	uint32 present = 0;
	Size value_bytes = 0;

	for (Size row = 0, at = 0; row < column->rows; row++, at += column->stride)
	{
		column->values[present] = column->cells[at];
		present += !column->isnull[at];
	}
	column->present = column->stored = present;

	if (!column->kind.by_value)
	{
		if (present > 1)
			try_dictionary(column);
		for (uint32 i = 0; i < column->stored; i++)
			value_bytes += CELL_LENGTH(column->values[i]);
	}
	column->value_bytes = value_bytes;
}

static uint8 *
put_null_bitmap(const ColumnWriter *column, uint8 *out)
{
	Size bytes = (column->rows + 7) / 8;

	memset(out, 0, bytes);
	for (Size row = 0; row < column->rows; row++)
		out[row / 8] |= column->isnull[row * column->stride] << (row % 8);
	return out + bytes;
}

static uint8 *
put_values(const ColumnWriter *column, uint8 *out)
{
	uintptr_t misaligned = (1U << column->kind.align_log2) - 1;
	bool varlena = column->kind.length == -1;

	for (uint32 i = 0; i < column->stored; i++)
	{
		const uint8 *value = column->buffer + CELL_OFFSET(column->values[i]);
		uint32 length = CELL_LENGTH(column->values[i]);

		/* A zero is no short header, so the reader can tell padding from one. */
		if (!varlena || !VARATT_IS_1B(value))
		{
			while ((uintptr_t) out & misaligned)
				*out++ = 0;
		}
		memcpy(out, value, length);
		out += length;
	}
	return out;
}

uint8 *
column_write(const ColumnWriter *column, uint8 *out)
{
	uint8 *flags = out++;

	if (column->present == 0)
	{
		*flags = COLUMN_ALL_NULL;
		return out;
	}

	*flags = column->kind.align_log2;
	memcpy(out, &column->kind.length, sizeof(int16));
	out += sizeof(int16);
	if (column->present < column->rows)
	{
		*flags |= COLUMN_SOME_NULL;
		out = put_null_bitmap(column, out);
	}
	if (column->kind.by_value)
	{
		*flags |= COLUMN_BY_VALUE;
		return integers_pack(out, column->values, column->present);
	}
	if (column->stored < column->present)
	{
		uint16 entries = column->stored;

		*flags |= COLUMN_DICTIONARY;
		memcpy(out, &entries, sizeof(entries));
		out = integers_pack(out + sizeof(entries), column->entry_of, column->present);
	}
	return put_values(column, out);
}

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
take_integers(ChunkCursor *cursor, Datum *values, uint32 count)
{
#if SIZEOF_DATUM == 8
	integers_unpack(cursor, (uint64 *) values, count);
#else
	uint64 integers[CHUNK_MAX_ROWS];

	integers_unpack(cursor, integers, count);
	for (uint32 i = 0; i < count; i++)
		values[i] = (Datum) integers[i];
#endif
}

static void
take_values(ChunkCursor *cursor, ColumnKind kind, Datum *values, uint32 count)
{
	uintptr_t misaligned = (1U << kind.align_log2) - 1;
	ChunkCursor rest = *cursor;

	/* A header at the very end is read from the slack, and then fails in chunk_take(). */
	for (uint32 i = 0; i < count; i++)
	{
		Size length = kind.length;

		if (kind.length == -1 && VARATT_IS_1B(rest.next))
			length = VARSIZE_1B(rest.next);
		else
		{
			chunk_take(&rest, (0 - (uintptr_t) rest.next) & misaligned);
			if (kind.length == -1)
				length = VARSIZE_4B(rest.next);
			else if (kind.length == -2)
				length = strnlen((const char *) rest.next, rest.end - rest.next) + 1;
		}
		values[i] = PointerGetDatum(chunk_take(&rest, length));
	}
	*cursor = rest;
}

static void
take_dictionary(ChunkCursor *cursor, ColumnKind kind, Datum *values, uint32 count)
{
	Datum entries[CHUNK_MAX_ROWS];
	uint16 nentries;

	memcpy(&nentries, chunk_take(cursor, sizeof(nentries)), sizeof(nentries));
	if (nentries > count)
		chunk_malformed();
	take_integers(cursor, values, count);
	take_values(cursor, kind, entries, nentries);
	for (uint32 i = 0; i < count; i++)
	{
		if (values[i] >= nentries)
			chunk_malformed();
		values[i] = entries[values[i]];
	}
}

void
column_read(ChunkCursor *cursor, uint32 rows, ColumnKind *kind, Datum *values, bool *isnull)
{
	uint8 flags = *chunk_take(cursor, 1);
	uint32 present = rows;

	kind->length = 0;
	kind->by_value = (flags & COLUMN_BY_VALUE) != 0;
	kind->align_log2 = flags & COLUMN_ALIGN_MASK;
	if (flags & COLUMN_ALL_NULL)
	{
		memset(values, 0, rows * sizeof(Datum));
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
		values[row] = isnull[row] ? (Datum) 0 : values[--present];
	}
}
