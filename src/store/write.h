/*
 * write.h
 *		Writing a stripe's shards, at first and in redo.
 */
#ifndef DPICS_STORE_WRITE_H
#define DPICS_STORE_WRITE_H

#include "base/base.h"
#include "stripe/stripe.h"

typedef enum StripePurpose
{
	STRIPE_ADDS,	/* it needs l + 1 durable shards, of which up to t may be parked */
	STRIPE_REPLACES /* others are given up for it, so all l + t must reach their tablespaces */
} StripePurpose;

/*
 * Write the shards, make them durable, and then, if "logged", put them in WAL.
 * Warns if some are not on their tablespaces, and fails if the purpose is not served.
 */
extern void store_write_stripe(const StoredStripe *stripe, const StripeChunkSize *chunks,
							   const uint8 *payload, StripePurpose purpose, bool logged);

/* For redo.  Returns only when l + 1 shards are right and durable; notes the others as damage. */
extern void write_replay_stripe(const StoredStripe *stripe, const StripeChunkSize *chunks,
								const uint8 *payload);

#endif /* DPICS_STORE_WRITE_H */
