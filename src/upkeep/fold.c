/*
 * fold.c
 *		Forgetting the tuples of sealed rows that have settled.
 *
 * Folding clears the moved bit of each row that every snapshot sees and nobody locks,
 * and then forgets its tuple.  Between those two, a crash only leaves a twin.
 */
#include "postgres.h"

#include "access/visibilitymap.h"
#include "commands/vacuum.h"
#include "pgstat.h"
#include "utils/rel.h"

#include "base/base.h"
#include "index_table/index_table.h"
#include "unsealed/unsealed.h"
#include "upkeep/upkeep_steps.h"

/* A pass over the unsealed heap, at one of its pages. */
typedef struct Fold
{
	Relation rel;
	TransactionId horizon;
	bool parts; /* is it for them, or for heads? */
	UnsealedHeap unsealed;
	Buffer buffer;
	Buffer map;
	bool saw_parts;
	TransactionId newest_xmin; /* among the settled tuples so far */
	TransactionId logged_xmin;
	int64 forgotten;

	int count;
	OffsetNumber offsets[MaxHeapTuplesPerPage];
	RowNumber rows[MaxHeapTuplesPerPage];
	bool stubs[MaxHeapTuplesPerPage];
} Fold;

/* Judging a tuple marks its xmax invalid if all its lockers have finished. */
static bool
is_settled(const Fold *fold, HeapTuple tuple)
{
	return HeapTupleSatisfiesVacuum(tuple, fold->horizon, fold->buffer) == HEAPTUPLE_LIVE &&
		   (tuple->t_data->t_infomask & HEAP_XMAX_INVALID) &&
		   TransactionIdPrecedes(HeapTupleHeaderGetXmin(tuple->t_data), fold->horizon);
}

static void
list_if_settled(HeapTuple tuple, const UnsealedTuple *parsed, Buffer buffer, void *arg)
{
	Fold *fold = arg;

	fold->saw_parts |= parsed->part > 0;
	if ((parsed->part > 0) != fold->parts || !is_settled(fold, tuple))
		return;

	if (TransactionIdFollows(HeapTupleHeaderGetXmin(tuple->t_data), fold->newest_xmin))
		fold->newest_xmin = HeapTupleHeaderGetXmin(tuple->t_data);
	fold->offsets[fold->count] = ItemPointerGetOffsetNumber(&tuple->t_self);
	fold->stubs[fold->count] = !fold->parts && head_is_stub(parsed);
	fold->rows[fold->count++] = parsed->row;
}

/* List the settled heads, or parts, of the locked page. */
static void
collect_settled(Fold *fold)
{
	fold->count = 0;
	unsealed_visit_page(&fold->unsealed, fold->buffer, list_if_settled, fold);
}

static void
keep_listed(Fold *fold, int index, int *kept)
{
	fold->offsets[*kept] = fold->offsets[index];
	fold->rows[(*kept)++] = fold->rows[index];
}

static void
forget_listed(Fold *fold)
{
	if (fold->count == 0)
		return;
	tuple_wal_mark(fold->unsealed.heap, fold->buffer, fold->map, MARK_FORGOTTEN, fold->offsets,
				   fold->count);
	fold->forgotten += fold->count;
}

/* The cleanup lock shows that nobody has pinned a row of the page. */
static void
fold_heads_of_page(Fold *fold)
{
	IndexTable table;
	int kept = 0;

	if (!ConditionalLockBufferForCleanup(fold->buffer))
		return;
	collect_settled(fold);
	if (fold->count > 0)
	{
		index_table_exclusive(&table, fold->rel);
		for (int i = 0; i < fold->count; i++)
		{
			Place place;

			place_rows(&table, fold->rows[i], 1, &place);
			if (place.kind == PLACE_SEALED || fold->stubs[i])
				keep_listed(fold, i, &kept);
		}
		fold->count = kept;
		if (kept > 0 && fold->newest_xmin != fold->logged_xmin)
		{
			tuple_wal_horizon(fold->rel, fold->newest_xmin);
			fold->logged_xmin = fold->newest_xmin;
		}
		place_put_moved(&table, fold->rows, fold->count, false);
		index_table_release(&table);
		forget_listed(fold);
	}
	LockBuffer(fold->buffer, BUFFER_LOCK_UNLOCK);
}

static void
note_kind(HeapTuple tuple, const UnsealedTuple *parsed, Buffer buffer, void *kind)
{
	*(int *) kind = parsed->kind;
}

/* Either a stub has taken the place of its head, or no head is due. */
static bool
is_done_with_parts(Fold *fold, RowNumber row)
{
	int kind = 0;

	unsealed_visit(&fold->unsealed, row, 1, note_kind, &kind);
	if (kind != 0)
		return kind != HEAD_LONG_ROW;
	return life_state_of_row(fold->rel, row) == LIFE_NONE;
}

/* Only we remove settled parts, so the list holds while the page is unlocked. */
static void
fold_parts_of_page(Fold *fold)
{
	int kept = 0;

	LockBuffer(fold->buffer, BUFFER_LOCK_SHARE);
	collect_settled(fold);
	LockBuffer(fold->buffer, BUFFER_LOCK_UNLOCK);

	for (int i = 0; i < fold->count; i++)
	{
		if (is_done_with_parts(fold, fold->rows[i]))
			keep_listed(fold, i, &kept);
	}
	fold->count = kept;

	LockBuffer(fold->buffer, BUFFER_LOCK_EXCLUSIVE);
	forget_listed(fold);
	LockBuffer(fold->buffer, BUFFER_LOCK_UNLOCK);
}

static void
fold_pages(Fold *fold, void (*fold_page)(Fold *))
{
	BufferAccessStrategy strategy = GetAccessStrategy(BAS_VACUUM);
	Relation heap;
	BlockNumber blocks;

	unsealed_open(&fold->unsealed, fold->rel, AccessShareLock);
	heap = fold->unsealed.heap;
	blocks = heap == NULL ? 0 : RelationGetNumberOfBlocks(heap);
	for (BlockNumber block = 0; block < blocks; block++)
	{
		vacuum_pause();
		visibilitymap_pin(heap, block, &fold->map);
		fold->buffer = ReadBufferExtended(heap, MAIN_FORKNUM, block, RBM_NORMAL, strategy);
		fold_page(fold);
		ReleaseBuffer(fold->buffer);
	}
	if (BufferIsValid(fold->map))
		ReleaseBuffer(fold->map);

	/* So that autovacuum comes for their space. */
	for (int64 i = 0; i < fold->forgotten; i++)
		pgstat_count_heap_delete(heap);
	unsealed_close(&fold->unsealed);
	FreeAccessStrategy(strategy);
}

bool
fold_heads(Relation rel, TransactionId horizon)
{
	Fold fold = {.rel = rel, .horizon = horizon};

	fold_pages(&fold, fold_heads_of_page);
	return fold.saw_parts;
}

bool
fold_parts(Relation rel, TransactionId horizon)
{
	Fold fold = {.rel = rel, .horizon = horizon, .parts = true};

	fold_pages(&fold, fold_parts_of_page);
	return fold.forgotten > 0;
}
