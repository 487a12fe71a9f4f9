/*
 * column_format.h
 *		The bytes of a column, as docs/format.md describes them.
 */
#ifndef DPICS_COLUMN_COLUMN_FORMAT_H
#define DPICS_COLUMN_COLUMN_FORMAT_H

#define CHUNK_MAX_ROWS 512

/* Chunks and frames are padded, so that each starts at an address that suits any type. */
#define CHUNK_ALIGN(bytes) TYPEALIGN(8, bytes)

/* Packed integers are moved a word at a time; buffers have this much room after their end. */
#define CHUNK_SLACK 8

/* A column's first byte. */
#define COLUMN_ALIGN_MASK 0x03 /* log2 of the values' alignment */
#define COLUMN_BY_VALUE 0x04
#define COLUMN_SOME_NULL 0x08
#define COLUMN_ALL_NULL 0x10
#define COLUMN_DICTIONARY 0x20

/* How a column of a packed chunk holds its values, or the entries of its dictionary. */
typedef enum ColumnStore
{
	STORE_INTEGERS = 0, /* those passed by value */
	STORE_DECIMALS,		/* numerics of one scale */
	STORE_SHORT,		/* values of one length, which fit into an integer */
	STORE_PLAIN,
	STORE_PIECES /* compressed, a few at a time */
} ColumnStore;

/* What must be known of a type to store its values. */
typedef struct ColumnKind
{
	int16 length; /* as attlen */
	bool by_value;
	uint8 align_log2;
} ColumnKind;

/* The bytes that are still to be parsed. */
typedef struct ChunkCursor
{
	const uint8 *next;
	const uint8 *end;
} ChunkCursor;

/* Only a bug leads here: a chunk is authenticated before it is parsed. */
extern void chunk_malformed(void) pg_attribute_noreturn();

/* Step over so many bytes, and return where they start. */
static inline const uint8 *
chunk_take(ChunkCursor *cursor, Size bytes)
{
	const uint8 *start = cursor->next;

	if (unlikely(bytes > (Size) (cursor->end - start)))
		chunk_malformed();
	cursor->next += bytes;
	return start;
}

static inline uint16
chunk_take_word(ChunkCursor *cursor)
{
	uint16 word;

	memcpy(&word, chunk_take(cursor, sizeof(word)), sizeof(word));
	return word;
}

static inline uint8 *
chunk_put_word(uint8 *out, uint16 word)
{
	memcpy(out, &word, sizeof(word));
	return out + sizeof(word);
}

/* A number takes seven bits a byte, the low ones first; the sign is the lowest bit. */
#define NUMBER_MAX_BYTES 10

extern uint8 *chunk_put_number(uint8 *out, uint64 number);

static inline uint64
chunk_take_number(ChunkCursor *cursor)
{
	uint64 folded = 0;

	for (int shift = 0; shift < 64; shift += 7)
	{
		uint8 byte = *chunk_take(cursor, 1);

		folded |= (uint64) (byte & 0x7F) << shift;
		if (byte < 0x80)
			return (folded >> 1) ^ (0 - (folded & 1));
	}
	chunk_malformed();
}

/* Append a value that is passed by reference, aligned by its address as in a heap tuple. */
static inline uint8 *
chunk_put_value(uint8 *out, ColumnKind kind, const uint8 *value, Size length)
{
	/* A zero is no short header, so the reader can tell padding from one. */
	if (kind.length != -1 || !VARATT_IS_1B(value))
	{
		while ((uintptr_t) out & ((1U << kind.align_log2) - 1))
			*out++ = 0;
	}
	memcpy(out, value, length);
	return out + length;
}

/* Step over such a value.  A header at the very end is read from the slack, and then fails. */
static inline const uint8 *
chunk_take_value(ChunkCursor *cursor, ColumnKind kind)
{
	if (kind.length == -1 && VARATT_IS_1B(cursor->next))
		return chunk_take(cursor, VARSIZE_1B(cursor->next));
	chunk_take(cursor, (0 - (uintptr_t) cursor->next) & ((1U << kind.align_log2) - 1));
	if (kind.length == -1)
		return chunk_take(cursor, VARSIZE_4B(cursor->next));
	if (kind.length == -2)
		return chunk_take(cursor,
						  strnlen((const char *) cursor->next, cursor->end - cursor->next) + 1);
	return chunk_take(cursor, kind.length);
}

#endif /* DPICS_COLUMN_COLUMN_FORMAT_H */
