/*
 * seal.c
 *		Moving unsealed rows into stripes.
 *
 * Sealing copies rows into a stripe whose moved bits are all set.  That changes
 * nobody's view, as the rows' tuples keep their say, so it need not wait for
 * anyone.  Folding later clears the bit of each row that has settled, and then
 * forgets its tuple.  Between those two, a crash only leaves a twin.
 */
#include "postgres.h"

#include "access/visibilitymap.h"
#include "access/xact.h"
#include "commands/vacuum.h"
#include "pgstat.h"
#include "storage/procarray.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "base/row.h"
#include "index_table/entry.h"
#include "index_table/index_page.h"
#include "index_table/moved.h"
#include "index_table/place.h"
#include "index_table/uncommitted.h"
#include "rows/resolve.h"
#include "rows/slot.h"
#include "sealed/new_stripe.h"
#include "sealed/write_buffer.h"
#include "store/store.h"
#include "unsealed/life.h"
#include "unsealed/tuple_wal.h"
#include "unsealed/unsealed_read.h"
#include "upkeep/upkeep.h"
#include "upkeep/upkeep_steps.h"

/* Added columns whose defaults take no more than this are not worth a stripe of their own. */
#define SMALL_DEFAULT_BYTES 64

static void
publish_moved(Relation rel, Draft *draft)
{
	int count = (int) draft->rows.rows;
	uint32 *ordinals = palloc(count * sizeof(uint32));
	StripeEntry entry = FROZEN_ENTRY;
	IndexTable table;

	for (int i = 0; i < count; i++)
		ordinals[i] = i;
	draft_write(draft, rel, InvalidSubTransactionId, &entry, &table);
	moved_put(&table, &entry, ordinals, count, true);
	draft_publish(&table, &entry);
	index_table_release(&table);
	pfree(ordinals);
	draft_empty(draft);
}

static void
finish_draft(Relation rel, Draft *draft)
{
	if (draft->rows.rows > 0)
		publish_moved(rel, draft);
	draft_free(draft);
}

static bool
waits_for_sealing(const Row *row, const Place *place)
{
	if (row->state != ROW_VISIBLE || place->kind != PLACE_NONE)
		return false;
	return row->status == HEAPTUPLE_LIVE || (row->status == HEAPTUPLE_INSERT_IN_PROGRESS &&
											 TransactionIdIsCurrentTransactionId(row->stamp.xmin));
}

/* How many columns a new stripe needs for this row. */
static int
columns_to_store(Relation rel, const Row *row)
{
	int all = RelationGetNumberOfAttributes(rel);
	int stored = row->tuple != NULL ? HeapTupleHeaderGetNatts(row->tuple) : all;

	return draft_default_bytes(rel, stored, all) > SMALL_DEFAULT_BYTES ? stored : all;
}

int64
seal_rows(Relation rel, TransactionId horizon)
{
	BlockNumber groups = groups_below(place_next_row(rel));
	TupleTableSlot *slot = MakeSingleTupleTableSlot(RelationGetDescr(rel), &RowSlotOps);
	BlockNumber group = 0;
	Draft *draft = NULL;
	Resolver resolver;
	int64 sealed = 0;

	resolver_init(&resolver, rel, SnapshotAny, true);
	resolver.horizon = horizon;
	resolver.missing_ok = true;
	while ((group = unsealed_next_group(resolver_heap(&resolver), group, true)) < groups)
	{
		vacuum_pause();
		resolve_rows(&resolver, group_first_row(group++), GROUP_ROWS);
		for (int i = 0; i < GROUP_ROWS; i++)
		{
			int columns;

			if (!waits_for_sealing(&resolver.rows[i], &resolver.places[i]) ||
				!resolve_store(&resolver, i, slot, SEALED_LAZY))
				continue;
			columns = columns_to_store(rel, &resolver.rows[i]);
			if (draft != NULL &&
				(columns > draft->columns || (columns < draft->columns && draft->rows.rows == 0)))
			{
				finish_draft(rel, draft);
				draft = NULL;
			}
			if (draft == NULL)
				draft = draft_create_narrow(rel, columns, true, STRIPE_ADDS);
			draft_add(draft, resolver.first + i, slot);
			sealed++;
			if (draft_is_full(draft))
				publish_moved(rel, draft);
		}
	}
	if (draft != NULL)
		finish_draft(rel, draft);
	resolver_end(&resolver);
	ExecDropSingleTupleTableSlot(slot);
	return sealed;
}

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

/* The cleanup lock shows that nobody has claimed a row of the page. */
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

int64
seal_table(Relation rel)
{
	TransactionId horizon = GetOldestNonRemovableTransactionId(rel);
	int64 sealed;
	bool has_parts;

	uncommitted_check_shape(rel);
	write_buffer_flush(rel);
	complete_lives(rel);
	freeze_stripes(rel, horizon);
	sealed = seal_rows(rel, horizon);
	has_parts = fold_heads(rel, horizon);
	settle_lives(rel, horizon);
	if (has_parts)
		fold_parts(rel, horizon);
	return sealed;
}
