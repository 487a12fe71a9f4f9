/*
 * framed_read.h
 *		A framed chunk in memory, whose columns are decoded as they are asked for.
 */
#ifndef DPICS_CHUNK_FRAMED_READ_H
#define DPICS_CHUNK_FRAMED_READ_H

#include "base/base.h"
#include "column/column.h"
#include "stripe/stripe.h"

/* One allocation, for pfree(), unless it is a large row's. */
typedef struct FramedChunk
{
	uint64 storage;
	int64 stripe;
	uint32 first_row;
	uint32 rows;
	Size memory;
	struct LargeRow *large; /* set by chunk_large_open() */

	int columns; /* the table's */
	bool has_xmins;
	int decoded; /* the first so many columns are */
	ColumnKind *kinds;
	int64 *values; /* column after column */
	bool *isnull;

	/* Where decoding goes on. */
	StripeCompression compression;
	ChunkCursor frames;
	ChunkCursor frame;
	ChunkCursor unpacked; /* room for the frames that are still compressed */
} FramedChunk;

/* Copies the bytes of the chunk that was read for "address", and decodes nothing. */
extern FramedChunk *framed_open(MemoryContext context, const SealedAddress *address,
								const StripeChunk *stored, StripeCompression compression);

/* The same from its header alone, for a caller that sets each frame before it is decoded. */
extern void framed_open_bare(FramedChunk *chunk, MemoryContext context,
							 const SealedAddress *address, const StripeChunk *stored,
							 StripeCompression compression);

/* About what the chunk takes once it is decompressed, and no less. */
extern Size framed_plain_bytes(const StripeChunk *stored);

/*
 * Decode the first "columns" columns, which the chunk must have.  Values that
 * were decoded before stay where they are.  Can be repeated after an error.
 */
extern void framed_decode(FramedChunk *chunk, int columns);

static inline bool
framed_is_in_stripe(const FramedChunk *chunk, const SealedAddress *address)
{
	return address->stripe == chunk->stripe && address->storage == chunk->storage;
}

/* The transaction that wrote one of its rows, or FrozenTransactionId if the chunk does not say. */
extern TransactionId framed_xmin(FramedChunk *chunk, uint32 ordinal);

static inline bool
framed_holds(const FramedChunk *chunk, const SealedAddress *address)
{
	return address->ordinal - chunk->first_row < chunk->rows && framed_is_in_stripe(chunk, address);
}

#endif /* DPICS_CHUNK_FRAMED_READ_H */
