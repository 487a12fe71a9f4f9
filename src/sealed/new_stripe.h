/*
 * new_stripe.h
 *		A stripe in the making.
 */
#ifndef DPICS_SEALED_NEW_STRIPE_H
#define DPICS_SEALED_NEW_STRIPE_H

#include "executor/tuptable.h"

#include "base/base.h"
#include "chunk/chunk.h"
#include "index_table/index_table.h"
#include "layout/layout.h"
#include "store/store.h"

/* A stripe is full once it reaches this, STRIPE_FULL_BYTES or STRIPE_MAX_ROWS. */
#define STRIPE_FULL_LOGICAL_BYTES ((uint64) 64 * 1024 * 1024)

typedef struct NewStripe
{
	MemoryContext context;
	TableLayout layout;
	Payload *payload;
	RowList rows;
	int columns;
	bool with_xmins;
	StripePurpose purpose;
} NewStripe;

/*
 * With the table's present options, in a child of the current memory context.
 * "with_xmins" is for a FROZEN_ENTRY, and keeps each row's xmin from its slot.
 */
extern NewStripe *new_stripe_create(Relation rel, bool with_xmins, StripePurpose purpose);
extern void new_stripe_free(NewStripe *new_stripe);

/* Begin the next stripe in the buffers of the last.  Growing new ones would leave holes. */
extern void new_stripe_empty(NewStripe *new_stripe);

/*
 * One that stores only the leading columns, for rows from before the others were
 * added.  Readers supply their defaults, which could otherwise swell it without bound.
 */
extern NewStripe *new_stripe_create_narrow(Relation rel, int columns, bool with_xmins,
										   StripePurpose purpose);

/* The bytes of the defaults that a row with "from" stored columns gains in a stripe with "to". */
extern Size new_stripe_default_bytes(Relation rel, int from, int to);

/* Rows come in the order of their numbers.  After an error the stripe is as it was. */
extern void new_stripe_add(NewStripe *new_stripe, RowNumber row, TupleTableSlot *slot);

static inline bool
new_stripe_is_full(const NewStripe *new_stripe)
{
	return new_stripe->payload->rows >= STRIPE_MAX_ROWS ||
		   new_stripe->payload->bytes >= STRIPE_FULL_BYTES ||
		   new_stripe->payload->logical_bytes >= STRIPE_FULL_LOGICAL_BYTES;
}

/* An entry for a stripe that every snapshot sees. */
#define FROZEN_ENTRY ((StripeEntry){.xmin = FrozenTransactionId, .frozen = true})

/*
 * Write the stripe.  The caller has set xmin, cmin and frozen in *entry, and
 * zeroed the rest.  "owner" is as for pending_stripe_at_abort().  Returns with
 * the index table locked exclusively; the caller sets moved bits, and then
 * owes new_stripe_publish() and index_table_release().
 *
 * After an error, it can be written again.  The entry of the failed
 * attempt stays, for compaction to clear away with any files.
 */
extern void new_stripe_write(NewStripe *new_stripe, Relation rel, SubTransactionId owner,
							 StripeEntry *entry, IndexTable *table);
extern void new_stripe_publish(IndexTable *table, StripeEntry *entry);

#endif /* DPICS_SEALED_NEW_STRIPE_H */
