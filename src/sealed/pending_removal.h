/*
 * pending_removal.h
 *		Making shard files follow transactions.
 */
#ifndef DPICS_SEALED_PENDING_REMOVAL_H
#define DPICS_SEALED_PENDING_REMOVAL_H

#include "utils/relcache.h"

#include "base/stored_stripe.h"

extern void reclaim_init(void);

/* The table's present contents are about to be dropped or replaced: remove them at commit. */
extern void reclaim_storage_at_commit(Relation rel);

/*
 * This stripe is about to be written.  It goes if the subtransaction "owner"
 * aborts, which may be an outer one; InvalidSubTransactionId stands for a
 * stripe that only goes with a storage that this transaction made.
 */
extern void reclaim_stripe_at_abort(Relation rel, const StoredStripe *stripe,
									SubTransactionId owner);

/* Do the removals that prepared transactions, finished by now, have left to do. */
extern void reclaim_finished_prepared(void);

/* For DROP TABLESPACE, before PostgreSQL checks that it is empty.  In reclaim_tablespace.c. */
extern void reclaim_tablespace(Oid tablespace);

#endif /* DPICS_SEALED_PENDING_REMOVAL_H */
