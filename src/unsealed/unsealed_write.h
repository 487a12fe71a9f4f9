/*
 * unsealed_write.h
 *		Adding tuples to the unsealed heap.
 *
 * The heap is open with RowExclusiveLock.  Nothing written to it is decoded for
 * logical replication, which would take it for the chunks of a TOAST value.
 */
#ifndef DPICS_UNSEALED_UNSEALED_WRITE_H
#define DPICS_UNSEALED_UNSEALED_WRITE_H

#include "base/base.h"
#include "unsealed/unsealed_read.h"

/* A row as it is to be stored.  Its long values stay where the slot has them. */
typedef struct FlatRow
{
	Size bytes;			/* as a minimal tuple with all values inline */
	MinimalTuple tuple; /* with a short stand-in for each long value */
	struct StandIn *stand_ins;
	int nstand_ins;
} FlatRow;

/* The slot must keep its row until unsealed_free_flat().  Raises 54000 past ROW_MAX_BYTES. */
extern void unsealed_flatten(Relation rel, TupleTableSlot *slot, FlatRow *flat);
extern void unsealed_free_flat(FlatRow *flat);

/* Insert a row.  "options" may have HEAP_INSERT_FROZEN.  A token makes it speculative. */
extern void unsealed_insert(UnsealedHeap *unsealed, RowNumber row, const FlatRow *flat,
							CommandId cid, int options, uint32 token);

/* heap_update() of the head at old_tid to a new row, which takes the lock "mode". */
extern TM_Result unsealed_update(UnsealedHeap *unsealed, ItemPointer old_tid, RowNumber row,
								 const FlatRow *flat, CommandId cid, Snapshot crosscheck, bool wait,
								 LockTupleMode mode, TM_FailureData *failure, RowStamp *stamp);

/* A HEAD_HISTORY tuple, not yet stored. */
extern HeapTuple unsealed_form_history(UnsealedHeap *unsealed, RowNumber row);

/* Index the tuples that the heap's rewriter has stored. */
extern void unsealed_index_all(UnsealedHeap *unsealed);

#endif /* DPICS_UNSEALED_UNSEALED_WRITE_H */
