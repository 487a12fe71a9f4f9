/*
 * read.h
 *		Reading chunks, through a cache of stripe readers.
 */
#ifndef DPICS_STORE_READ_H
#define DPICS_STORE_READ_H

#include "base/base.h"
#include "stripe/stripe.h"

/*
 * Compaction removes a stripe's files without waiting for readers.  So before
 * a failure counts as damage, this is asked whether the stripe is still in use.
 */
typedef bool (*StripeInUse)(const StoredStripe *stripe, void *arg);

/* A chunk of one row is given in parts from this size on. */
#define LARGE_CHUNK_BYTES ((uint32) 64 * 1024)

/*
 * Read the chunk with the row of this ordinal, decoding around damage.
 * chunk->data lasts until the next call.  "sequential" asks for read-ahead.
 * Of a large chunk, or if "from" is not 0, it gives the part that starts there.
 * Returns false if the stripe is no longer in use; raises XX001 if it is lost.
 */
extern bool store_read_chunk(const StoredStripe *stripe, uint32 ordinal, uint32 from,
							 bool sequential, StripeInUse in_use, void *arg, StripeChunk *chunk);

/*
 * The same, but rows that are lost raise no error: chunk->data is then NULL,
 * and first_row and rows give a range of lost rows that includes the ordinal.
 */
extern bool store_try_chunk(const StoredStripe *stripe, uint32 ordinal, uint32 from,
							bool sequential, StripeInUse in_use, void *arg, StripeChunk *chunk);

/* Make later reads look at the tablespaces afresh. */
extern void read_end_transaction(void);

/* Free all buffers, so that a writer can have their room.  No chunk that was read stays valid. */
extern void read_free_buffers(void);

#endif /* DPICS_STORE_READ_H */
