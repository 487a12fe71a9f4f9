/*
 * pending_removal.h
 *		Making shard files follow transactions.
 */
#ifndef DPICS_SEALED_PENDING_REMOVAL_H
#define DPICS_SEALED_PENDING_REMOVAL_H

#include "utils/relcache.h"

#include "base/base.h"
#include "store/store.h"

extern void pending_init(void);

/*
 * Remove a storage from these tablespaces, or what a Removal names, if the present
 * subtransaction commits.  With no tablespaces, only what is known of the storage's
 * health goes.
 */
extern void pending_storage_at_commit(StorageId storage, const List *tablespaces);
extern void pending_removal_at_commit(Removal removal);

/*
 * This stripe is about to be written.  It goes if the subtransaction "owner"
 * aborts, which may be an outer one; InvalidSubTransactionId stands for a
 * stripe that only goes with a storage that this transaction made.
 */
extern void pending_stripe_at_abort(Relation rel, const StoredStripe *stripe,
									SubTransactionId owner);

/* Do the removals that prepared transactions, finished by now, have left to do. */
extern void pending_settle_prepared(void);

#endif /* DPICS_SEALED_PENDING_REMOVAL_H */
