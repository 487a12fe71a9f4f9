/*
 * piece_read.h
 *		Unpacking the compressed pieces of a column, through the shared cache.
 */
#ifndef DPICS_COLUMN_PIECE_READ_H
#define DPICS_COLUMN_PIECE_READ_H

#include "cache/cache.h"
#include "codec/codec.h"
#include "column/column_format.h"
#include "column/integer_run.h"
#include "stripe/stripe.h"

/* What it takes to unpack the pieces of a chunk. */
typedef struct PieceSource
{
	CacheKey key; /* the chunk's */
	CacheUse *use;

	/* NULL while the chunk is locked in the cache.  Only pieces that lie there are found then. */
	MemoryContext context;
	StripeCompression compression;
	ChunkCursor dictionaries;
} PieceSource;

/* The pieces of one column. */
typedef struct PieceList
{
	int column;
	ColumnKind kind;
	uint32 values;
	uint32 values_each;
	uint32 count;
	uint8 dictionary; /* from 1, or 0 */
	IntegerRun plain_sizes;
	IntegerRun ends;
	ChunkCursor packed;
} PieceList;

/* The offset of each value from the piece's start, and then the values. */
typedef uint32 PlainPiece;

/* It lasts as long as the source's context, or its lock. */
extern const PlainPiece *piece_get(const PieceSource *source, const PieceList *list, uint32 number);

/*
 * For a source that is locked in the cache: a value is about to be asked for.  The first is for
 * a column that has yet to be opened, and may have pieces.  The second knows the value's place.
 */
extern void piece_prefetch_search(const PieceSource *source, int column);
extern void piece_prefetch(const PieceSource *source, const PieceList *list, uint32 place);

static inline const uint8 *
piece_value(const PlainPiece *piece, uint32 index)
{
	return (const uint8 *) piece + piece[index];
}

/* Raise the error for a failure to decompress, if it is one. */
extern void chunk_require_unpacked(CompressResult result);

#endif /* DPICS_COLUMN_PIECE_READ_H */
