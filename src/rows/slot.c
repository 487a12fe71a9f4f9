/*
 * slot.c
 *		The tuple slot of dpics tables, which decodes a sealed row on demand.
 *
 * All that a slot's values point to is the slot's own, and lies in its memory
 * context.  A scan's slot keeps the chunk that the scan is in; a slot that
 * fetches a single row copies its values out of a cache.  So slots
 * cannot disturb each other, and an error leaves nothing to release.
 *
 * The exception is a large row, of which the slot's memory context has only a hold.
 */
#include "postgres.h"

#include "access/heaptoast.h"
#include "access/sysattr.h"
#include "access/table.h"
#include "access/xact.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "rows/slot.h"
#include "rows/slot_internal.h"
#include "sealed/sealed.h"

/* How far slots_prefetch() looks ahead, and what the processor fetches at once. */
#define SLOTS_AHEAD 2
#define LINE_BYTES 64

/* A new slot is zeroed. */
static void
row_slot_init(TupleTableSlot *base)
{
}

static void
free_kept_tuples(RowSlot *slot)
{
	list_free_deep(slot->kept_tuples);
	slot->kept_tuples = NIL;
}

static void
row_slot_release(TupleTableSlot *base)
{
	RowSlot *slot = (RowSlot *) base;

	if (unlikely(slot->kept_tuples != NIL))
		free_kept_tuples(slot);
	if (slot->room != NULL)
		pfree(slot->room);
	if (slot->cursor != NULL)
		pfree(slot->cursor);
}

static inline void
forget_heap_tuple(RowSlot *slot)
{
	if (unlikely(slot->heap_tuple != NULL))
	{
		if (!list_member_ptr(slot->kept_tuples, slot->heap_tuple))
			heap_freetuple(slot->heap_tuple);
		slot->heap_tuple = NULL;
	}
	slot->materialized = false;
}

/* Empty the slot, but keep its chunk. */
static inline void
forget_row(RowSlot *slot)
{
	if (slot->pieces != NULL)
		slot_free_pieces(&slot->pieces);
	forget_heap_tuple(slot);
	slot->room_used = 0;
	slot->source = SOURCE_CALLER;
	slot->step_end = 0;
	slot->has_stamp = false;
	slot->base.tts_nvalid = 0;
	slot->base.tts_flags |= TTS_FLAG_EMPTY;
}

static void
row_slot_clear(TupleTableSlot *base)
{
	forget_row((RowSlot *) base);
	slot_free_chunk((RowSlot *) base);
	ItemPointerSetInvalid(&base->tts_tid);

	/* COPY goes round many slots, and parses the next row meanwhile. */
	__builtin_prefetch(((RowSlot *) base)->room, 1);
}

/*
 * An update may move the slot's row to a partition of another access method.
 * That gives the slot a TID and a table, but no stamp.
 */
static Datum
ask_other_table(TupleTableSlot *base, int attnum, bool *isnull)
{
	Datum value = 0;
	bool found = false;

	if (ItemPointerIsValid(&base->tts_tid) && OidIsValid(base->tts_tableOid))
	{
		Relation rel = table_open(base->tts_tableOid, AccessShareLock);
		TupleTableSlot *stored = table_slot_create(rel, NULL);

		found = rel->rd_tableam != NULL &&
				table_tuple_fetch_row_version(rel, &base->tts_tid, SnapshotAny, stored);
		if (found)
			value = slot_getsysattr(stored, attnum, isnull);
		ExecDropSingleTupleTableSlot(stored);
		table_close(rel, AccessShareLock);
	}
	if (!found)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("cannot retrieve a system column in this context")));
	return value;
}

static Datum
row_slot_getsysattr(TupleTableSlot *base, int attnum, bool *isnull)
{
	RowSlot *slot = (RowSlot *) base;

	if (!slot->has_stamp)
		return ask_other_table(base, attnum, isnull);

	*isnull = false;
	switch (attnum)
	{
		case MinTransactionIdAttributeNumber:
			slot_load_xmin(slot);
			return TransactionIdGetDatum(slot->stamp.xmin);
		case MaxTransactionIdAttributeNumber:
			return TransactionIdGetDatum(slot->stamp.xmax);
		case MinCommandIdAttributeNumber:
		case MaxCommandIdAttributeNumber:
			return CommandIdGetDatum(slot->stamp.cid);
		default:
			elog(ERROR, "%d is not a system attribute", attnum);
	}
	pg_unreachable();
}

#ifdef SLOT_KNOWS_ITS_WRITER
static bool
row_slot_is_current_xact_tuple(TupleTableSlot *base)
{
	bool isnull;
	Datum xmin = row_slot_getsysattr(base, MinTransactionIdAttributeNumber, &isnull);

	return TransactionIdIsCurrentTransactionId(DatumGetTransactionId(xmin));
}
#endif

/* A sort asks for its copy in a memory context that cannot free, so we leave that meanwhile. */
static void
load_whole_row(TupleTableSlot *base)
{
	MemoryContext caller = MemoryContextSwitchTo(base->tts_mcxt);

	if (base->tts_ops == &RowSlotOps && unlikely(((RowSlot *) base)->unwanted != NULL))
		elog(ERROR, "cannot copy a row of which only some columns are read");
	slot_getallattrs(base);
	MemoryContextSwitchTo(caller);
}

static void
row_slot_materialize(TupleTableSlot *base)
{
	RowSlot *slot = (RowSlot *) base;

	slot->materialized = true;
	if (slot->source == SOURCE_TUPLE)
		return;
	if (slot->source != SOURCE_CALLER || slot->unwanted != NULL ||
		base->tts_nvalid < base->tts_tupleDescriptor->natts)
	{
		load_whole_row(base);
		slot_load_xmin(slot);
	}
	if (slot->source == SOURCE_CALLER)
	{
		slot_copy_values(slot, 0, base->tts_nvalid);
		if (unlikely(slot->reorder != NULL) && !slot->has_stamp)
			slot->has_stamp = reorder_identify(slot->reorder, &base->tts_tid, &slot->stamp);
	}
	slot->source = SOURCE_OWNED;
	slot->step_end = 0;
}

static void
row_slot_copyslot(TupleTableSlot *base, TupleTableSlot *from)
{
	RowSlot *slot = (RowSlot *) base;
	int natts = from->tts_tupleDescriptor->natts;
	Piece **older = &slot->pieces;
	Piece *newest = slot->pieces;

	Assert(natts <= base->tts_tupleDescriptor->natts);
	load_whole_row(from);
	if (from->tts_ops == &RowSlotOps)
		slot_load_xmin((RowSlot *) from);

	/* The other slot's values may point into this one's row, which therefore goes last. */
	base->tts_flags |= TTS_FLAG_EMPTY;
	memcpy(base->tts_values, from->tts_values, natts * sizeof(Datum));
	memcpy(base->tts_isnull, from->tts_isnull, natts * sizeof(bool));
	slot_copy_values(slot, 0, natts);
	while (*older != newest)
		older = &(*older)->next;
	slot_free_pieces(older);
	forget_heap_tuple(slot);
	slot_free_chunk(slot);

	slot->source = SOURCE_OWNED;
	slot->step_end = 0;
	slot->has_stamp = false;
	base->tts_nvalid = natts;
	base->tts_flags &= ~TTS_FLAG_EMPTY;
	ItemPointerSetInvalid(&base->tts_tid);
	if (from->tts_ops == &RowSlotOps)
	{
		slot->has_stamp = ((RowSlot *) from)->has_stamp;
		slot->stamp = ((RowSlot *) from)->stamp;
		base->tts_tid = from->tts_tid;
	}
}

static void
stamp_tuple(HeapTuple tuple, const TupleTableSlot *slot, const RowStamp *stamp)
{
	tuple->t_self = slot->tts_tid;
	tuple->t_tableOid = slot->tts_tableOid;

	/* The stamp overwrites the fields of a datum, so the tuple must not be marked as one. */
	tuple->t_data->t_infomask &= ~HEAP_XACT_MASK;
	tuple->t_data->t_ctid = slot->tts_tid;
	HeapTupleHeaderSetXmin(tuple->t_data, stamp->xmin);
	HeapTupleHeaderSetXmax(tuple->t_data, stamp->xmax);
	HeapTupleHeaderSetCmin(tuple->t_data, stamp->cid);
}

static HeapTuple
row_slot_copy_heap_tuple(TupleTableSlot *base)
{
	RowSlot *slot = (RowSlot *) base;
	HeapTuple tuple;

	load_whole_row(base);
	slot_load_xmin(slot);
	tuple = heap_form_tuple(base->tts_tupleDescriptor, base->tts_values, base->tts_isnull);
	tuple->t_self = base->tts_tid;
	tuple->t_tableOid = base->tts_tableOid;
	if (slot->has_stamp)
		stamp_tuple(tuple, base, &slot->stamp);
	if (unlikely(slot->reorder != NULL))
		reorder_note_copy(slot->reorder, tuple, &slot->stamp);
	return tuple;
}

/*
 * Without this callback, PostgreSQL leaks a copy of each row that a BEFORE trigger
 * lets pass.  With it, it takes the old row's tuple to last: if a trigger returns
 * OLD, the new row points into it, while this slot fetches the old row again.  So
 * the tuple of a stored row that was materialized stays until another row's is made.
 */
static HeapTuple
row_slot_get_heap_tuple(TupleTableSlot *base)
{
	RowSlot *slot = (RowSlot *) base;
	MemoryContext caller;

	if (slot->heap_tuple != NULL)
		return slot->heap_tuple;
	if (slot->kept_tuples != NIL &&
		!(slot->has_stamp && ItemPointerEquals(&base->tts_tid, &slot->kept_tid)))
		free_kept_tuples(slot);

	caller = MemoryContextSwitchTo(base->tts_mcxt);
	slot->heap_tuple = row_slot_copy_heap_tuple(base);
	slot->step_end = 0;
	if (slot->has_stamp && slot->materialized)
	{
		slot->kept_tuples = lappend(slot->kept_tuples, slot->heap_tuple);
		slot->kept_tid = base->tts_tid;
	}
	MemoryContextSwitchTo(caller);
	return slot->heap_tuple;
}

static MinimalTuple
row_slot_copy_minimal_tuple(TupleTableSlot *base EXTRA_ROOM_PARAMETER)
{
	load_whole_row(base);
	return heap_form_minimal_tuple(base->tts_tupleDescriptor, base->tts_values,
								   base->tts_isnull EXTRA_ROOM_ARGUMENT);
}

const TupleTableSlotOps RowSlotOps = {
	.base_slot_size = sizeof(RowSlot),
	.init = row_slot_init,
	.release = row_slot_release,
	.clear = row_slot_clear,
	.getsomeattrs = slot_load_values,
	.getsysattr = row_slot_getsysattr,
#ifdef SLOT_KNOWS_ITS_WRITER
	.is_current_xact_tuple = row_slot_is_current_xact_tuple,
#endif
	.materialize = row_slot_materialize,
	.copyslot = row_slot_copyslot,
	.get_heap_tuple = row_slot_get_heap_tuple,
	.copy_heap_tuple = row_slot_copy_heap_tuple,
	.copy_minimal_tuple = row_slot_copy_minimal_tuple,
};

void
slot_set_identity(TupleTableSlot *slot, Relation rel, RowNumber row, const RowStamp *stamp)
{
	row_to_tid(row, &slot->tts_tid);
	slot->tts_tableOid = RelationGetRelid(rel);
	if (slot->tts_ops == &RowSlotOps)
	{
		RowSlot *own = (RowSlot *) slot;

		own->stamp = *stamp;
		own->has_stamp = true;
		own->step_end = 0;
		if (unlikely(own->heap_tuple != NULL))
			stamp_tuple(own->heap_tuple, slot, stamp);
	}
	else if ((TTS_IS_BUFFERTUPLE(slot) || TTS_IS_HEAPTUPLE(slot)) && TTS_SHOULDFREE(slot))
	{
		/* A row from a heap's partition.  RETURNING reads its system columns from the tuple. */
		stamp_tuple(((HeapTupleTableSlot *) slot)->tuple, slot, stamp);
	}
}

void
slot_store_sealed(TupleTableSlot *slot, Relation rel, const SealedAddress *address,
				  const RowStamp *stamp, SealedAccess access)
{
	RowSlot *own = (RowSlot *) slot;

	Assert(slot->tts_ops == &RowSlotOps);
	forget_row(own);
	own->rel = rel;
	own->address = *address;
	own->scans = access != SEALED_LAZY;
	own->source = access == SEALED_SEQUENTIAL ? SOURCE_CHUNK : SOURCE_CACHE;
	if (access == SEALED_SEQUENTIAL)
	{
		ChunkSource source = {.rel = rel, .sequential = true};

		while (!cursor_probe(slot_cursor(own), &source, &own->address))
			sealed_relocate(&source, &own->address);
		if (!guide_is_for(own->cursor->guide, &own->address))
			own->ready_columns = 0;
	}
	slot->tts_flags &= ~TTS_FLAG_EMPTY;
	slot_set_identity(slot, rel, address->row, stamp);
	if (access == SEALED_SEQUENTIAL)
		own->step_end = cursor_probed_to(own->cursor, address);
}

bool
slot_step(TupleTableSlot *slot, Relation rel, RowNumber row)
{
	RowSlot *own = (RowSlot *) slot;

	Assert(slot->tts_ops == &RowSlotOps);
	if (unlikely(own->address.ordinal + 1 >= own->step_end || own->address.row != row ||
				 own->rel != rel))
		return false;
	Assert(own->source == SOURCE_CHUNK && own->pieces == NULL && (row + 1) % GROUP_ROWS != 0);
	own->address.ordinal++;
	own->address.row++;
	slot->tts_nvalid = 0;
	row_to_tid(row + 1, &slot->tts_tid);
	return true;
}

void
slot_store_unsealed(TupleTableSlot *slot, Relation rel, RowNumber row, MinimalTuple tuple,
					const RowStamp *stamp)
{
	RowSlot *own = (RowSlot *) slot;

	Assert(slot->tts_ops == &RowSlotOps);
	forget_row(own);

	/* The tuple may lie at any alignment. */
	memcpy(&own->tuple.t_len, tuple, sizeof(uint32));
	if (own->tuple.t_len > TOAST_TUPLE_THRESHOLD && slot_load_wide_tuple(own, rel, row, tuple))
		own->source = SOURCE_OWNED;
	else
	{
		char *copy = slot_allocate(own, MINIMAL_TUPLE_OFFSET + own->tuple.t_len);

		memcpy(copy + MINIMAL_TUPLE_OFFSET, tuple, own->tuple.t_len);
		own->tuple.t_len += MINIMAL_TUPLE_OFFSET;
		own->tuple.t_data = (HeapTupleHeader) copy;
		own->source = SOURCE_TUPLE;
	}
	slot->tts_flags &= ~TTS_FLAG_EMPTY;
	slot_set_identity(slot, rel, row, stamp);
}

/* The slot lets go of its row first, so that the new one can take that one's room. */
bool
slot_store_large(TupleTableSlot *slot, Relation rel, UnsealedHeap *unsealed, uint64 storage,
				 RowNumber row, uint32 length, const RowStamp *stamp)
{
	RowSlot *own = (RowSlot *) slot;

	Assert(slot->tts_ops == &RowSlotOps);
	forget_row(own);
	if (!slot_load_large_row(own, rel, unsealed, storage, row, length))
		return false;
	slot->tts_flags &= ~TTS_FLAG_EMPTY;
	slot_set_identity(slot, rel, row, stamp);
	return true;
}

void
slots_prefetch(TupleTableSlot *const *slots, int count)
{
	if (count > 2 * SLOTS_AHEAD)
	{
		__builtin_prefetch(slots[2 * SLOTS_AHEAD]);
		__builtin_prefetch((const char *) slots[2 * SLOTS_AHEAD] + offsetof(RowSlot, room));
	}
	if (count > SLOTS_AHEAD && slots[SLOTS_AHEAD]->tts_ops == &RowSlotOps)
	{
		const RowSlot *slot = (const RowSlot *) slots[SLOTS_AHEAD];

		__builtin_prefetch(slot->base.tts_values);
		__builtin_prefetch(slot->base.tts_isnull);
		__builtin_prefetch(&slot->step_end);
		for (Size done = 0; done < slot->room_used; done += LINE_BYTES)
			__builtin_prefetch(slot->room + done);
	}
}

void
slot_use_pointers(TupleTableSlot *slot, Size bytes)
{
	Assert(slot->tts_ops == &RowSlotOps);
	((RowSlot *) slot)->pointer_bytes = bytes;
}

void
slot_leave_out(TupleTableSlot *slot, const bool *unwanted)
{
	Assert(slot->tts_ops == &RowSlotOps);
	((RowSlot *) slot)->unwanted = unwanted;
}

MinimalTuple
slot_unsealed_tuple(TupleTableSlot *base)
{
	const RowSlot *slot = (RowSlot *) base;

	Assert(base->tts_ops == &RowSlotOps);
	if (slot->source != SOURCE_TUPLE || large_row_around(slot->tuple.t_data) != NULL)
		return NULL;
	return (MinimalTuple) ((char *) slot->tuple.t_data + MINIMAL_TUPLE_OFFSET);
}

Datum
slot_peek(TupleTableSlot *base, int attribute, bool *isnull)
{
	Assert(base->tts_ops == &RowSlotOps);
	if (((RowSlot *) base)->source != SOURCE_CACHE)
		return slot_getattr(base, attribute + 1, isnull);
	return slot_peek_cache((RowSlot *) base, attribute, isnull);
}

Reorder **
slot_reorder(TupleTableSlot *slot)
{
	Assert(slot->tts_ops == &RowSlotOps);
	return &((RowSlot *) slot)->reorder;
}
