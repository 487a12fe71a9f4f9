/*
 * sealed_read.h
 *		Reading the chunk that holds a sealed row.
 */
#ifndef DPICS_SEALED_SEALED_READ_H
#define DPICS_SEALED_SEALED_READ_H

#include "base/base.h"
#include "stripe/stripe.h"

/* Where to read, and how. */
typedef struct ChunkSource
{
	Relation rel;
	const StoredStripe *stripe; /* in place of that: one whose files the caller knows to stay */
	bool sequential;
} ChunkSource;

/*
 * If compaction has moved the row, *address is brought up to date first.
 * chunk->data lasts until the next call, and is only the first part of a large chunk.
 * Raises XX001 if the row is lost.
 */
extern void sealed_read_chunk(const ChunkSource *source, SealedAddress *address, StripeChunk *chunk,
							  StripeCompression *compression);

/* A further part of that chunk.  Returns false if compaction has moved the row meanwhile. */
extern bool sealed_read_part(const ChunkSource *source, const SealedAddress *address, uint32 from,
							 StripeChunk *chunk);

/* Reads all parts.  Returns false for a lost row; chunk->first_row and rows then give a lost range. */
extern bool sealed_try_chunk(Relation rel, SealedAddress *address, StripeChunk *chunk);

#endif /* DPICS_SEALED_SEALED_READ_H */
