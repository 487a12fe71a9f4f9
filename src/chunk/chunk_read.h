/*
 * chunk_read.h
 *		A chunk in memory, whose columns are decoded as they are asked for.
 */
#ifndef DPICS_CHUNK_CHUNK_READ_H
#define DPICS_CHUNK_CHUNK_READ_H

#include "base/base.h"
#include "chunk/chunk_format.h"
#include "codec/codec.h"
#include "stripe/stripe.h"

/* One allocation, for pfree(), unless it is a large row's. */
typedef struct OpenChunk
{
	uint64 storage;
	int64 stripe;
	uint32 first_row;
	uint32 rows;
	bool leading;	/* as in StripeChunk */
	bool stands_in; /* from chunk_stand_in(): the fields below are zero */
	Size memory;
	struct LargeRow *large; /* set by chunk_large_open() */

	int columns; /* the table's */
	bool has_xmins;
	int decoded; /* the first so many columns are */
	ColumnKind *kinds;
	Datum *values; /* column after column */
	bool *isnull;

	/* Where decoding goes on. */
	StripeCompression compression;
	ChunkCursor frames;
	ChunkCursor frame;
	ChunkCursor unpacked; /* room for the frames that are still compressed */
} OpenChunk;

/* Copies the bytes of the chunk that was read for "address", and decodes nothing. */
extern OpenChunk *chunk_open(MemoryContext context, const SealedAddress *address,
							 const StripeChunk *stored, StripeCompression compression);

/* The same from its header alone, for a caller that sets each frame before it is decoded. */
extern void chunk_open_bare(OpenChunk *chunk, MemoryContext context, const SealedAddress *address,
							const StripeChunk *stored, StripeCompression compression);

/* Raise the error for a failure to decompress, if it is one. */
extern void chunk_require_unpacked(CompressResult result);

/* Tells which rows the chunk has, for a reader that leaves its bytes to the cache. */
extern OpenChunk *chunk_stand_in(MemoryContext context, const SealedAddress *address,
								 const StripeChunk *stored);

/* About what the chunk takes once it is decompressed, and no less. */
extern Size chunk_plain_bytes(const StripeChunk *stored);

/*
 * Decode the first "columns" columns, which the chunk must have.  Values that
 * were decoded before stay where they are.  Can be repeated after an error.
 */
extern void chunk_decode(OpenChunk *chunk, int columns);

static inline bool
chunk_is_in_stripe(const OpenChunk *chunk, const SealedAddress *address)
{
	return address->stripe == chunk->stripe && address->storage == chunk->storage;
}

/* The transaction that wrote one of its rows, or FrozenTransactionId if the chunk does not say. */
extern TransactionId chunk_xmin(OpenChunk *chunk, uint32 ordinal);

static inline bool
chunk_holds(const OpenChunk *chunk, const SealedAddress *address)
{
	return address->ordinal - chunk->first_row < chunk->rows && chunk_is_in_stripe(chunk, address);
}

#endif /* DPICS_CHUNK_CHUNK_READ_H */
