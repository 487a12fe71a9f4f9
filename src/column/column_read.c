/*
 * column_read.c
 *		Reading a column of a packed chunk: one value, or all as a vector.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"
#include "port/pg_bswap.h"
#include "utils/memutils.h"

#include "column/column_read.h"
#include "filter/filter.h"

typedef struct Decoded
{
	Vector vector;
	Vector datums;	 /* if that has another form */
	uint8 *numerics; /* for those */
	uint32 unread_pieces;
	bool *piece_is_read;
	int64 *stored; /* by their place in the store */
	int64 *values; /* by row; may be the same */
} Decoded;

static void
take_pieces(ColumnView *view, ChunkCursor *cursor, int number)
{
	PieceList *list = &view->pieces;

	list->column = number;
	list->kind = view->kind;
	list->values = view->stored;
	list->dictionary = *chunk_take(cursor, 1);
	if ((list->values_each = chunk_take_word(cursor)) == 0)
		chunk_malformed();
	list->count = (list->values + list->values_each - 1) / list->values_each;
	run_take(cursor, list->count, &list->plain_sizes);
	run_take(cursor, list->count, &list->ends);
	list->packed = *cursor;
}

void
column_open(OpenColumn *column, ChunkCursor bytes, int number, uint32 rows)
{
	ColumnView *view = &column->view;
	uint8 flags = *chunk_take(&bytes, 1);

	column->pieces = NULL;
	column->decoded = NULL;
	view->kind = (ColumnKind){0, (flags & COLUMN_BY_VALUE) != 0, flags & COLUMN_ALIGN_MASK};
	view->rows = rows;
	view->present = 0;
	if (flags & COLUMN_ALL_NULL)
		return;
	view->kind.length = (int16) chunk_take_word(&bytes);
	view->store = *chunk_take(&bytes, 1);
	view->present = (flags & COLUMN_SOME_NULL) ? chunk_take_word(&bytes) : rows;
	view->nulls = (flags & COLUMN_SOME_NULL) ? chunk_take(&bytes, (rows + 7) / 8) : NULL;
	view->has_dictionary = (flags & COLUMN_DICTIONARY) != 0;
	view->stored = view->has_dictionary ? chunk_take_word(&bytes) : view->present;
	if (view->present > rows || view->stored > view->present || view->stored == 0 ||
		view->store > STORE_PIECES)
		chunk_malformed();
	if (view->has_dictionary)
		run_take(&bytes, view->present, &view->entry_of);

	if (view->store == STORE_PIECES)
	{
		take_pieces(view, &bytes, number);
		return;
	}
	view->detail =
		view->store == STORE_DECIMALS || view->store == STORE_SHORT ? *chunk_take(&bytes, 1) : 0;
	run_take(&bytes, view->stored, &view->integers);
	view->plain = bytes.next + ((0 - (uintptr_t) bytes.next) & ((1U << view->kind.align_log2) - 1));
}

static inline bool
row_is_null(const ColumnView *view, uint32 row)
{
	return view->nulls != NULL && (view->nulls[row / 8] >> (row % 8) & 1);
}

/* The place in the store of a row that is not null. */
static inline uint32
place_of(const ColumnView *view, uint32 row)
{
	uint32 place = row;

	for (uint32 first = 0; view->nulls != NULL && first < row; first += 64)
	{
		uint64 nulls = bits_load64(view->nulls + first / 8);

		place -= pg_popcount64(row - first < 64 ? nulls << (64 - (row - first)) : nulls);
	}
	if (view->has_dictionary)
		place = run_get(&view->entry_of, place);
	if (unlikely(place >= view->stored))
		chunk_malformed();
	return place;
}

/* The bytes of a short value, in their order in memory. */
static inline uint64
short_bytes(const ColumnView *view, uint64 integer)
{
	return pg_hton64(integer << (64 - 8 * view->detail));
}

static const PlainPiece *
need_piece(OpenColumn *column, const PieceSource *source, uint32 number)
{
	const PieceList *list = &column->view.pieces;

	if (source->context == NULL)
		return piece_get(source, list, number);
	if (column->pieces == NULL)
		column->pieces = (const PlainPiece **) MemoryContextAllocZero(
			source->context, list->count * sizeof(PlainPiece *));
	if (column->pieces[number] == NULL)
		column->pieces[number] = piece_get(source, list, number);
	return column->pieces[number];
}

static inline int64
value_in_piece(const ColumnView *view, const PlainPiece *piece, uint32 index)
{
	const uint8 *bytes = piece_value(piece, index);
	int64 integer;

	if (!view->kind.by_value)
		return (int64) PointerGetDatum(bytes);
	memcpy(&integer, bytes, sizeof(integer));
	return integer;
}

void
column_prefetch(const OpenColumn *column, const PieceSource *source, uint32 row)
{
	const ColumnView *view = &column->view;

	if (view->present > 0 && view->store == STORE_PIECES && !row_is_null(view, row))
		piece_prefetch(source, &view->pieces, place_of(view, row));
}

bool
column_value(OpenColumn *column, const PieceSource *source, uint32 row, ColumnValue *value)
{
	const ColumnView *view = &column->view;
	uint32 place;
	uint64 integer;

	value->datum = 0;
	value->isnull = view->present == 0 || row_is_null(view, row);
	if (value->isnull)
		return true;
	place = place_of(view, row);
	if (view->store == STORE_PIECES)
	{
		const PlainPiece *piece = need_piece(column, source, place / view->pieces.values_each);

		if (piece != NULL)
			value->datum = (Datum) value_in_piece(view, piece, place % view->pieces.values_each);
		return piece != NULL;
	}

	integer = run_get(&view->integers, place);
	if (view->store == STORE_INTEGERS)
		value->datum = (Datum) integer;
	else if (view->store == STORE_DECIMALS)
		value->datum = decimal_to_numeric((int64) integer, view->detail, value->room);
	else if (view->store == STORE_PLAIN)
		value->datum = PointerGetDatum(view->plain + integer);
	else
	{
		value->room[0] = short_bytes(view, integer);
		value->datum = PointerGetDatum(value->room);
	}
	return true;
}

static int64 *
allocate_integers(const PieceSource *source, uint32 count)
{
	return MemoryContextAlloc(source->context, count * sizeof(int64));
}

static void
read_store(const ColumnView *view, const PieceSource *source, int64 *stored)
{
	uint32 count = view->stored;

	run_unpack(&view->integers, count, stored);
	if (view->store == STORE_PLAIN)
	{
		int64 start = (int64) PointerGetDatum(view->plain);

		for (uint32 i = 0; i < count; i++)
			stored[i] += start;
	}
	else if (view->store == STORE_SHORT)
	{
		int64 *room = allocate_integers(source, count);

		for (uint32 i = 0; i < count; i++)
		{
			room[i] = (int64) short_bytes(view, stored[i]);
			stored[i] = (int64) PointerGetDatum(&room[i]);
		}
	}
}

static void
read_piece(OpenColumn *column, const PieceSource *source, uint32 number)
{
	const ColumnView *view = &column->view;
	Decoded *decoded = column->decoded;
	const PlainPiece *piece = need_piece(column, source, number);
	uint32 first = number * view->pieces.values_each;
	uint32 count = Min(view->pieces.values_each, view->stored - first);

	for (uint32 i = 0; i < count; i++)
		decoded->stored[first + i] = value_in_piece(view, piece, i);
	decoded->piece_is_read[number] = true;
	decoded->unread_pieces--;
}

static void
read_pieces(OpenColumn *column, const PieceSource *source, const Selection *selection)
{
	const ColumnView *view = &column->view;
	const bool *is_read = column->decoded->piece_is_read;
	bool all = selection == NULL || selection->count == (int) view->rows || view->has_dictionary;

	for (uint32 number = 0; all && number < view->pieces.count; number++)
	{
		if (!is_read[number])
			read_piece(column, source, number);
	}
	for (int i = 0; !all && i < selection->count && column->decoded->unread_pieces > 0; i++)
	{
		uint32 number;

		if (row_is_null(view, selection->rows[i]))
			continue;
		number = place_of(view, selection->rows[i]) / view->pieces.values_each;
		if (!is_read[number])
			read_piece(column, source, number);
	}
}

/* Give each row its value, or for VECTOR_DICTIONARY the number of its entry. */
static void
spread(const ColumnView *view, const PieceSource *source, Decoded *decoded)
{
	const int64 *stored = decoded->stored;
	const int64 *present = stored;
	const bool *isnull = decoded->vector.isnull;
	int64 *values = decoded->values;
	uint32 count = view->present;

	if (view->has_dictionary)
	{
		run_unpack(&view->entry_of, count, values);
		present = values;
	}
	if (decoded->vector.form == VECTOR_DICTIONARY)
	{
		Datum *entries = MemoryContextAlloc(source->context, view->stored * sizeof(Datum));

		for (uint32 i = 0; i < view->stored; i++)
			entries[i] = (Datum) stored[i];
		decoded->vector.entries = entries;
		decoded->vector.nentries = (int) view->stored;
	}
	else if (view->has_dictionary)
	{
		for (uint32 i = 0; i < count; i++)
			values[i] = stored[values[i]];
	}

	/* The last row first, as the two may be the same. */
	for (uint32 row = view->rows; isnull != NULL && row-- > 0;)
		values[row] = isnull[row] ? 0 : present[--count];
}

static const bool *
read_nulls(const ColumnView *view, const PieceSource *source)
{
	bool *isnull = MemoryContextAlloc(source->context, view->rows);
	uint32 present = 0;

	for (uint32 row = 0; row < view->rows; row++)
	{
		isnull[row] = row_is_null(view, row);
		present += !isnull[row];
	}
	if (present != view->present)
		chunk_malformed();
	return isnull;
}

static Decoded *
begin_decoding(const ColumnView *view, const PieceSource *source)
{
	Decoded *decoded = MemoryContextAllocZero(source->context, sizeof(Decoded));

	decoded->stored = decoded->values = allocate_integers(source, view->stored);
	if (view->nulls != NULL || view->has_dictionary)
		decoded->values = allocate_integers(source, view->rows);
	decoded->vector.values = decoded->values;
	if (view->nulls != NULL)
		decoded->vector.isnull = read_nulls(view, source);
	if (view->store == STORE_DECIMALS)
	{
		decoded->vector.form = VECTOR_DECIMALS;
		decoded->vector.scale = view->detail;
	}
	else if (view->has_dictionary && !view->kind.by_value)
		decoded->vector.form = VECTOR_DICTIONARY;

	if (view->store == STORE_PIECES)
	{
		decoded->unread_pieces = view->pieces.count;
		decoded->piece_is_read = MemoryContextAllocZero(source->context, view->pieces.count);
		return decoded;
	}
	read_store(view, source, decoded->stored);
	spread(view, source, decoded);
	return decoded;
}

const Vector *
column_vector(OpenColumn *column, const PieceSource *source, const Selection *selection)
{
	if (column->view.present == 0)
		return vector_of_nulls();
	if (column->decoded == NULL)
		column->decoded = begin_decoding(&column->view, source);
	if (column->decoded->unread_pieces > 0)
	{
		read_pieces(column, source, selection);
		spread(&column->view, source, column->decoded);
	}
	return &column->decoded->vector;
}

const Vector *
column_datums(OpenColumn *column, const PieceSource *source, const Selection *selection)
{
	const Vector *vector = column_vector(column, source, selection);
	Decoded *decoded = column->decoded;
	uint32 rows = column->view.rows;
	uint32 count = selection != NULL ? (uint32) selection->count : rows;
	int64 *datums;

	if (vector->form == VECTOR_DATUMS)
		return vector;
	if (decoded->datums.values == NULL)
	{
		if (vector->form == VECTOR_DECIMALS)
			decoded->numerics = MemoryContextAlloc(source->context, (Size) rows * DECIMAL_BYTES);
		decoded->datums =
			(Vector){.isnull = vector->isnull, .values = allocate_integers(source, rows)};
	}
	datums = unconstify(int64 *, decoded->datums.values);
	for (uint32 i = 0; i < count; i++)
	{
		Size row = selection != NULL ? selection->rows[i] : i;

		datums[row] = (int64) (vector->form == VECTOR_DICTIONARY ?
								   vector->entries[vector->values[row]] :
								   decimal_to_numeric(vector->values[row], vector->scale,
													  decoded->numerics + row * DECIMAL_BYTES));
	}
	return &decoded->datums;
}
