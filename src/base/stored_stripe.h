/*
 * stored_stripe.h
 *		What names a stripe of a table, and the calls on the stripe layer that all share.
 */
#ifndef DPICS_BASE_STORED_STRIPE_H
#define DPICS_BASE_STORED_STRIPE_H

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

/* The blocks of all shards together. */
extern int64 stored_blocks(const StoredStripe *stripe);

/* For the stripe layer: memory from this context. */
extern StripeAllocator context_allocator(MemoryContext context);

/* Raise the error for a status other than STRIPE_OK and STRIPE_LOST. */
extern void stored_raise(const StoredStripe *stripe, StripeStatus status) pg_attribute_noreturn();

/* For messages: its table's name, or without a transaction its OID. */
extern const char *stored_table_name(const StoredStripe *stripe);

#endif /* DPICS_BASE_STORED_STRIPE_H */
