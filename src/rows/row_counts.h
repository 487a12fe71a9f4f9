/*
 * row_counts.h
 *		What the access method offers to audits, repair and clean-up.
 *
 * The caller holds AccessShareLock on the table, unless more is asked for.
 * What only reads also works on a standby.
 */
#ifndef DPICS_ROWS_ROW_COUNTS_H
#define DPICS_ROWS_ROW_COUNTS_H

#include "utils/relcache.h"
#include "utils/snapshot.h"

#include "base/stored_stripe.h"

typedef struct TableCounts
{
	int64 stripes;
	int64 sealed_rows;	  /* live rows that are in a stripe */
	int64 unsealed_rows;  /* live rows that are not */
	int64 other_versions; /* deleted or uncommitted rows in the unsealed heap */
	int64 missing_rows;	  /* live rows whose head cannot be found */
	int64 logical_bytes;  /* of the stripes' rows, as a heap would store them */
} TableCounts;

/* Set the access method up, at preload. */
extern void dpics_table_init(void);

/* False if its index table is lost.  All else here may raise an error then, and the next does. */
extern bool dpics_table_is_sound(Relation rel);
extern void dpics_table_require_sound(Relation rel);

/* False for a table that dpics 1.0 made or truncated, and that was not written to since. */
extern bool dpics_table_storage(Relation rel, StorageId *storage);

/* Give such a table its storage, which it cannot be shown to lack once disks are away. */
extern void dpics_table_make_storage(Relation rel);

/*
 * The stripes in use, by number, in a palloc'd array: those that committed
 * transactions, this one or sealing wrote.  With "all", also those that are
 * being written, uncommitted, aborted or replaced.  A stripe is in the index
 * table before its first file exists, and stays until its files are removed.
 */
extern StoredStripe *dpics_table_stripes(Relation rel, bool all, int *count);

/* A StripeInUse; arg is the Relation. */
extern bool dpics_table_stripe_in_use(const StoredStripe *stripe, void *arg);

/* Reads no shard; takes time for each unsealed row. */
extern void dpics_table_count(Relation rel, TableCounts *counts);

/* Say, with XX001, that so many rows were counted as missing. */
extern void dpics_table_report_missing(Relation rel, int64 rows, int level);

/* The rows that the snapshot sees and that cannot be rebuilt.  Reads all their chunks. */
extern int64 dpics_table_lost_rows(Relation rel, Snapshot snapshot);

/* Does no row wait to be sealed, folded or seen dead? */
extern bool dpics_table_is_settled(Relation rel);

/* The next row number.  It stands still while no row is inserted or updated. */
extern uint64 dpics_table_write_mark(Relation rel);

/*
 * The rest need ShareUpdateExclusiveLock, assign no transaction ID, can be
 * cancelled at any point, and are not undone by a rollback.
 */

/* Freeze old stripes, so that they can be merged.  Seal the waiting rows, and return how many. */
extern int64 dpics_table_seal(Relation rel);

/* Merge small stripes and rewrite mostly dead ones.  A stripe that fails only causes a warning. */
extern void dpics_table_compact(Relation rel);

/* Bring one stripe to the table's present options, if it differs.  Returns whether it did. */
extern bool dpics_table_recode(Relation rel, int64 stripe);

#endif /* DPICS_ROWS_ROW_COUNTS_H */
