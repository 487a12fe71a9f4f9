/*
 * chunk_large.h
 *		Reading the chunk of a large row, frame by frame.
 */
#ifndef DPICS_SEALED_CHUNK_LARGE_H
#define DPICS_SEALED_CHUNK_LARGE_H

#include "base/base.h"
#include "chunk/chunk.h"
#include "sealed/sealed_read.h"
#include "stripe/stripe.h"

/* Takes what guide_load_chunk() gave.  framed_open() is for all other chunks. */
extern bool chunk_is_large(const StripeChunk *stored);

/* The chunk belongs to its LargeRow, and has no column yet. */
extern FramedChunk *chunk_large_open(const SealedAddress *address, const StripeChunk *stored,
									 StripeCompression compression);

/* NULL unless it is open. */
extern FramedChunk *chunk_large_find(const SealedAddress *address);

/*
 * Read and decode the first "columns" columns, or all that there are.  Returns false if
 * compaction has moved the row.  After that or an error, the chunk is not found again.
 */
extern bool chunk_large_decode(FramedChunk *base, const ChunkSource *source,
							   const SealedAddress *address, int columns);

#endif /* DPICS_SEALED_CHUNK_LARGE_H */
