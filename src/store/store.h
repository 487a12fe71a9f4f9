/*
 * store.h
 *		Stripes as shard files on tablespaces.
 */
#ifndef DPICS_STORE_STORE_H
#define DPICS_STORE_STORE_H

#include "base/stored_stripe.h"
#include "stripe/info.h"

/*
 * Compaction removes a stripe's files without waiting for readers.  So before
 * a failure counts as damage, this is asked whether the stripe is still in use.
 */
typedef bool (*StripeInUse)(const StoredStripe *stripe, void *arg);

extern void store_init(void);
extern void store_request_memory(void);

/* The caller holds AddinShmemInitLock. */
extern void store_attach(void);

typedef enum StripePurpose
{
	STRIPE_ADDS,	/* it needs l + 1 durable shards, of which up to t may be parked */
	STRIPE_REPLACES /* others are given up for it, so all l + t must reach their tablespaces */
} StripePurpose;

/*
 * Write the shards, make them durable, and then, if "logged", put them in WAL.
 * Warns if some are not on their tablespaces, and fails if the purpose is not served.
 */
extern void store_write_stripe(const StoredStripe *stripe, const StripeChunkSize *chunks,
							   const uint8 *payload, StripePurpose purpose, bool logged);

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
extern bool store_salvage_chunk(const StoredStripe *stripe, uint32 ordinal, uint32 from,
								bool sequential, StripeInUse in_use, void *arg, StripeChunk *chunk);

/*
 * Log the removal, flush WAL, and remove the files that can be reached.  Raises
 * no error and reads no catalog, so it may run after commit or abort.
 */
extern void store_remove_stripe(const StoredStripe *stripe);

#endif /* DPICS_STORE_STORE_H */
