/*
 * store.h
 *		Stripes as shard files on tablespaces.
 */
#ifndef DPICS_STORE_STORE_H
#define DPICS_STORE_STORE_H

#include "stripe/info.h"
#include "stripe/stripe.h"

/*
 * One incarnation of a table's contents, and the folder of its shards on each
 * tablespace.  TRUNCATE and rewrites start a new one.
 */
typedef struct StorageId
{
	Oid database;
	Oid relation; /* the user's table, also while a rewrite fills a transient one */
	uint64 id;	  /* random, never 0 */
} StorageId;

/* All that it takes to write, read, check or remove a stripe. */
typedef struct StoredStripe
{
	StorageId storage;
	int64 number; /* what users know it by; never reused within a storage */
	StripeInfo info;
	Oid tablespaces[STRIPE_MAX_SHARDS]; /* by shard; InvalidOid past l + t */
	uint8 key[STRIPE_KEY_BYTES];		/* the storage's master key */
} StoredStripe;

/* Shards of one stripe, as bits. */
typedef uint32 ShardSet;

#define SHARD_BIT(shard) ((ShardSet) 1 << (shard))

static inline int
stored_shards(const StoredStripe *stripe)
{
	return stripe->info.coding.data_shards + stripe->info.coding.parity_shards;
}

static inline ShardSet
stored_shard_set(const StoredStripe *stripe)
{
	return PG_UINT32_MAX >> (STRIPE_MAX_SHARDS - stored_shards(stripe));
}

/*
 * Compaction removes a stripe's files without waiting for readers.  So before
 * a failure counts as damage, this is asked whether the stripe is still in use.
 */
typedef bool (*StripeInUse)(const StoredStripe *stripe, void *arg);

extern void store_init(void);

/* Raise 55000 unless store_init() has run. */
extern void store_require_preload(void);

/* For the stripe layer: memory from this context. */
extern StripeAllocator store_allocator(MemoryContext context);

/* Raise the error for a status other than STRIPE_OK and STRIPE_LOST. */
extern void store_raise(const StoredStripe *stripe, StripeStatus status) pg_attribute_noreturn();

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
