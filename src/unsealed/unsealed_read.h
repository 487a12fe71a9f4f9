/*
 * unsealed_read.h
 *		The unsealed heap: row versions that wait to be sealed, and stubs.
 *
 * It is the table's TOAST relation, which dpics has no other use for, and which
 * PostgreSQL carries along through TRUNCATE, rewrites and upgrades.  chunk_id
 * is the row's group.  chunk_seq is its place in the group, plus GROUP_ROWS
 * times a part number.  Part 0 is the head, whose tuple header is the row's
 * MVCC state and lock.  Other parts only carry bytes of a long row.
 */
#ifndef DPICS_UNSEALED_UNSEALED_READ_H
#define DPICS_UNSEALED_UNSEALED_READ_H

#include "access/genam.h"
#include "access/heapam.h"

#include "base/base.h"
#include "unsealed/unsealed_heap.h"

#define UNSEALED_DAMAGE_HINT                                                                       \
	"REINDEX the table.  If that does not help, restore its TOAST relation from a backup."

/* The first byte of a head's chunk_data.  These values are stored. */
typedef enum HeadKind
{
	HEAD_ROW = 1,  /* the row follows */
	HEAD_LONG_ROW, /* its length follows, and the parts have the row */
	HEAD_STUB,	   /* the row is in a stripe; the stub counts once it is frozen */
	HEAD_HISTORY   /* likewise, but with the xmin that the row had before a CLUSTER */
} HeadKind;

/* A tuple of the unsealed heap, taken apart.  It points into the tuple. */
typedef struct UnsealedTuple
{
	RowNumber row;
	uint32 part;
	HeadKind kind; /* of a head */
	const char *bytes;
	uint32 length;
} UnsealedTuple;

static inline bool
head_is_stub(const UnsealedTuple *head)
{
	return head->kind == HEAD_STUB || head->kind == HEAD_HISTORY;
}

/* Called with the buffer share-locked, in the heap's memory context. */
typedef void (*TupleVisitor)(HeapTuple tuple, const UnsealedTuple *parsed, Buffer buffer,
							 void *arg);

/* Returns false for a tuple that does not count: a forgotten one, or an unfinished stub. */
extern bool unsealed_parse(HeapTupleHeader tuple, UnsealedTuple *parsed);

/* Visit the heads, live or dead, of consecutive rows of one group. */
extern void unsealed_visit(UnsealedHeap *unsealed, RowNumber first, int count, TupleVisitor visitor,
						   void *arg);

/* Visit all tuples, parts too, by the heap alone and in its order. */
extern void unsealed_visit_all(UnsealedHeap *unsealed, TupleVisitor visitor, void *arg);

/* Likewise those of one page. */
extern void unsealed_visit_block(UnsealedHeap *unsealed, BlockNumber block, TupleVisitor visitor,
								 void *arg);

/* The same for a page that the caller has locked. */
extern void unsealed_visit_page(UnsealedHeap *unsealed, Buffer buffer, TupleVisitor visitor,
								void *arg);

/* Find a row's head and pin its page, which keeps it from being folded.  Else InvalidBuffer. */
extern Buffer unsealed_pin(UnsealedHeap *unsealed, RowNumber row, ItemPointer tid);

/* The same without the index, so that InvalidBuffer proves nothing. */
extern Buffer unsealed_pin_by_hint(UnsealedHeap *unsealed, RowNumber row, ItemPointer tid);

/* Visit the head that either has found, in the present memory context. */
extern void unsealed_visit_pinned(UnsealedHeap *unsealed, Buffer buffer, ItemPointer tid,
								  TupleVisitor visitor, void *arg);

/* The row whose head lies at this TID, or InvalidRowNumber.  Sets *xmin if asked. */
extern RowNumber unsealed_row_at(UnsealedHeap *unsealed, ItemPointer tid, TransactionId *xmin);

/* The nearest group from "group" on that may have a tuple, or InvalidBlockNumber. */
extern BlockNumber unsealed_next_group(UnsealedHeap *unsealed, BlockNumber group, bool forward);

/* palloc'd copies of a row.  unsealed_read_long() gives NULL if its parts have gone. */
extern MinimalTuple unsealed_copy_row(const UnsealedTuple *head);
extern MinimalTuple unsealed_read_long(UnsealedHeap *unsealed, RowNumber row, uint32 length);

/* The same into "length" bytes of the caller's.  Returns false if the parts have gone. */
extern bool unsealed_read_parts(UnsealedHeap *unsealed, RowNumber row, char *bytes, uint32 length);

/* The length of the row that a HEAD_LONG_ROW stands for. */
extern uint32 unsealed_long_length(const UnsealedTuple *head);

#endif /* DPICS_UNSEALED_UNSEALED_READ_H */
