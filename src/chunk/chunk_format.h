/*
 * chunk_format.h
 *		The bytes of a chunk, as docs/format.md describes them.
 *
 * A packed chunk has the offsets of its columns, in which any value is found without the others.
 * A framed one is a run of frames, which hold consecutive columns and are compressed as a whole.
 * It is read from the front, and can be written and read in parts, so a row that is alone in its
 * chunk gets one.  dpics 1.0 wrote no others.
 */
#ifndef DPICS_CHUNK_CHUNK_FORMAT_H
#define DPICS_CHUNK_CHUNK_FORMAT_H

#include "column/column.h"
#include "stripe/stripe.h"

/* The versions. */
#define CHUNK_FRAMED 1
#define CHUNK_PACKED 2
typedef struct ChunkHeader
{
	uint16 version;
	uint16 columns;		   /* the table's, and CHUNK_HAS_XMINS */
	uint32 unpacked_bytes; /* padded plain size of the frames that are compressed */
} ChunkHeader;

/* One more column follows the table's, with the transaction that wrote each row. */
#define CHUNK_HAS_XMINS 0x8000

/* For a chunk that the directory gives so many rows, and so this version. */
extern ChunkHeader chunk_take_header(ChunkCursor *cursor, uint16 version, uint32 rows);

typedef struct FrameHeader
{
	uint32 plain_bytes;
	uint32 stored_bytes; /* fewer than plain_bytes if, and only if, compressed */
} FrameHeader;

/* In a frame, the first byte of a run of integers holds their width in bits, and this flag. */
#define INTEGERS_DELTA 0x80

/* A stripe's extras, by their index. */
typedef enum Extra
{
	EXTRA_BOUNDS = 0,	/* of all its rows, as one zone */
	EXTRA_DICTIONARIES, /* zstd's, for the pieces of its columns */
	EXTRA_ZONES,
	EXTRAS
} Extra;

/* A stripe of version 1 has none, and only framed chunks. */
static inline bool
stripe_has_extras(const StripeInfo *info)
{
	return info->version >= 2;
}

static inline uint32
stripe_chunks_with_rows(const StripeInfo *info)
{
	return info->chunks - (stripe_has_extras(info) ? EXTRAS : 0);
}

#endif /* DPICS_CHUNK_CHUNK_FORMAT_H */
