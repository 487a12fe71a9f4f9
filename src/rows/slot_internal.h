/*
 * slot_internal.h
 *		What slot.c, slot_load.c and slot_memory.c share.
 */
#ifndef DPICS_ROWS_SLOT_INTERNAL_H
#define DPICS_ROWS_SLOT_INTERNAL_H

#include "base/base.h"
#include "rows/reorder_queue.h"
#include "sealed/sealed.h"
#include "unsealed/unsealed.h"

/* Where the values come from that are not yet in tts_values. */
typedef enum RowSource
{
	SOURCE_CALLER, /* none is missing, but they may point to the caller's memory */
	SOURCE_OWNED,  /* none is missing */
	SOURCE_TUPLE,
	SOURCE_CHUNK,
	SOURCE_CACHE
} RowSource;

/* Memory that lasts as long as the row; the bytes follow. */
typedef struct Piece
{
	struct Piece *next;
	MemoryContext hold; /* if it stands for a large row */
} Piece;

/* A column of the chunk that a scan is in. */
typedef struct Lane
{
	const int64 *values;
	const bool *isnull;
} Lane;

typedef struct RowSlot
{
	TupleTableSlot base;
	RowSource source;
	bool has_stamp;
	RowStamp stamp;
	Piece *pieces;
	char *room; /* for small values, which would each cost a piece */
	uint16 room_bytes;
	uint16 room_used;
	const bool *unwanted; /* as given to slot_leave_out() */
	Size pointer_bytes;	  /* as given to slot_use_pointers() */
	Reorder *reorder;	  /* of the index scan that the slot belongs to, if it has a queue */

	/* The row as a heap tuple, if it was asked for, and those that outlast their row. */
	bool materialized;
	HeapTuple heap_tuple;
	List *kept_tuples;
	ItemPointerData kept_tid;

	/* SOURCE_TUPLE */
	HeapTupleData tuple;

	/* SOURCE_CHUNK and SOURCE_CACHE */
	Relation rel;
	SealedAddress address;

	bool scans; /* is it to spare the cache? */
	StripeCursor
		*cursor; /* made on demand; its chunk stays from row to row, until the slot is cleared */

	/* SOURCE_CHUNK.  Lanes are of the row's stripe, but may be of another chunk than the row's. */
	Lane *lanes;
	int ready_columns; /* those that have one */
	uint32 step_end;   /* slot_step() stays below this ordinal; 0 for other sources */
} RowSlot;

static inline void
slot_free_chunk(RowSlot *slot)
{
	if (slot->cursor != NULL)
		cursor_release(slot->cursor);
	slot->ready_columns = 0;
}

static inline StripeCursor *
slot_cursor(RowSlot *slot)
{
	if (unlikely(slot->cursor == NULL))
	{
		slot->cursor = MemoryContextAllocZero(slot->base.tts_mcxt, sizeof(StripeCursor));
		slot->cursor->home = slot->base.tts_mcxt;
	}
	slot->cursor->use.scans = slot->scans;
	return slot->cursor;
}

/* slot_memory.c */
extern char *slot_allocate(RowSlot *slot, Size bytes);
extern Datum slot_copy_small(RowSlot *slot, Datum value, int length);
extern void slot_hold(RowSlot *slot, LargeRow *row);
extern void slot_free_pieces(Piece **list);
extern void slot_copy_values(RowSlot *slot, int from, int to);

/* slot_load.c */
extern void slot_load_values(TupleTableSlot *base, int natts);
extern Datum slot_peek_cache(RowSlot *slot, int attribute, bool *isnull);
extern void slot_load_xmin(RowSlot *slot);
extern bool slot_load_wide_tuple(RowSlot *slot, Relation rel, RowNumber row, MinimalTuple tuple);
extern bool slot_load_large_row(RowSlot *slot, Relation rel, UnsealedHeap *unsealed, uint64 storage,
								RowNumber row, uint32 length);

#endif /* DPICS_ROWS_SLOT_INTERNAL_H */
