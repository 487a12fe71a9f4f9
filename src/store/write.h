/*
 * write.h
 *		Writing a stripe's shards again, in redo.
 */
#ifndef DPICS_STORE_WRITE_H
#define DPICS_STORE_WRITE_H

#include "base/stored_stripe.h"
#include "stripe/info.h"

/* Returns only when l + 1 shards are right and durable; notes the others as damage. */
extern void write_replay_stripe(const StoredStripe *stripe, const StripeChunkSize *chunks,
								const uint8 *payload);

#endif /* DPICS_STORE_WRITE_H */
