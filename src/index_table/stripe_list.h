/*
 * stripe_list.h
 *		A table's storage and stripes, as the store knows them.
 *
 * The caller holds AccessShareLock on the table.  These lock the index table themselves,
 * and those that only read also work on a standby.
 */
#ifndef DPICS_INDEX_TABLE_STRIPE_LIST_H
#define DPICS_INDEX_TABLE_STRIPE_LIST_H

#include "utils/relcache.h"

#include "base/base.h"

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

/* A StripeInUse; arg is the Relation. */
extern bool index_table_uses_stripe(const StoredStripe *stripe, void *arg);

#endif /* DPICS_INDEX_TABLE_STRIPE_LIST_H */
