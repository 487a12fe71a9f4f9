/*
 * cluster.c
 *		CLUSTER and VACUUM FULL.
 *
 * Every row that some snapshot may see goes into a frozen stripe, under a new
 * number.  One that not all snapshots see alike is marked as moved, and gets a
 * stub with its xmin and xmax.  The heap's rewriter stores those, and keeps
 * their update chains.
 */
#include "postgres.h"

#include "access/rewriteheap.h"
#include "access/xact.h"
#include "commands/progress.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
#include "utils/tuplesort.h"

#include "base/base.h"
#include "index_table/index_table.h"
#include "rows/rows.h"
#include "scan/scan.h"
#include "sealed/sealed.h"
#include "store/store.h"
#include "unsealed/unsealed.h"
#include "upkeep/upkeep.h"
#include "upkeep/upkeep_steps.h"

typedef struct Copy
{
	Resolver old;
	Relation new_table;
	UnsealedHeap new_heap;
	RewriteState rewriter;

	RowNumber next_row;
	NewStripe *new_stripe;
	uint32 *moved;
	int nmoved;
	int moved_room;

	double rows;
	double dead;
	double recently_dead;
} Copy;

static void
write_stripe(Copy *copy)
{
	StripeEntry entry = FROZEN_ENTRY;
	IndexTable table;
	IndexEdit edit;

	if (copy->new_stripe == NULL || copy->new_stripe->rows.rows == 0)
		return;
	new_stripe_write(copy->new_stripe, copy->new_table, InvalidSubTransactionId, &entry, &table);
	edit_begin(&edit, &table);
	place_take_rows(&edit, (int) entry.info.rows);
	edit_finish(&edit);
	moved_put(&table, &entry, copy->moved, copy->nmoved, true);
	new_stripe_publish(&table, &entry);
	index_table_release(&table);

	new_stripe_empty(copy->new_stripe);
	copy->nmoved = 0;
}

static void
copy_head(HeapTuple tuple, const UnsealedTuple *parsed, Buffer buffer, void *arg)
{
	*(HeapTuple *) arg = heap_copytuple(tuple);
}

static bool
is_recent(const Copy *copy, TransactionId xmin)
{
	return !TransactionIdPrecedes(xmin, copy->old.horizon);
}

/* A tuple whose header has the MVCC state of the row just resolved, or NULL if it needs none. */
static HeapTuple
row_history(Copy *copy, HeapTuple head)
{
	const Row *row = &copy->old.rows[0];
	const Place *place = &copy->old.places[0];
	bool recent_stripe =
		place->kind == PLACE_SEALED && !place->frozen && is_recent(copy, place->xmin);
	HeapTuple tuple = head;

	if (tuple == NULL && recent_stripe)
	{
		tuple = unsealed_form_history(&copy->new_heap, copy->old.first);
		tuple->t_data->t_infomask &= ~HEAP_XACT_MASK;
		tuple->t_data->t_infomask |= HEAP_XMAX_INVALID;
		HeapTupleHeaderSetXmax(tuple->t_data, InvalidTransactionId);
		ItemPointerSet(&tuple->t_self, 0, FirstOffsetNumber);
		tuple->t_data->t_ctid = tuple->t_self;
		HeapTupleHeaderSetCmin(tuple->t_data, place->cmin);
	}
	if (tuple == NULL)
		return NULL;

	if (recent_stripe)
	{
		tuple->t_data->t_infomask &= ~HEAP_XMIN_FROZEN;
		HeapTupleHeaderSetXmin(tuple->t_data, place->xmin);
	}
	else if (row->status == HEAPTUPLE_LIVE &&
			 !is_recent(copy, HeapTupleHeaderGetXmin(tuple->t_data)))
	{
		heap_freetuple(tuple);
		return NULL;
	}
	return tuple;
}

static void
note_moved(Copy *copy, uint32 ordinal)
{
	if (copy->nmoved == copy->moved_room)
	{
		copy->moved = repalloc(copy->moved, sizeof(uint32) * 2 * copy->moved_room);
		copy->moved_room *= 2;
	}
	copy->moved[copy->nmoved++] = ordinal;
}

/* Copy the row with this TID, whose values are in the slot. */
static void
copy_row(Copy *copy, ItemPointer tid, TupleTableSlot *slot)
{
	const Row *row = &copy->old.rows[0];
	HeapTuple head = NULL;
	HeapTuple history;

	resolve_rows(&copy->old, row_from_tid(tid), 1);
	if (row->state == ROW_VISIBLE && row->in_heap)
		unsealed_visit(resolver_heap(&copy->old), copy->old.first, 1, copy_head, &head);

	/* Pruning goes by a newer horizon than ours, and may just have taken the head. */
	if (row->state != ROW_VISIBLE || (row->in_heap && head == NULL))
	{
		copy->dead++;
		return;
	}
	if (copy->new_stripe == NULL)
		copy->new_stripe = new_stripe_create(copy->new_table, true, STRIPE_REPLACES);

	history = row_history(copy, head);
	if (history != NULL)
	{
		HeapTuple stub = unsealed_form_history(&copy->new_heap, copy->next_row);

		rewrite_heap_tuple(copy->rewriter, history, stub);
		heap_freetuple(stub);
		heap_freetuple(history);
		note_moved(copy, (uint32) copy->new_stripe->rows.rows);
	}
	new_stripe_add(copy->new_stripe, copy->next_row++, slot);
	if (new_stripe_is_full(copy->new_stripe))
		write_stripe(copy);

	copy->rows++;
	copy->recently_dead += row->status == HEAPTUPLE_RECENTLY_DEAD || row->deleted_by_us;
	pgstat_progress_update_param(PROGRESS_CLUSTER_HEAP_TUPLES_WRITTEN, (int64) copy->rows);
}

static void
copy_by_index(Copy *copy, Relation index, TupleTableSlot *slot)
{
	IndexScanDesc scan = begin_index_scan(copy->old.rel, index, SnapshotAny, 0);

	pgstat_progress_update_param(PROGRESS_CLUSTER_PHASE, PROGRESS_CLUSTER_PHASE_INDEX_SCAN_HEAP);
	index_rescan(scan, NULL, 0, NULL, 0);
	while (index_getnext_slot(scan, ForwardScanDirection, slot))
		copy_row(copy, &slot->tts_tid, slot);
	index_endscan(scan);
}

/*
 * The scan's row as a tuple to be sorted, or NULL if it has gone.  The sort may follow
 * pointers, and no snapshot of ours keeps a deleted row, so that gets its values.
 */
static HeapTuple
tuple_to_sort(Copy *copy, RowScan *scan, TupleTableSlot *slot)
{
	HeapTuple tuple = ExecCopySlotHeapTuple(slot);

	if (HeapTupleHasExternal(tuple) && scan_current_row(scan)->status == HEAPTUPLE_RECENTLY_DEAD)
	{
		TupleTableSlot *whole = table_slot_create(copy->old.rel, NULL);

		heap_freetuple(tuple);
		tuple = NULL;
		if (table_tuple_fetch_row_version(copy->old.rel, &slot->tts_tid, SnapshotAny, whole))
			tuple = ExecCopySlotHeapTuple(whole);
		ExecDropSingleTupleTableSlot(whole);
	}
	return tuple;
}

/* Copy the rows in their order, or put them into a sort if one is given. */
static void
copy_by_scan(Copy *copy, Tuplesortstate *sort, TupleTableSlot *slot)
{
	TableScanDesc scan = table_beginscan(copy->old.rel, SnapshotAny, 0, NULL);

	pgstat_progress_update_param(PROGRESS_CLUSTER_PHASE, PROGRESS_CLUSTER_PHASE_SEQ_SCAN_HEAP);
	((RowScan *) scan)->resolver.horizon = copy->old.horizon;
	while (table_scan_getnextslot(scan, ForwardScanDirection, slot))
	{
		HeapTuple tuple;

		if (sort == NULL)
		{
			copy_row(copy, &slot->tts_tid, slot);
			continue;
		}
		tuple = tuple_to_sort(copy, (RowScan *) scan, slot);
		if (tuple == NULL)
		{
			copy->dead++;
			continue;
		}
		tuplesort_putheaptuple(sort, tuple);
		heap_freetuple(tuple);
	}
	table_endscan(scan);
}

static void
copy_by_sort(Copy *copy, Relation index, TupleTableSlot *slot)
{
	TupleDesc desc = RelationGetDescr(copy->old.rel);
	Tuplesortstate *sort =
		tuplesort_begin_cluster(desc, index, maintenance_work_mem, NULL, TUPLESORT_NONE);
	TupleTableSlot *sorted = MakeSingleTupleTableSlot(desc, &TTSOpsHeapTuple);
	HeapTuple tuple;

	/* A sort holds a row of each of its runs in memory. */
	slot_use_pointers(slot, POINTER_MIN_BYTES);
	copy_by_scan(copy, sort, slot);
	pgstat_progress_update_param(PROGRESS_CLUSTER_PHASE, PROGRESS_CLUSTER_PHASE_SORT_TUPLES);
	tuplesort_performsort(sort);
	pgstat_progress_update_param(PROGRESS_CLUSTER_PHASE, PROGRESS_CLUSTER_PHASE_WRITE_NEW_HEAP);
	while ((tuple = tuplesort_getheaptuple(sort, true)) != NULL)
		copy_row(copy, &tuple->t_self, ExecStoreHeapTuple(tuple, sorted, false));
	ExecDropSingleTupleTableSlot(sorted);
	tuplesort_end(sort);
}

static void
copy_for_cluster(Relation old_table, Relation new_table, Relation index, bool use_sort,
				 TransactionId horizon, TransactionId *xid_cutoff, MultiXactId *multi_cutoff,
				 double *rows, double *dead, double *recently_dead)
{
	TupleTableSlot *slot = table_slot_create(old_table, NULL);
	Copy copy = {.new_table = new_table,
				 .moved = palloc(GROUP_ROWS * sizeof(uint32)),
				 .moved_room = GROUP_ROWS};

	complete_lives(old_table);

	/* The copy forgets the same transactions as these, which tell standbys of it. */
	freeze_stripes(old_table, horizon);
	settle_lives(old_table, horizon);

	resolver_init(&copy.old, old_table, SnapshotAny, false);
	copy.old.horizon = horizon;
	copy.old.skip_values = true;
	unsealed_open(&copy.new_heap, new_table, RowExclusiveLock);
	copy.rewriter = begin_heap_rewrite(resolver_heap(&copy.old)->heap, copy.new_heap.heap, horizon,
									   *xid_cutoff, *multi_cutoff);

	if (index == NULL)
		copy_by_scan(&copy, NULL, slot);
	else if (use_sort)
		copy_by_sort(&copy, index, slot);
	else
		copy_by_index(&copy, index, slot);
	write_stripe(&copy);
	if (copy.new_stripe != NULL)
		new_stripe_free(copy.new_stripe);

	end_heap_rewrite(copy.rewriter);
	unsealed_index_all(&copy.new_heap);
	record_missing_lives(new_table, horizon);
	unsealed_close(&copy.new_heap);
	resolver_end(&copy.old);
	ExecDropSingleTupleTableSlot(slot);
	pfree(copy.moved);

	*rows = copy.rows;
	*dead = copy.dead;
	*recently_dead = copy.recently_dead;
}

void
cluster_callbacks(TableAmRoutine *routine)
{
	routine->relation_copy_for_cluster = copy_for_cluster;
}
