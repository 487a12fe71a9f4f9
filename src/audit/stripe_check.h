/*
 * stripe_check.h
 *		Checking the shards of one stripe.
 *
 * Checks need a transaction, but no lock on the table.  What does need one takes
 * it without waiting, which always succeeds if the caller holds it already.
 */
#ifndef DPICS_AUDIT_STRIPE_CHECK_H
#define DPICS_AUDIT_STRIPE_CHECK_H

#include "utils/relcache.h"

#include "audit/block_batch.h"
#include "base/base.h"
#include "disk/disk.h"
#include "health/health.h"
#include "stripe/stripe.h"

/* From best to worst. */
typedef enum Condition
{
	CONDITION_HEALTHY,
	CONDITION_DEGRADED,
	CONDITION_LOST
} Condition;

/* Whether what was found counts. */
typedef enum Outcome
{
	OUTCOME_VALID,
	OUTCOME_GONE, /* the stripe has gone out of use, and its files with it */
	OUTCOME_BUSY  /* nobody can tell, since the table is locked */
} Outcome;

/* What was found in a block row. */
typedef struct RowFindings
{
	ShardSet bad;
	ShardSet corrupt; /* the bad ones that could be read */
	ShardSet mended;  /* the bad ones that are good again */
} RowFindings;

typedef struct Inspection
{
	StoredStripe stripe;
	StripeGeometry geometry;
	StripeHealth known; /* before this inspection */

	ShardFileState states[STRIPE_MAX_SHARDS];
	ShardSet away;	   /* their tablespace is out of reach */
	ShardSet absent;   /* those, and the files of which no block can be read */
	ShardSet missized; /* their last block counts as bad */
	ShardSet parked;   /* they were found in the data directory */
	RowFindings *rows;

	/* Set by remake_stripe(). */
	ShardSet deferred; /* left for later, through no failure of this repair */
	ShardSet unparked;

	/* Set by inspect_conclude(). */
	Condition condition;
	ShardSet remaining; /* shards that are still bad, by what is known now */
	int64 blocks_damaged;
	int64 blocks_repaired;

	/* The rest is for inspect.c and remake.c. */
	MemoryContext context;
	MemoryContextCallback cleanup;
	HealthTime began;
	Outcome outcome;
	ShardSet in_order;
	ShardSet synced;	 /* by this inspection's own writes */
	uint32 rows_checked; /* from the first on, without a gap */
	ShardFiles *files;
	StripeReader *reader;
	BlockBatch batch;
} Inspection;

extern const char *condition_name(Condition condition);

/* The blocks of all shards together. */
extern int64 inspect_blocks(const StoredStripe *stripe);

/* Looks at the kind and size of each file but those just found in order, and reads none. */
extern Inspection *inspect_begin(const StoredStripe *stripe, ShardSet in_order);
extern void inspect_end(Inspection *inspection);

/* Challenge one block, or all blocks of up to batch_capacity() rows.  Both read the device. */
extern StripeVerdict inspect_block(Inspection *inspection, int shard, uint32 block);
extern void inspect_rows(Inspection *inspection, uint32 first, uint32 count);

/* Check every block.  Advances the progress report. */
extern void inspect_all(Inspection *inspection);

/* Has any block been found bad or parked; has a row been found to be beyond repair? */
extern bool inspect_found_damage(const Inspection *inspection);
extern bool inspect_found_loss(const Inspection *inspection);

/* Sum the findings up and, if they count, tell store/health.h. */
extern Outcome inspect_conclude(Inspection *inspection);

/*
 * Of these stripes, which index_table_stripes() gave, all that were suspect have
 * been checked in full after "since".  End the table's share in that suspicion.
 */
extern void inspect_acquit_table(Relation rel, const StoredStripe *checked, int nchecked,
								 HealthTime since);

/* ---- For remake.c ---- */

/* Forget what was learned of the files' paths, and close them. */
extern void inspect_reopen(Inspection *inspection);
extern StripeReader *inspect_reader(Inspection *inspection);

/* Start reading these rows into the batch; check them, in these shards. */
extern void inspect_fill_batch(Inspection *inspection, uint32 first, uint32 count);
extern void inspect_check(Inspection *inspection, ShardSet shards, uint32 first, uint32 count);

/* How many of these rows, from the first on, hold no filters. */
extern uint32 inspect_coded_rows(const Inspection *inspection, uint32 first, uint32 count);

/* Lock the table, if the stripe is still in use.  Else set the outcome, and return NULL. */
extern Relation inspect_open_table(Inspection *inspection);

#endif /* DPICS_AUDIT_STRIPE_CHECK_H */
