/*
 * resolve.c
 *		Finding rows by number, and judging them by a snapshot.
 *
 * The index table is read first, and the unsealed heap after it.  Between the
 * two, a row may be sealed and its tuple folded away, and would then be missed.
 * Every such step advances the index table's epoch before the tuple goes, so
 * an answer that needed the heap stands only if the epoch has not moved.
 *
 * A moved bit may be set behind our back without harm: whatever is done to the
 * row next is done by a transaction that had not committed when we looked.
 *
 * Where no head is found, the row's life record says whether that is as it should be.
 */
#include "postgres.h"

#include "access/heapam_xlog.h"
#include "access/subtrans.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "miscadmin.h"
#include "storage/predicate.h"
#include "storage/procarray.h"
#include "utils/inval.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "rows/resolve.h"
#include "sealed/sealed.h"

void
resolver_init(Resolver *resolver, Relation rel, Snapshot snapshot, bool groups)
{
	memset(resolver, 0, sizeof(*resolver));
	resolver->rel = rel;
	resolver->snapshot = snapshot;
	resolver->home = CurrentMemoryContext;
	resolver->places = groups ? palloc(GROUP_ROWS * sizeof(Place)) : &resolver->one_place;
	resolver->rows = groups ? palloc(GROUP_ROWS * sizeof(Row)) : &resolver->one_row;
}

void
resolver_end(Resolver *resolver)
{
	if (resolver->unsealed_is_open)
		unsealed_close(&resolver->unsealed);
	if (resolver->values != NULL)
		MemoryContextDelete(resolver->values);
	if (resolver->rows != &resolver->one_row)
	{
		pfree(resolver->places);
		pfree(resolver->rows);
	}
}

UnsealedHeap *
resolver_heap(Resolver *resolver)
{
	if (!resolver->unsealed_is_open)
	{
		MemoryContext caller = MemoryContextSwitchTo(resolver->home);

		unsealed_open(&resolver->unsealed, resolver->rel, AccessShareLock);
		resolver->unsealed_is_open = true;
		MemoryContextSwitchTo(caller);
	}
	return &resolver->unsealed;
}

bool
snapshot_sees_place(Snapshot snapshot, const Place *place)
{
	if (place->frozen)
		return true;
	if (TransactionIdIsCurrentTransactionId(place->xmin))
		return place->cmin < snapshot->curcid;
	return !XidInMVCCSnapshot(place->xmin, snapshot) && TransactionIdDidCommit(place->xmin);
}

/* We read past rows that a concurrent transaction wrote in bulk. */
static void
report_conflict_out(Resolver *resolver, TransactionId xid)
{
	if (!CheckForSerializableConflictOutNeeded(resolver->rel, resolver->snapshot) ||
		TransactionIdPrecedes(xid, TransactionXmin))
		return;
	xid = SubTransGetTopmostTransaction(xid);
	if (!TransactionIdPrecedes(xid, TransactionXmin))
		CheckForSerializableConflictOut(resolver->rel, xid, resolver->snapshot);
}

/* What the stripe or reservation alone says of its rows. */
static void
judge_place(Resolver *resolver, const Place *place, Row *row)
{
	Snapshot snapshot = resolver->snapshot;
	bool mvcc = snapshot->snapshot_type == SNAPSHOT_MVCC;
	WriterFate fate;

	*row = (Row){.state = ROW_VISIBLE,
				 .status = HEAPTUPLE_LIVE,
				 .stamp = {place->xmin, InvalidTransactionId, place->cmin}};
	if (place->kind == PLACE_SEALED &&
		(mvcc ? snapshot_sees_place(snapshot, place) : place->frozen))
		return;

	fate = writer_fate(place->xmin, false);
	if (fate == WRITER_ABORTED)
	{
		row->state = ROW_GONE;
		row->status = HEAPTUPLE_DEAD;
	}
	else if (mvcc && !snapshot_sees_place(snapshot, place))
	{
		row->state = ROW_HIDDEN;
		if (fate != WRITER_SELF)
			report_conflict_out(resolver, place->xmin);
	}
	else if (fate == WRITER_RUNNING && snapshot->snapshot_type == SNAPSHOT_SELF)
		row->state = ROW_HIDDEN;
	else if (fate != WRITER_COMMITTED)
	{
		row->status = HEAPTUPLE_INSERT_IN_PROGRESS;
		row->foreign = fate == WRITER_RUNNING;
		row->dirty_xmin = row->foreign ? place->xmin : InvalidTransactionId;
	}
}

/* Judge every row by its place.  Returns whether that leaves anything open. */
static bool
judge_places(Resolver *resolver)
{
	const Place *judged = NULL;
	Row verdict = {0};
	bool open = false;

	for (int i = 0; i < resolver->count; i++)
	{
		const Place *place = &resolver->places[i];
		Row *row = &resolver->rows[i];

		if (place->kind == PLACE_NONE)
		{
			*row = (Row){.state = ROW_GONE};
			open = true;
			continue;
		}
		if (judged == NULL || place->stripe != judged->stripe || place->xmin != judged->xmin ||
			place->cmin != judged->cmin)
		{
			judge_place(resolver, place, &verdict);
			judged = place;
		}
		*row = verdict;
		if (row->state != ROW_VISIBLE)
			continue;

		if (place->moved)
		{
			/* Unless a head turns up. */
			row->state = ROW_GONE;
			open = true;
		}
		else if (place->kind == PLACE_RESERVED && !row->foreign)
		{
			/* If its writer has committed, the epoch will show that the place is out of date. */
			if (!write_buffer_holds(resolver->rel, resolver->first + i))
				row->state = ROW_HIDDEN;
			open = true;
		}
		else if (row->foreign)
			open = true;
	}
	return open;
}

static void
take_values(Resolver *resolver, Row *row, const UnsealedTuple *head)
{
	if (resolver->skip_values)
		return;
	if (head->kind == HEAD_LONG_ROW)
		row->long_length = unsealed_long_length(head);
	else if (head->kind == HEAD_ROW)
	{
		MemoryContext caller;

		if (resolver->values == NULL)
			resolver->values =
				AllocSetContextCreate(resolver->home, "dpics rows", ALLOCSET_DEFAULT_SIZES);
		caller = MemoryContextSwitchTo(resolver->values);
		row->tuple = unsealed_copy_row(head);
		MemoryContextSwitchTo(caller);
	}
}

static RowState
judge_tuple(Resolver *resolver, HeapTuple tuple, Buffer buffer, Row *row)
{
	Snapshot snapshot = resolver->snapshot;
	bool visible;

	if (TransactionIdIsValid(resolver->horizon))
	{
		HTSV_Result status = HeapTupleSatisfiesVacuum(tuple, resolver->horizon, buffer);

		/* A stub is live, although its stripe may be uncommitted. */
		if (status != HEAPTUPLE_LIVE || row->status != HEAPTUPLE_INSERT_IN_PROGRESS)
			row->status = status;
		row->deleted_by_us =
			status == HEAPTUPLE_DELETE_IN_PROGRESS &&
			TransactionIdIsCurrentTransactionId(HeapTupleHeaderGetUpdateXid(tuple->t_data));
		return status == HEAPTUPLE_DEAD ? ROW_DEAD : ROW_VISIBLE;
	}

	visible = HeapTupleSatisfiesVisibility(tuple, snapshot, buffer);
	HeapCheckForSerializableConflictOut(visible, resolver->rel, tuple, buffer, snapshot);
	if (visible && snapshot->snapshot_type == SNAPSHOT_DIRTY)
	{
		if (!row->foreign)
			row->dirty_xmin = snapshot->xmin;
		row->dirty_xmax = snapshot->xmax;
		row->dirty_token = snapshot->speculativeToken;
	}
	if (visible)
		return ROW_VISIBLE;

	if (snapshot->snapshot_type != SNAPSHOT_NON_VACUUMABLE &&
		!HeapTupleIsSurelyDead(tuple, GlobalVisTestFor(resolver->unsealed.heap)))
		return ROW_HIDDEN;
	HeapTupleHeaderAdvanceLatestRemovedXid(tuple->t_data, &resolver->removed_xid);
	return ROW_DEAD;
}

static void
judge_head(HeapTuple tuple, const UnsealedTuple *head, Buffer buffer, void *arg)
{
	Resolver *resolver = arg;
	const Place *place = &resolver->places[head->row - resolver->first];
	Row *row = &resolver->rows[head->row - resolver->first];

	if (place->kind != PLACE_NONE && !place->moved)
	{
		/* The head has no say, but it outlasts the stripe's files if their writer aborts. */
		if (row->foreign)
			take_values(resolver, row, head);
		return;
	}

	/* A stub is frozen, so it outlasts a stripe whose writer aborted. */
	if (head_is_stub(head) && place->kind != PLACE_SEALED)
		return;
	if (row->state == ROW_HIDDEN || (place->kind == PLACE_SEALED && row->status == HEAPTUPLE_DEAD))
		return;

	row->in_heap = true;
	row->state = judge_tuple(resolver, tuple, buffer, row);
	if (row->state != ROW_VISIBLE)
		return;
	if (!head_is_stub(head) || !HeapTupleHeaderXminFrozen(tuple->t_data))
		row->stamp.xmin = HeapTupleHeaderGetRawXmin(tuple->t_data);
	row->stamp.xmax = HeapTupleHeaderGetRawXmax(tuple->t_data);
	row->stamp.cid = HeapTupleHeaderGetRawCommandId(tuple->t_data);
	take_values(resolver, row, head);
}

static bool
snapshot_sees_commit(Snapshot snapshot, TransactionId xid)
{
	return xid == FrozenTransactionId || !XidInMVCCSnapshot(xid, snapshot);
}

/*
 * The head of a deleted row has gone while a snapshot needs it.  A rebuilt index
 * leaves such heads out, with no thought for standbys, and old_snapshot_threshold
 * lets them be pruned.
 */
static void
report_outdated_snapshot(const Resolver *resolver)
{
	if (resolver->snapshot->takenDuringRecovery)
		ereport(
			ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
			errmsg("canceling statement due to conflict with recovery"),
			errdetail("The primary has removed row versions of table \"%s\" that the query needs.",
					  RelationGetRelationName(resolver->rel)),
			errhint("Repeat the transaction.  hot_standby_feedback prevents this."));
	ereport(ERROR, errcode(SNAPSHOT_TOO_OLD_CODE), errmsg("snapshot too old"),
			errdetail("Row versions of table \"%s\" that it needs have been removed.",
					  RelationGetRelationName(resolver->rel)));
}

/* Its index entries stay while any snapshot may come here for its error. */
static RowState
judge_deleted(Resolver *resolver, Life life)
{
	Snapshot snapshot = resolver->snapshot;

	if (snapshot->snapshot_type == SNAPSHOT_MVCC && snapshot_sees_commit(snapshot, life.born) &&
		!snapshot_sees_commit(snapshot, life.ended))
		report_outdated_snapshot(resolver);
	if (!GlobalVisTestIsRemovableXid(GlobalVisTestFor(resolver->rel), life.ended))
		return ROW_HIDDEN;
	if (TransactionIdFollows(life.ended, resolver->removed_xid))
		resolver->removed_xid = life.ended;
	return ROW_DEAD;
}

static bool
lacks_head(const Place *place, const Row *row)
{
	return row->state == ROW_GONE &&
		   (place->kind == PLACE_NONE || (place->moved && row->status != HEAPTUPLE_DEAD));
}

/* What one look has left in doubt, for the next. */
typedef struct Doubts
{
	uint64 epoch;
	bool unrecorded; /* may a head lack its life record? */
	uint64 rows[GROUP_ROWS / 64];
} Doubts;

/*
 * Judge the rows whose head was not found.  Its writer may have committed since we
 * looked, so a head is missing only if it was due before we looked again.  Returns
 * whether the answer stands.
 */
static bool
judge_lives(Resolver *resolver, const IndexTable *table, const uint64 *derived, Doubts *doubts)
{
	uint64 words[GROUP_ROWS];
	bool stands = true;
	int i = 0;

	while (i < resolver->count && !lacks_head(&resolver->places[i], &resolver->rows[i]))
		i++;
	if (i < resolver->count)
		life_tree_get(table, resolver->first + i, resolver->count - i, words + i);

	for (; i < resolver->count; i++)
	{
		Row *row = &resolver->rows[i];
		uint64 bit = UINT64CONST(1) << (i % 64);
		LifeState state;

		if (words[i] == 0 && doubts->unrecorded)
			words[i] = derived[i];
		if (words[i] == 0 || !lacks_head(&resolver->places[i], row))
			continue;
		state = life_state(life_from_word(words[i]));
		row->by_life = state != LIFE_NONE;
		if (state == LIFE_BEGINNING)
			row->state = ROW_HIDDEN;
		else if (state == LIFE_OVER)
			row->state = judge_deleted(resolver, life_from_word(words[i]));
		else if (state == LIFE_LASTING && !(doubts->rows[i / 64] & bit))
		{
			doubts->rows[i / 64] |= bit;
			stands = false;
		}
		else if (state == LIFE_LASTING && resolver->missing_ok)
			row->state = ROW_MISSING;
		else if (state == LIFE_LASTING)
			ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED),
					errmsg("a row of table \"%s\" is missing from its unsealed heap",
						   RelationGetRelationName(resolver->rel)),
					errdetail("Row (%u,%u) was not deleted, but the index of the TOAST relation "
							  "leads to no tuple for it.",
							  row_group(resolver->first),
							  (unsigned) (resolver->first % GROUP_ROWS) + i + 1),
					errhint(UNSEALED_DAMAGE_HINT));
	}
	return stands;
}

/* REINDEX CONCURRENTLY gives the old index up without waiting for a standby's scans. */
static void
renew_heap(Resolver *resolver)
{
	unsealed_close(&resolver->unsealed);
	resolver->unsealed_is_open = false;
	AcceptInvalidationMessages();
}

/* For a table whose life records are not complete. */
static const HeadMap *
head_map(Resolver *resolver)
{
	return unrecorded_map(resolver->rel, resolver_heap(resolver));
}

/* For each ROW_GONE, the record that its head would get; else 0. */
static void
derive_lives(Resolver *resolver, uint64 *words)
{
	const HeadMap *map = NULL;

	for (int i = 0; i < resolver->count; i++)
	{
		words[i] = 0;
		if (resolver->rows[i].state != ROW_GONE)
			continue;
		if (map == NULL)
			map = head_map(resolver);
		words[i] = life_to_word(unrecorded_life(resolver->rel, &resolver->unsealed, map,
												resolver->first + i, &resolver->places[i]));
	}
}

/* The second half of a look.  Returns whether the answer stands. */
static bool
consult_heap(Resolver *resolver, Doubts *doubts)
{
	uint64 derived[GROUP_ROWS];
	IndexTable table;
	bool same_epoch;
	bool stands;

	unsealed_visit(resolver_heap(resolver), resolver->first, resolver->count, judge_head, resolver);
	if (doubts->unrecorded)
		derive_lives(resolver, derived);
	if (!index_table_share(&table, resolver->rel))
		return false;
	same_epoch = table.meta->epoch == doubts->epoch;
	stands = same_epoch && judge_lives(resolver, &table, derived, doubts);
	index_table_release(&table);
	if (same_epoch && !stands && RecoveryInProgress())
		renew_heap(resolver);
	return stands;
}

void
resolve_rows(Resolver *resolver, RowNumber first, int count)
{
	Doubts doubts = {0};

	if (resolver->snapshot->snapshot_type == SNAPSHOT_HISTORIC_MVCC)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("dpics table \"%s\" cannot be read during logical decoding",
							   RelationGetRelationName(resolver->rel))));
	resolver->first = first;
	resolver->count = count;
	resolver->is_run = false;
	do
	{
		IndexTable table;

		CHECK_FOR_INTERRUPTS();
		if (resolver->values != NULL)
			MemoryContextReset(resolver->values);
		if (!index_table_share(&table, resolver->rel))
		{
			memset(resolver->places, 0, count * sizeof(Place));
			memset(resolver->rows, 0, count * sizeof(Row));
			return;
		}
		if (table.meta->epoch != doubts.epoch)
			doubts = (Doubts){.epoch = table.meta->epoch};
		doubts.unrecorded = !table.meta->lives_complete;
		check_snapshot_age(resolver->snapshot, resolver->rel, BufferGetPage(table.buffer));
		resolver->storage = table.meta->storage;
		place_rows(&table, first, count, resolver->places);
		index_table_release(&table);
	} while (judge_places(resolver) && !consult_heap(resolver, &doubts));
}

void
resolve_require_not_missing(Relation rel, RowNumber row)
{
	Resolver resolver;

	resolver_init(&resolver, rel, SnapshotAny, false);
	resolver.skip_values = true;
	resolve_rows(&resolver, row, 1);
	resolver_end(&resolver);
}

int
resolve_run(Resolver *resolver, RowNumber first, int most)
{
	IndexTable table;
	int count;

	CHECK_FOR_INTERRUPTS();
	resolver->count = 0;
	if (resolver->snapshot->snapshot_type == SNAPSHOT_HISTORIC_MVCC ||
		!index_table_share(&table, resolver->rel))
		return 0;
	resolver->storage = table.meta->storage;
	check_snapshot_age(resolver->snapshot, resolver->rel, BufferGetPage(table.buffer));
	count = place_run(&table, first, most, resolver->places);
	index_table_release(&table);
	if (count == 0)
		return 0;

	judge_place(resolver, resolver->places, resolver->rows);
	if (resolver->rows->state != ROW_VISIBLE || resolver->rows->foreign)
		return 0;
	resolver->first = first;
	resolver->count = count;
	resolver->is_run = true;
	return count;
}

/*
 * A heap takes the predicate lock while it holds off writers with the buffer
 * lock.  Here a writer looks for predicate locks after it has changed the row,
 * and the reader looks at the row again once it has the lock: one sees the other.
 */
bool
resolve_fetch(Resolver *resolver, RowNumber row)
{
	ItemPointerData tid;

	resolve_rows(resolver, row, 1);
	if (resolver->rows[0].state != ROW_VISIBLE)
		return false;
	if (!CheckForSerializableConflictOutNeeded(resolver->rel, resolver->snapshot))
		return true;

	row_to_tid(row, &tid);
	PredicateLockTID(resolver->rel, &tid, resolver->snapshot, resolver->rows[0].stamp.xmin);
	resolve_rows(resolver, row, 1);
	return resolver->rows[0].state == ROW_VISIBLE;
}

/* What would the row's life record say, if the table's records are not complete? */
static LifeState
derive_state(Resolver *resolver, RowNumber row, const Place *place)
{
	if (lives_are_complete(resolver->rel))
		return LIFE_NONE;
	return life_state(
		unrecorded_life(resolver->rel, &resolver->unsealed, head_map(resolver), row, place));
}

/* Returns false if the parts have gone; the row has then been sealed, or has died. */
static bool
store_long_row(Resolver *resolver, RowNumber number, const Row *row, TupleTableSlot *slot)
{
	MinimalTuple tuple;

	if (row->long_length >= LARGE_ROW_BYTES)
		return slot_store_large(slot, resolver->rel, &resolver->unsealed, resolver->storage, number,
								row->long_length, &row->stamp);
	tuple = unsealed_read_long(&resolver->unsealed, number, row->long_length);
	if (tuple == NULL)
		return false;
	slot_store_unsealed(slot, resolver->rel, number, tuple, &row->stamp);
	pfree(tuple);
	return true;
}

bool
resolve_store(Resolver *resolver, int index, TupleTableSlot *slot, SealedAccess access)
{
	int at = resolver->is_run ? 0 : index;
	const Row *row = &resolver->rows[at];
	Place *place = &resolver->places[at];
	RowNumber number = resolver->first + index;
	SealedAddress address;

	Assert(row->state == ROW_VISIBLE && !resolver->skip_values);
	if (unlikely(resolver->snapshot->snapshot_type == SNAPSHOT_DIRTY))
	{
		resolver->snapshot->xmin = row->dirty_xmin;
		resolver->snapshot->xmax = row->dirty_xmax;
		resolver->snapshot->speculativeToken = row->dirty_token;
	}
	if (row->tuple != NULL)
	{
		slot_store_unsealed(slot, resolver->rel, number, row->tuple, &row->stamp);
		return true;
	}
	if (unlikely(row->long_length > 0))
	{
		if (store_long_row(resolver, number, row, slot))
			return true;
		place_row(resolver->rel, number, place);
		if (place->kind == PLACE_NONE &&
			(IsMVCCSnapshot(resolver->snapshot) ||
			 life_state_of_row(resolver->rel, number) == LIFE_LASTING ||
			 derive_state(resolver, number, place) == LIFE_LASTING))
			ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED),
					errmsg("a part of an unsealed row of table \"%s\" is missing",
						   RelationGetRelationName(resolver->rel)),
					errhint(UNSEALED_DAMAGE_HINT));
	}
	if (unlikely(row->foreign || place->kind == PLACE_NONE))
	{
		ExecStoreAllNullTuple(slot);
		slot_set_identity(slot, resolver->rel, number, &row->stamp);
		return false;
	}

	/* A row in our own write buffer has no stripe yet, and gets one if its values are read. */
	address =
		(SealedAddress){resolver->storage, place->stripe, place->ordinal + index - at, number};
	slot_store_sealed(slot, resolver->rel, &address, &row->stamp, access);
	return true;
}

static BlockNumber
nearer_group(BlockNumber a, BlockNumber b, bool forward)
{
	return forward || a == InvalidBlockNumber || b == InvalidBlockNumber ? Min(a, b) : Max(a, b);
}

static BlockNumber
next_group(Resolver *resolver, BlockNumber group, bool forward, bool sealed_too)
{
	/* Rows leave the heap only after they have entered a stripe, so this order misses none. */
	BlockNumber nearest = unsealed_next_group(resolver_heap(resolver), group, forward);
	IndexTable table;
	RowNumber living;
	bool unrecorded;

	if (!index_table_share(&table, resolver->rel))
		return InvalidBlockNumber;
	check_snapshot_age(resolver->snapshot, resolver->rel, BufferGetPage(table.buffer));
	living =
		life_tree_next(&table, group_first_row(group) + (forward ? 0 : GROUP_ROWS - 1), forward);
	if (living != InvalidRowNumber)
		nearest = nearer_group(nearest, row_group(living), forward);
	if (sealed_too)
		nearest = nearer_group(nearest, place_next_group(&table, group, forward), forward);
	unrecorded = !table.meta->lives_complete;
	index_table_release(&table);
	if (unrecorded)
		nearest = nearer_group(nearest, unrecorded_next_group(head_map(resolver), group, forward),
							   forward);
	return nearest;
}

BlockNumber
resolve_next_group(Resolver *resolver, BlockNumber group, bool forward)
{
	return next_group(resolver, group, forward, true);
}

BlockNumber
resolve_next_group_of_heads(Resolver *resolver, BlockNumber group)
{
	return next_group(resolver, group, true, false);
}
