/*
 * chunk_format.h
 *		The bytes of a chunk, as docs/format.md describes them.
 *
 * A chunk is a header and a run of frames.  A frame holds one or more
 * consecutive columns, and is the unit of compression.  The executor always
 * asks for the first n columns of a row, so a reader goes through the chunk
 * from the front, and stops when it has enough.
 */
#ifndef DPICS_CHUNK_CHUNK_FORMAT_H
#define DPICS_CHUNK_CHUNK_FORMAT_H

#define CHUNK_FORMAT_VERSION 1
#define CHUNK_MAX_ROWS 512

/* Frames are padded, so that each starts at an address that suits any type. */
#define CHUNK_ALIGN(bytes) TYPEALIGN(8, bytes)

/* Packed integers are moved a word at a time; buffers have this much room after their end. */
#define CHUNK_SLACK 8

typedef struct ChunkHeader
{
	uint16 version;
	uint16 columns;		   /* the table's, and CHUNK_HAS_XMINS */
	uint32 unpacked_bytes; /* padded plain size of the frames that are compressed */
} ChunkHeader;

/* One more column follows the table's, with the transaction that wrote each row. */
#define CHUNK_HAS_XMINS 0x8000

typedef struct FrameHeader
{
	uint32 plain_bytes;
	uint32 stored_bytes; /* fewer than plain_bytes if, and only if, compressed */
} FrameHeader;

/* A column's first byte. */
#define COLUMN_ALIGN_MASK 0x03 /* log2 of the values' alignment */
#define COLUMN_BY_VALUE 0x04
#define COLUMN_SOME_NULL 0x08
#define COLUMN_ALL_NULL 0x10
#define COLUMN_DICTIONARY 0x20

/* The first byte of a run of integers holds their width in bits, and this flag. */
#define INTEGERS_DELTA 0x80

/* Widths above this are rounded up to whole bytes, in which a compressor can find repeats. */
#define INTEGERS_MAX_ODD_WIDTH 24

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

#endif /* DPICS_CHUNK_CHUNK_FORMAT_H */
