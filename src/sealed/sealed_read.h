/*
 * sealed_read.h
 *		Reading from a row's stripe, which compaction may take away at any time.
 */
#ifndef DPICS_SEALED_SEALED_READ_H
#define DPICS_SEALED_SEALED_READ_H

#include "base/base.h"
#include "store/store.h"
#include "stripe/stripe.h"

/* Where to read, and how. */
typedef struct ChunkSource
{
	Relation rel;
	const StoredStripe *stripe; /* in place of that: one whose files the caller knows to stay */
	bool sequential;
} ChunkSource;

/*
 * Each returns false if the address's stripe is no longer in use, or if the row is in our own
 * write buffer.  The second reads from the tablespaces, as store_read() does.
 */
extern bool sealed_describe(const ChunkSource *source, const SealedAddress *address,
							StoredStripe *stripe);
extern bool sealed_read(const ChunkSource *source, const SealedAddress *address,
						ReadRequest request, StripeChunk *chunk);

/* After that, find the stripe that has the row now. */
extern void sealed_relocate(const ChunkSource *source, SealedAddress *address);

/*
 * Reads all that the row needs from the tablespaces.  Returns false if it is lost; chunk->first_row and
 * rows then give a lost range.  *guided is a stripe whose dictionaries were found, or 0.
 */
extern bool sealed_try_chunk(Relation rel, SealedAddress *address, int64 *guided,
							 StripeChunk *chunk);

#endif /* DPICS_SEALED_SEALED_READ_H */
