/*
 * life.h
 *		The life records: who made and who ended each row that has a head.
 *
 * PostgreSQL prunes, vacuums and reindexes the unsealed heap without asking, so a
 * head that cannot be found proves nothing.  The index table therefore records the
 * transaction that made each head, and the one that deleted or updated its row.
 * Only VACUUM removes a record, once the row is dead to all or needs no head.
 */
#ifndef DPICS_UNSEALED_LIFE_H
#define DPICS_UNSEALED_LIFE_H

#include "base/base.h"
#include "index_table/index_table.h"
#include "unsealed/unsealed_read.h"

typedef struct Life
{
	TransactionId born; /* invalid if there is no record; frozen once all see it */
	TransactionId ended;
} Life;

typedef enum LifeState
{
	LIFE_NONE,		/* the row never was, or VACUUM has seen it dead */
	LIFE_BEGINNING, /* another's transaction may be about to add the head */
	LIFE_LASTING,	/* the head must be there */
	LIFE_OVER		/* "ended" has committed */
} LifeState;

static inline uint64
life_to_word(Life life)
{
	return (uint64) life.ended << 32 | life.born;
}

static inline Life
life_from_word(uint64 word)
{
	return (Life){(TransactionId) word, (TransactionId) (word >> 32)};
}

/* Keep the index table locked from reading the record, lest its transactions be forgotten. */
extern LifeState life_state(Life life);

/* The record for a head whose page is locked; none if the head is dead to all, or has no say. */
extern Life life_of_head(HeapTuple tuple, const UnsealedTuple *head, Buffer buffer,
						 const Place *place, TransactionId horizon);

/* These lock the index table themselves. */
extern bool lives_are_complete(Relation rel);
extern LifeState life_state_of_row(Relation rel, RowNumber row);

/* Hand out the number of a row that this transaction is about to give a head. */
extern RowNumber life_begin(Relation rel);

/* That row is not to be after all. */
extern void life_cancel(Relation rel, RowNumber row);

/*
 * This transaction has deleted or updated the row's head.  Nobody needs the record to say
 * so before the commit, so it may wait for its neighbours until life_flush().
 */
extern void life_end(Relation rel, RowNumber row);

/* The first is due before a commit, a utility statement or a truncation; the second at an abort. */
extern void life_flush(void);
extern void life_discard(void);

/*
 * Set the moved bits of sealed rows, whose heads the caller has pinned, and record their
 * lives.  The rows ascend within one group, and came from one stripe.
 */
extern void life_give_heads_a_say(Relation rel, const RowNumber *rows, int count);

#endif /* DPICS_UNSEALED_LIFE_H */
