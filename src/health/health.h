/*
 * health.h
 *		Keeps the record of damage and suspicion, in shared memory and across restarts.
 *
 * Reads, writes and redo report here by themselves, and removals make it
 * forget.  A tablespace that is merely away is no damage, until it misses a
 * write: whoever judges a stripe adds tablespace_state() to what is known here.
 *
 * Room is bounded.  When it runs out, or a disk is adopted or has gone back in
 * time, a whole tablespace becomes suspect: each shard on it may be bad, until
 * its table or all tables have been checked.
 *
 * No function here reads a catalog or raises an error over a file.
 */
#ifndef DPICS_HEALTH_HEALTH_H
#define DPICS_HEALTH_HEALTH_H

#include "datatype/timestamp.h"
#include "storage/latch.h"

#include "base/base.h"

/* Orders reports and checks: take one before a check, so that it clears no later report. */
typedef uint64 HealthTime;

typedef enum HealthCounter
{
	HEALTH_READ_ERRORS,		/* counted by disk/shard.h */
	HEALTH_WRITE_ERRORS,	/* likewise */
	HEALTH_BLOCKS_DAMAGED,	/* queries, writes and redo count theirs; checks must too */
	HEALTH_BLOCKS_REPAIRED, /* for repair to count */
	HEALTH_COUNTERS
} HealthCounter;

typedef struct TablespaceHealth
{
	Oid tablespace;
	NameData name;		/* as last seen, or empty */
	HealthTime suspect; /* when it last became so; 0 if it is not */
	uint64 counters[HEALTH_COUNTERS];
} TablespaceHealth;

typedef struct StorageHealth
{
	StorageId storage;
	HealthTime checked;		/* suspicion older than this does not apply to it */
	TimestampTz last_audit; /* 0 if none is known */
	HealthTime lost;		/* when a loss in it last found no room in the list */
	TimestampTz first_seen; /* 0 if it has not been */
} StorageHealth;

typedef struct DamagedStripe
{
	StorageId storage;
	int64 number;
	HealthTime noted;	/* of the last report */
	ShardSet bad;		/* shards with a block that is bad or not at home */
	ShardSet latest;	/* those in the last report */
	HealthTime earlier; /* of the last report of other shards */
	bool lost;			/* some block row could not be rebuilt, with no tablespace away */
	uint8 padding[7];
	ShardSet coded; /* as in Damage */
	ShardSet row;
} DamagedStripe;

/* What a read, a write or a check has found.  Shards that are merely away are in no set. */
typedef struct Damage
{
	ShardSet bad;
	ShardSet coded; /* those of them that were seen to have a bad block of rows or parity */
	ShardSet row;	/* those that fail together in the worst such block row */
	bool lost;		/* some rows could not be rebuilt at that moment */
} Damage;

typedef struct StripeHealth
{
	ShardSet bad;
	ShardSet coded;
	ShardSet row;
	ShardSet suspect;
	bool lost;
	bool may_be_lost; /* it is suspect, and its table has a loss that is not listed */
} StripeHealth;

extern void health_request_memory(void);

/*
 * With AddinShmemInitLock.  A cluster without tablespaces has no shard to suspect.
 * Returns true at the server's start, when the caller owes health_save().
 */
extern bool health_attach(bool has_tablespaces, bool has_label_notes);
extern void health_end_transaction(void);

extern HealthTime health_now(void);

extern void health_count(Oid tablespace, HealthCounter counter, uint64 amount);
extern void health_note_name(Oid tablespace, const char *name);

/* Add to what is known of a stripe.  News wakes the worker. */
extern void health_note_damage(const StoredStripe *stripe, Damage damage);

/* A suspect stripe goes unchecked: list it as damaged, so that it outlasts the suspicion. */
extern void health_keep_suspicion(const StoredStripe *stripe, const StripeHealth *health);

/*
 * Every block of these shards was found good, or was repaired, by a check that
 * began at "since".  With "readable", no block row of the stripe is lost.
 */
extern void health_note_good(const StoredStripe *stripe, ShardSet good, bool readable,
							 HealthTime since);

/* Any shard on the tablespace, or on any tablespace, may be bad.  Wakes the worker. */
extern void health_note_suspect(Oid tablespace);
extern void health_note_all_suspect(void);

/* When a tablespace last became suspect; 0 if none is. */
extern HealthTime health_latest_suspicion(void);

/*
 * All stripes of one storage, or of all databases, were checked from "since"
 * on, and what is still wrong with them has been reported.
 */
extern void health_note_storage_checked(const StorageId *storage, HealthTime since);
extern void health_note_all_checked(HealthTime since);

/* The storage has just got its id, so no present suspicion applies to it. */
extern void health_note_storage_new(const StorageId *storage);

extern void health_note_audit(const StorageId *storage, TimestampTz when);

/* The storage exists, so it is at least as old as the first such call. */
extern void health_note_storage_seen(const StorageId *storage);

/* These fill in zeros where nothing is known. */
extern void health_of_tablespace(Oid tablespace, TablespaceHealth *health);
extern void health_of_storage(const StorageId *storage, StorageHealth *health);
extern void health_of_stripe(const StoredStripe *stripe, StripeHealth *health);

/* palloc'd copies.  A damaged stripe may be one that is not committed yet. */
extern TablespaceHealth *health_tablespaces(int *count);
extern StorageHealth *health_storages(int *count);
extern DamagedStripe *health_damaged_stripes(int *count);

/* In a storage, a relation or an id of 0 stands for all. */
extern void health_forget_stripe(const StorageId *storage, int64 number);
extern void health_forget_storage(const StorageId *storage);
extern void health_forget_tablespace(Oid tablespace);

/* The shared latch that news sets; NULL for none. */
extern void health_set_worker(Latch *latch);
extern void health_wake_worker(void);

/* Ask for a sweep ahead of its time; the launcher takes the request. */
extern void health_request_sweep(void);
extern bool health_take_sweep_request(void);

/*
 * Write what has changed to disk.  This happens by itself at the end of a
 * transaction that changed more than counters, and at a clean shutdown.  If the
 * file cannot be written it is removed, which makes every shard suspect at the
 * next start.  Returns false if that fails too, so that a crash would lose news.
 */
extern bool health_save(void);

#endif /* DPICS_HEALTH_HEALTH_H */
