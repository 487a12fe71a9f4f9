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

/* As the functions and views give it, from best to worst. */
typedef enum Status
{
	STATUS_HEALTHY,
	STATUS_DEGRADED,
	STATUS_LOST
} Status;

/* Whether what was found counts. */
typedef enum Outcome
{
	OUTCOME_VALID,
	OUTCOME_GONE, /* the stripe has gone out of use, and its files with it */
	OUTCOME_BUSY  /* nobody can tell, since the table is locked */
} Outcome;

/* What was found in a block row. */
typedef struct BlockRowFindings
{
	ShardSet bad;
	ShardSet corrupt;  /* the bad ones that could be read */
	ShardSet repaired; /* the bad ones that are good again */
} BlockRowFindings;

typedef struct StripeCheck
{
	StoredStripe stripe;
	StripeGeometry geometry;
	StripeHealth known; /* before this check */

	ShardFileState states[STRIPE_MAX_SHARDS];
	ShardSet away;	   /* their tablespace is out of reach */
	ShardSet absent;   /* those, and the files of which no block can be read */
	ShardSet missized; /* their last block counts as bad */
	ShardSet parked;   /* they were found in the data directory */
	BlockRowFindings *rows;

	/* Set by repair_stripe(). */
	ShardSet deferred; /* left for later, through no failure of this repair */
	ShardSet unparked;

	/* Set by check_conclude(). */
	Status status;
	ShardSet remaining; /* shards that are still bad, by what is known now */
	int64 blocks_damaged;
	int64 blocks_repaired;

	/* The rest is for stripe_check.c and stripe_repair.c. */
	MemoryContext context;
	MemoryContextCallback cleanup;
	HealthTime began;
	Outcome outcome;
	ShardSet well_sized;
	ShardSet synced;	 /* by this check's own writes */
	uint32 rows_checked; /* from the first on, without a gap */
	ShardFiles *files;
	StripeReader *reader;
	BlockBatch batch;
} StripeCheck;

extern const char *status_name(Status status);

/* Looks at the kind and size of each file but those just found well sized, and reads none. */
extern StripeCheck *check_begin(const StoredStripe *stripe, ShardSet well_sized);
extern void check_end(StripeCheck *check);

/* Challenge one block, or all blocks of up to batch_capacity() rows.  Both read the device. */
extern StripeVerdict check_block(StripeCheck *check, int shard, uint32 block);
extern void check_block_rows(StripeCheck *check, uint32 first, uint32 count);

/* Check every block.  Advances the progress report. */
extern void check_all(StripeCheck *check);

/* Has any block been found bad or parked; has a row been found to be beyond repair? */
extern bool check_found_damage(const StripeCheck *check);
extern bool check_found_loss(const StripeCheck *check);

/* Sum the findings up and, if they count, tell health/health.h. */
extern Outcome check_conclude(StripeCheck *check);

/*
 * Of these stripes, which index_table_stripes() gave, all that were suspect have
 * been checked in full after "since".  End the table's share in that suspicion.
 */
extern void check_end_suspicion(Relation rel, const StoredStripe *checked, int nchecked,
								HealthTime since);

/* ---- For stripe_repair.c ---- */

/* Forget what was learned of the files' paths, and close them. */
extern void check_reopen(StripeCheck *check);
extern StripeReader *check_reader(StripeCheck *check);

/* Start reading these rows into the batch; check them, in these shards. */
extern void check_fill_batch(StripeCheck *check, uint32 first, uint32 count);
extern void check_shards(StripeCheck *check, ShardSet shards, uint32 first, uint32 count);

/* How many of these rows, from the first on, hold no filters. */
extern uint32 check_coded_rows(const StripeCheck *check, uint32 first, uint32 count);

/* Lock the table, if the stripe is still in use.  Else set the outcome, and return NULL. */
extern Relation check_open_table(StripeCheck *check);

#endif /* DPICS_AUDIT_STRIPE_CHECK_H */
