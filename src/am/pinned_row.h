/*
 * pinned_row.h
 *		Getting hold of the head of a row that is to be changed or locked.
 */
#ifndef DPICS_AM_PINNED_ROW_H
#define DPICS_AM_PINNED_ROW_H

#include "executor/tuptable.h"

#include "base/base.h"
#include "index_table/index_table.h"
#include "unsealed/unsealed.h"

/* A row whose head has a say, and keeps it while it is pinned: folding takes a cleanup lock. */
typedef struct PinnedRow
{
	Relation rel;
	RowNumber row;
	uint64 storage;
	Place place; /* its moved bit may be out of date */
	UnsealedHeap unsealed;
	Buffer buffer; /* invalid if the row is gone */
	ItemPointerData head;
	int added_stubs;
	bool came_by_update; /* and lies whole in its head; known to store_pinned_row() */
} PinnedRow;

/* A sealed row gets a stub. */
extern void pin_row(PinnedRow *pinned, Relation rel, ItemPointer tid);
extern void unpin_row(PinnedRow *pinned);

/* Put the row in a slot, as SnapshotAny sees it.  Returns false if it is gone. */
extern bool store_pinned_row(PinnedRow *pinned, TupleTableSlot *slot);

#endif /* DPICS_AM_PINNED_ROW_H */
