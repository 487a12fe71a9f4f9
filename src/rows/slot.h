/*
 * slot.h
 *		The tuple slot of dpics tables, which decodes a sealed row on demand.
 */
#ifndef DPICS_ROWS_SLOT_H
#define DPICS_ROWS_SLOT_H

#include "executor/tuptable.h"
#include "utils/relcache.h"

#include "base/base.h"
#include "rows/reorder_queue.h"
#include "unsealed/unsealed.h"

/* A chunk is read when a column is asked for. */
typedef enum SealedAccess
{
	SEALED_LAZY,	  /* one row at a time */
	SEALED_SAMPLED,	  /* likewise, but sparing the cache as a scan does */
	SEALED_SEQUENTIAL /* whole columns, with read-ahead and cursor_probe() */
} SealedAccess;

extern const TupleTableSlotOps RowSlotOps;

/*
 * Both also set tts_tid and tts_tableOid.  "rel" must stay open until the slot
 * is cleared or materialized.  The tuple is copied.
 */
extern void slot_store_sealed(TupleTableSlot *slot, Relation rel, const SealedAddress *address,
							  const RowStamp *stamp, SealedAccess access);
extern void slot_store_unsealed(TupleTableSlot *slot, Relation rel, RowNumber row,
								MinimalTuple tuple, const RowStamp *stamp);

/*
 * Likewise for an unsealed row of LARGE_ROW_BYTES or more, which is read from its parts
 * unless another slot has it.  Returns false, with the slot empty, if they have gone.
 */
extern bool slot_store_large(TupleTableSlot *slot, Relation rel, UnsealedHeap *unsealed,
							 uint64 storage, RowNumber row, uint32 length, const RowStamp *stamp);

/*
 * If a scan has left "row" in the slot, go on to the next number.  The caller
 * knows that one to be in the same group and stripe, and to have the same stamp.
 * Returns false, and changes nothing, if it takes slot_store_sealed().
 */
extern bool slot_step(TupleTableSlot *slot, Relation rel, RowNumber row);

/* The first of these is about to be read, and then the others.  Have the processor fetch some ahead. */
extern void slots_prefetch(TupleTableSlot *const *slots, int count);

/* From now on, the flagged attributes may be given as nulls.  The row can then not be copied. */
extern void slot_leave_out(TupleTableSlot *slot, const bool *unwanted);

/*
 * From now on, in rows of so many bytes or more, give TOAST pointers for values of
 * at least half as many.  The caller keeps the table open, and its
 * rows alive, while it has any.
 */
extern void slot_use_pointers(TupleTableSlot *slot, Size bytes);

/* An attribute, from 0, without a copy.  It lasts until any slot's values are next asked for. */
extern Datum slot_peek(TupleTableSlot *base, int attribute, bool *isnull);

/* The slot's own copy of an unsealed row, or NULL if it has none or shares it. */
extern MinimalTuple slot_unsealed_tuple(TupleTableSlot *base);

/* Give a row that was just written its identity.  Takes a slot of any kind. */
extern void slot_set_identity(TupleTableSlot *slot, Relation rel, RowNumber row,
							  const RowStamp *stamp);

/* Where the slot of an index scan keeps that scan's reorder queue, or NULL. */
extern Reorder **slot_reorder(TupleTableSlot *slot);

#endif /* DPICS_ROWS_SLOT_H */
