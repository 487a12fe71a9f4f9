/*
 * resolve.h
 *		Finding rows by number, and judging them by a snapshot.
 *
 * Every kind of scan and fetch goes through this.  It keeps no lock and no pin
 * between calls.
 */
#ifndef DPICS_ROWS_RESOLVE_H
#define DPICS_ROWS_RESOLVE_H

#include "base/base.h"
#include "index_table/index_table.h"
#include "rows/judge.h"
#include "rows/slot.h"
#include "unsealed/unsealed.h"

/* The resolver must not be moved.  "groups" makes room for a whole group at a time. */
extern void resolver_init(Resolver *resolver, Relation rel, Snapshot snapshot, bool groups);
extern void resolver_end(Resolver *resolver);
extern UnsealedHeap *resolver_heap(Resolver *resolver);

/* Judge consecutive rows of one group.  Reports read-write conflicts, but takes no predicate lock. */
extern void resolve_rows(Resolver *resolver, RowNumber first, int count);

/*
 * The short way, which may go past the group: it answers for as many rows as are visible,
 * and lie unmoved in one stripe without a gap, up to "most".  Returns their number.
 */
extern int resolve_run(Resolver *resolver, RowNumber first, int most);

/* A row of the last answer, of either kind. */
static inline const Row *
resolver_row(const Resolver *resolver, int index)
{
	return &resolver->rows[resolver->is_run ? 0 : index];
}

/* Raise XX001 if the row is alive, and its head cannot be found. */
extern void resolve_require_not_missing(Relation rel, RowNumber row);

typedef enum Known
{
	KNOWN_NOTHING, /* the row has to be judged */
	KNOWN_DEAD,
	KNOWN_HIDDEN,
	KNOWN_VISIBLE /* and put in the slot */
} Known;

/*
 * The short way for a row that an index has found, which mostly takes no buffer: see
 * visible_rows.h and superseded.h.  It may overwrite the last answer.
 */
extern Known resolve_known(Resolver *resolver, RowNumber row, TupleTableSlot *slot);

/* Judge one row, and take a predicate lock on it if it is visible. */
extern bool resolve_fetch(Resolver *resolver, RowNumber row);

/*
 * Put a visible row of the last answer in a slot.  Returns false, and gives
 * nulls, if its values are out of reach: in another backend's bulk write, or
 * removed, which takes a caller whose snapshot does not hold VACUUM back.
 */
extern bool resolve_store(Resolver *resolver, int index, TupleTableSlot *slot, SealedAccess access);

/* The nearest group from "group" on that may have a row, or InvalidBlockNumber. */
extern BlockNumber resolve_next_group(Resolver *resolver, BlockNumber group, bool forward);

/* Likewise forward, the first that has or should have a head. */
extern BlockNumber resolve_next_group_of_heads(Resolver *resolver, BlockNumber group);

#endif /* DPICS_ROWS_RESOLVE_H */
