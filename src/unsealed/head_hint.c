/*
 * head_hint.c
 *		A backend's memory of where it last saw heads.
 */
#include "postgres.h"

#include "storage/bufmgr.h"
#include "storage/smgr.h"
#include "utils/rel.h"

#include "unsealed/head_hint.h"

#define ROW_HINTS 1024
#define HEAP_HINTS 16

typedef struct HeadHint
{
	RowNumber row;
	Oid heap;
	Buffer buffer; /* invalid if it is not known */
	ItemPointerData tid;
} HeadHint;

static HeadHint row_hints[ROW_HINTS];

/* For each heap, the head that was found last. */
static HeadHint heap_hints[HEAP_HINTS];

static HeadHint *
row_hint(Oid heap, RowNumber row)
{
	return &row_hints[(row + (RowNumber) heap * 131) % ROW_HINTS];
}

void
head_hint_found(Relation heap, RowNumber row, ItemPointer tid, Buffer buffer)
{
	HeadHint hint = {row, RelationGetRelid(heap), buffer, *tid};

	*row_hint(hint.heap, row) = hint;
	heap_hints[hint.heap % HEAP_HINTS] = hint;
}

void
head_hint_stored(Relation heap, RowNumber row, ItemPointer tid)
{
	HeadHint hint = {row, RelationGetRelid(heap), InvalidBuffer, *tid};

	*row_hint(hint.heap, row) = hint;
}

/*
 * The heap may have been truncated since.  A page is still there if it is in its buffer,
 * or if it lies no further than the one that inserts aim at, which a truncation forgets.
 */
static Buffer
pin_if_there(Relation heap, const HeadHint *hint)
{
	BlockNumber block = ItemPointerGetBlockNumber(&hint->tid);
	BlockNumber target;

	if (BufferIsValid(hint->buffer) &&
		ReadRecentBuffer(RelationFileLocator(heap), MAIN_FORKNUM, block, hint->buffer))
		return hint->buffer;
	target = RelationGetTargetBlock(heap);
	if (target != InvalidBlockNumber && block <= target)
		return ReadBuffer(heap, block);
	return InvalidBuffer;
}

Buffer
head_hint_pin(Relation heap, RowNumber row, int *guesses)
{
	Oid relation = RelationGetRelid(heap);
	const HeadHint *hint = row_hint(relation, row);
	int64 distance;

	if (hint->heap != relation || hint->row != row)
		hint = &heap_hints[relation % HEAP_HINTS];
	distance = (int64) (row - hint->row);
	if (hint->heap != relation || distance < -GROUP_ROWS || distance > GROUP_ROWS)
		return InvalidBuffer;

	/* All rows in between have a head, or none has. */
	guesses[0] = ItemPointerGetOffsetNumber(&hint->tid) + (int) distance;
	guesses[1] = ItemPointerGetOffsetNumber(&hint->tid) + (distance < 0 ? -1 : 1);
	return pin_if_there(heap, hint);
}
