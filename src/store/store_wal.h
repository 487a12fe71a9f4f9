/*
 * store_wal.h
 *		The WAL records that carry stripes and removals.
 */
#ifndef DPICS_STORE_STORE_WAL_H
#define DPICS_STORE_STORE_WAL_H

#include "access/xlogdefs.h"
#include "access/xlogreader.h"
#include "lib/stringinfo.h"

#include "base/base.h"
#include "store/removal.h"
#include "stripe/stripe.h"

/* The parts of a WAL_STRIPE record, into which they point. */
typedef struct LoggedStripe
{
	const StoredStripe *stripe;
	const StripeChunkSize *chunks;
	const uint8 *payload;
	const char *names; /* of its tablespaces, one after another */
} LoggedStripe;

/* Reads the catalog, for the names of the tablespaces. */
extern void store_wal_log_stripe(const StoredStripe *stripe, const StripeChunkSize *chunks,
								 const uint8 *payload);

extern XLogRecPtr store_wal_log_removal(const Removal *removal);
extern void store_wal_log_prune(Oid tablespace);

/* Raises 0A000 for a stripe of a later format. */
extern LoggedStripe store_wal_read_stripe(XLogReaderState *record);

extern void store_wal_describe(StringInfo text, XLogReaderState *record);

#endif /* DPICS_STORE_STORE_WAL_H */
