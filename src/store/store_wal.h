/*
 * store_wal.h
 *		The resource manager, which carries stripes and removals.
 */
#ifndef DPICS_STORE_STORE_WAL_H
#define DPICS_STORE_STORE_WAL_H

#include "access/xlogdefs.h"

#include "base/stored_stripe.h"
#include "store/remove.h"
#include "stripe/info.h"

/* Stored in every record; it must never change. */
#define DPICS_RMGR_ID 197

extern void wal_init(void);

/* Reads the catalog, for the names of the tablespaces. */
extern void wal_log_stripe(const StoredStripe *stripe, const StripeChunkSize *chunks,
						   const uint8 *payload);

extern XLogRecPtr wal_log_removal(const Removal *removal);
extern void wal_log_prune(Oid tablespace);

#endif /* DPICS_STORE_STORE_WAL_H */
