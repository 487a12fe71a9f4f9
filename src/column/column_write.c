/*
 * column_write.c
 *		Choosing how a column of a packed chunk is stored, and writing it.
 *
 * Values become integers where they can: those are small, and take a reader no time.  If many
 * repeat, each is stored once, and the rows hold its number.  Only what is left is compressed.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "column/bounds.h"
#include "column/column_format.h"
#include "column/column_write.h"
#include "column/decimal.h"
#include "filter/filter.h"

/* A column is taken to have no repeats if so many of its first values have none. */
#define DICTIONARY_TRIAL 24
#define DICTIONARY_SLOT_BITS 10
#define DICTIONARY_SLOTS (1 << DICTIONARY_SLOT_BITS)

StaticAssertDecl(DICTIONARY_SLOTS >= 2 * CHUNK_MAX_ROWS, "the table is at most half full");

#define GOLDEN_RATIO UINT64CONST(0x9E3779B97F4A7C15)

/* A dictionary is tried for integers wider than the first, and compression above the second. */
#define NARROW_BITS 6
#define WIDE_BITS 32

/* A column on its way from cells to bytes. */
typedef struct Encoding
{
	const Cells *cells;
	ColumnStore store;
	int detail;		 /* the scale of decimals, or the length of short values */
	uint32 present;	 /* rows that are not null */
	uint32 stored;	 /* values to write: fewer than that in a dictionary */
	IntegerRun plan; /* if they are integers */
	uint64 values[CHUNK_MAX_ROWS];
	uint64 entry_of[CHUNK_MAX_ROWS];
} Encoding;

/* Most values that repeat are short, and two words that may overlap cover them. */
#define SHORT_BYTES (2 * sizeof(uint64))

typedef struct Words
{
	uint64 first;
	uint64 last;
} Words;

static inline Words
words_of(const uint8 *buffer, Cell cell)
{
	const uint8 *bytes = buffer + CELL_OFFSET(cell);
	uint32 length = CELL_LENGTH(cell);

	if (length < sizeof(uint64))
		return (Words){bytes_prefix(bytes, length), 0};
	return (Words){bits_load64(bytes), bits_load64(bytes + length - sizeof(uint64))};
}

static inline uint64
hash_bytes_of(const uint8 *buffer, Cell cell)
{
	Words words;

	if (CELL_LENGTH(cell) > SHORT_BYTES)
		return filter_hash(buffer + CELL_OFFSET(cell), CELL_LENGTH(cell), 0);
	words = words_of(buffer, cell);
	words.first *= GOLDEN_RATIO;
	return (words.first ^ words.first >> 32 ^ words.last) * GOLDEN_RATIO;
}

static inline bool
same_bytes(const uint8 *buffer, Cell a, Cell b)
{
	Words one;
	Words other;

	if (CELL_LENGTH(a) != CELL_LENGTH(b))
		return false;
	if (CELL_LENGTH(a) > SHORT_BYTES)
		return memcmp(buffer + CELL_OFFSET(a), buffer + CELL_OFFSET(b), CELL_LENGTH(a)) == 0;
	one = words_of(buffer, a);
	other = words_of(buffer, b);
	return one.first == other.first && one.last == other.last;
}

/*
 * Find the distinct values, unless there are more than "most".  They are cells in the
 * buffer, or without one integers.  Returns their number, or 0.
 */
static pg_attribute_always_inline uint32
find_entries(Encoding *encoding, const uint8 *buffer, uint32 most, uint64 *entries)
{
	uint16 slots[DICTIONARY_SLOTS] = {0}; /* an entry's number, plus 1 */
	uint32 count = 0;

	for (uint32 i = 0; i < encoding->present; i++)
	{
		uint64 value = encoding->values[i];
		uint64 hash = buffer != NULL ? hash_bytes_of(buffer, value) : value * GOLDEN_RATIO;
		uint32 slot = hash >> (64 - DICTIONARY_SLOT_BITS);

		while (slots[slot] != 0 &&
			   !(buffer != NULL ? same_bytes(buffer, value, entries[slots[slot] - 1]) :
								  value == entries[slots[slot] - 1]))
			slot = (slot + 1) % DICTIONARY_SLOTS;
		if (slots[slot] == 0)
		{
			entries[count++] = value;
			slots[slot] = count;
			if (count > most || (count == DICTIONARY_TRIAL && count == i + 1))
				return 0;
		}
		encoding->entry_of[i] = slots[slot] - 1;
	}
	return count;
}

static void
take_entries(Encoding *encoding, const uint64 *entries, uint32 count)
{
	memcpy(encoding->values, entries, count * sizeof(uint64));
	encoding->stored = count;
}

/* A dictionary must save a quarter. */
static void
plan_integers(Encoding *encoding)
{
	uint32 most = encoding->present * 3 / 4;
	uint64 entries[CHUNK_MAX_ROWS];
	uint32 count;

	encoding->plan = run_plan(encoding->values, encoding->present);
	if (encoding->plan.width > NARROW_BITS &&
		(count = find_entries(encoding, NULL, most, entries)) > 0)
	{
		IntegerRun plan = run_plan(entries, count);

		if (count * plan.width + encoding->present * pg_ceil_log2_32(count) <=
			most * encoding->plan.width)
		{
			take_entries(encoding, entries, count);
			encoding->plan = plan;
		}
	}
}

static bool
make_decimals(Encoding *encoding)
{
	int64 decimals[CHUNK_MAX_ROWS];

	for (uint32 i = 0; i < encoding->present; i++)
	{
		int scale;

		if (!decimal_from_numeric(encoding->cells->buffer + CELL_OFFSET(encoding->values[i]),
								  &decimals[i], &scale) ||
			(i > 0 && scale != encoding->detail))
			return false;
		encoding->detail = scale;
	}
	memcpy(encoding->values, decimals, encoding->present * sizeof(int64));
	return true;
}

static bool
make_short(Encoding *encoding)
{
	uint32 length = CELL_LENGTH(encoding->values[0]);

	if (length == 0 || length > sizeof(uint64))
		return false;
	for (uint32 i = 0; i < encoding->present; i++)
	{
		if (CELL_LENGTH(encoding->values[i]) != length)
			return false;
	}
	for (uint32 i = 0; i < encoding->present; i++)
		encoding->values[i] =
			bytes_prefix(encoding->cells->buffer + CELL_OFFSET(encoding->values[i]), length) >>
			(64 - 8 * length);
	encoding->detail = (int) length;
	return true;
}

/* STORE_PLAIN and STORE_INTEGERS may yet give way to STORE_PIECES. */
static ColumnStore
choose_store(Encoding *encoding)
{
	const Cells *cells = encoding->cells;
	uint64 entries[CHUNK_MAX_ROWS];
	uint32 count;

	if (cells->kind.by_value || (cells->is_numeric && make_decimals(encoding)))
	{
		plan_integers(encoding);
		return cells->kind.by_value ? STORE_INTEGERS : STORE_DECIMALS;
	}
	if ((count = find_entries(encoding, cells->buffer, encoding->present * 3 / 4, entries)) > 0)
		take_entries(encoding, entries, count);
	else if (make_short(encoding))
	{
		encoding->plan = run_plan(encoding->values, encoding->present);
		return STORE_SHORT;
	}
	return STORE_PLAIN;
}

static uint8 *
put_nulls(const Encoding *encoding, uint8 *out)
{
	const Cells *cells = encoding->cells;
	Size bytes = (cells->rows + 7) / 8;

	out = chunk_put_word(out, encoding->present);
	memset(out, 0, bytes);
	for (Size row = 0; row < cells->rows; row++)
		out[row / 8] |= cells->isnull[row * cells->stride] << (row % 8);
	return out + bytes;
}

/* Wide integers, such as the bits of floats, may have repeats within them. */
static uint8 *
try_integer_pieces(const Encoding *encoding, PieceWriter *pieces, PieceHistory *history, uint8 *out)
{
	Cell cells[CHUNK_MAX_ROWS];

	if (encoding->plan.width <= WIDE_BITS || encoding->cells->kind.length != sizeof(uint64))
		return NULL;
	for (uint32 i = 0; i < encoding->stored; i++)
		cells[i] = CELL_OF_BYTES(i * sizeof(uint64), sizeof(uint64));
	return pieces_write(pieces, history, encoding->cells->kind, (const uint8 *) encoding->values,
						cells, encoding->stored, encoding->stored * sizeof(uint64),
						encoding->stored * encoding->plan.width / 8, out);
}

static uint8 *
try_pieces(const Encoding *encoding, PieceWriter *pieces, PieceHistory *history, uint8 *out)
{
	Size bytes = 0;

	if (encoding->store != STORE_PLAIN)
		return encoding->store == STORE_INTEGERS ?
				   try_integer_pieces(encoding, pieces, history, out) :
				   NULL;
	for (uint32 i = 0; i < encoding->stored; i++)
		bytes += CELL_LENGTH(encoding->values[i]);
	return pieces_write(pieces, history, encoding->cells->kind, encoding->cells->buffer,
						encoding->values, encoding->stored, bytes, bytes, out);
}

static uint8 *
put_plain(const Encoding *encoding, uint8 *out)
{
	ColumnKind kind = encoding->cells->kind;
	const uint8 *buffer = encoding->cells->buffer;
	Size align = (Size) 1 << kind.align_log2;
	uint64 offsets[CHUNK_MAX_ROWS];
	Size end = 0;

	for (uint32 i = 0; i < encoding->stored; i++)
	{
		bool is_short =
			kind.length == -1 && VARATT_IS_1B(buffer + CELL_OFFSET(encoding->values[i]));

		offsets[i] = is_short ? end : TYPEALIGN(align, end);
		end = offsets[i] + CELL_LENGTH(encoding->values[i]);
	}
	out = run_pack(out, offsets, encoding->stored);
	while ((uintptr_t) out % align != 0)
		*out++ = 0;
	for (uint32 i = 0; i < encoding->stored; i++)
		out = chunk_put_value(out, kind, buffer + CELL_OFFSET(encoding->values[i]),
							  CELL_LENGTH(encoding->values[i]));
	return out;
}

uint8 *
column_write(const Cells *cells, PieceWriter *pieces, PieceHistory *history, uint8 *out)
{
	uint8 *flags = out++;
	uint32 present = 0;
	uint8 *store;
	uint8 *end;
	Encoding encoding = {.cells = cells};

	for (Size row = 0, at = 0; row < cells->rows; row++, at += cells->stride)
	{
		encoding.values[present] = cells->cells[at];
		present += !cells->isnull[at];
	}
	*flags = COLUMN_ALL_NULL;
	if (present == 0)
		return out;
	encoding.present = encoding.stored = present;
	encoding.store = choose_store(&encoding);

	*flags = cells->kind.align_log2 | (cells->kind.by_value ? COLUMN_BY_VALUE : 0);
	out = chunk_put_word(out, cells->kind.length);
	store = out++;
	if (present < cells->rows)
	{
		*flags |= COLUMN_SOME_NULL;
		out = put_nulls(&encoding, out);
	}
	if (encoding.stored < present)
	{
		*flags |= COLUMN_DICTIONARY;
		out = run_pack(chunk_put_word(out, encoding.stored), encoding.entry_of, present);
	}

	end = try_pieces(&encoding, pieces, history, out);
	*store = end != NULL ? STORE_PIECES : encoding.store;
	if (end != NULL)
		return end;
	if (encoding.store == STORE_PLAIN)
		return put_plain(&encoding, out);
	if (encoding.store != STORE_INTEGERS)
		*out++ = (uint8) encoding.detail;
	return run_write(out, &encoding.plan, encoding.values, encoding.stored);
}
