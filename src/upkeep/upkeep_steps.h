/*
 * upkeep_steps.h
 *		The steps of sealing, VACUUM and compaction.
 *
 * All need ShareUpdateExclusiveLock on the table, so only one backend runs
 * them at a time.  None needs a transaction ID, and a rollback undoes none.
 * Every snapshot sees the transactions before "horizon" as finished.
 */
#ifndef DPICS_UPKEEP_UPKEEP_STEPS_H
#define DPICS_UPKEEP_UPKEEP_STEPS_H

#include "index_table/index_table.h"

/* Copy the live unsealed rows into new stripes, and return how many.  Their tuples stay. */
extern int64 seal_rows(Relation rel, TransactionId horizon);

/*
 * Forget the heads of sealed rows that every snapshot sees and nobody locks.
 * Returns whether the unsealed heap has parts of long rows.
 */
extern bool fold_heads(Relation rel, TransactionId horizon);

/* Forget the parts whose head has gone.  Returns whether there were any. */
extern bool fold_parts(Relation rel, TransactionId horizon);

/*
 * Give a life record to each head that lacks one, whether or not the records count as
 * complete.  This needs no more than a lock that keeps VACUUM out.
 */
extern void record_missing_lives(Relation rel, TransactionId horizon);

/* Remove the life records of dead and folded rows, and freeze the others. */
extern void settle_lives(Relation rel, TransactionId horizon);

/* Mark the stripes of committed transactions before the horizon as frozen. */
extern void freeze_stripes(Relation rel, TransactionId horizon);

/* Abandoned stripes.  Nobody else changes their entries while the lock on the table is held. */
typedef struct Garbage
{
	StripeEntry *entries;
	int count;
	int room;
} Garbage;

/*
 * Take a stripe out of use for good, and list it: its member pages can be freed only once
 * nobody looks at them.  Needs the exclusive lock, and a copy of the entry made under it.
 */
extern void add_garbage(IndexTable *table, StripeEntry *entry, Garbage *garbage);

/*
 * Take replaced, aborted and unfinished stripes out of use, and forget their writers.
 * Free empty moved pages.  This calls no tablespace.
 */
extern Garbage abandon_stripes(Relation rel);

/* Remove those stripes, and free the list. */
extern void remove_garbage(Relation rel, Garbage garbage);

/* Both at once. */
extern void clear_away_stripes(Relation rel);

typedef struct SettledGroup
{
	BlockNumber group;
	int rows;
} SettledGroup;

/* Groups that all snapshots see alike, but whose dead numbers may still be in an index. */
typedef struct WaitingGroups
{
	SettledGroup *groups;
	int64 count;
	int64 room;
} WaitingGroups;

/* Set the visibility map's bits for the groups without a dead number, and list the others. */
extern WaitingGroups map_whole_groups(Relation rel, int64 live_rows);

/* Set theirs, if all indexes have been cleared of dead numbers since, and free the list. */
extern void map_waiting_groups(Relation rel, WaitingGroups waiting, bool indexes_passed);

#endif /* DPICS_UPKEEP_UPKEEP_STEPS_H */
