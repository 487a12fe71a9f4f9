/*
 * stripe_list.h
 *		A table's storage and stripes, as the store knows them.
 *
 * The caller holds AccessShareLock on the table.  These lock the index table themselves,
 * and those that only read also work on a standby.
 */
#ifndef DPICS_INDEX_TABLE_STRIPE_LIST_H
#define DPICS_INDEX_TABLE_STRIPE_LIST_H

#include "nodes/pg_list.h"
#include "utils/relcache.h"

#include "base/base.h"
#include "index_table/index_page.h"

/* False if the index table is lost.  All else here may raise an error then. */
extern bool index_table_is_readable(Relation rel);

/* False for a table that dpics 1.0 made or truncated, and that was not written to since. */
extern bool index_table_storage(Relation rel, StorageId *storage);

/* Give such a table its storage, which it cannot be shown to lack once disks are away. */
extern void index_table_make_storage(Relation rel);

/*
 * The stripes in use, by number, in a palloc'd array: those that committed
 * transactions, this one or sealing wrote.  With "all", also those that are
 * being written, uncommitted, aborted or replaced.  A stripe is in the index
 * table before its first file exists, and stays until its files are removed.
 */
extern StoredStripe *index_table_stripes(Relation rel, bool all, int *count);

/* The first of those whose number is above "previous".  False if there is none. */
extern bool index_table_next_stripe(Relation rel, bool all, int64 previous, StoredStripe *stripe);

/* One of those, as a StoredStripe, for each list of tablespaces that they have. */
extern List *index_table_layouts(Relation rel, bool all);

extern EntrySums index_table_sums(Relation rel);

/*
 * The blocks of all stripes, in use or not, are numbered stripe by stripe.  The second
 * finds the stripe of one, and its number there.  It returns false unless that is in use.
 */
extern uint64 index_table_blocks(Relation rel);
extern bool index_table_block(Relation rel, uint64 number, StoredStripe *stripe, uint64 *block);

/* A StripeInUse; arg is the Relation. */
extern bool index_table_uses_stripe(const StoredStripe *stripe, void *arg);

#endif /* DPICS_INDEX_TABLE_STRIPE_LIST_H */
