/*
 * modify.c
 *		INSERT, UPDATE, DELETE and row locks.
 *
 * To be changed or locked, a row needs a head in the unsealed heap; a sealed
 * row is given a stub.  The heap's own code then does the waiting, the
 * multixacts and the update chain.  Its TIDs never leave this file.
 */
#include "postgres.h"

#include "access/xact.h"
#include "pgstat.h"
#include "storage/predicate.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "am/callbacks.h"
#include "am/keys.h"
#include "am/pinned_row.h"
#include "base/base.h"
#include "guard/guard.h"
#include "index_table/index_table.h"
#include "rows/rows.h"
#include "unsealed/unsealed.h"

/* What the heap cannot tell from a stub, which is frozen whoever wrote the stripe. */
static TM_Result
check_pinned(const PinnedRow *pinned, CommandId cid, Snapshot crosscheck, TM_FailureData *failure)
{
	const Place *place = &pinned->place;
	TM_Result result = TM_Ok;

	if (!BufferIsValid(pinned->buffer))
		result = TM_Deleted;
	else if (place->kind != PLACE_SEALED || place->frozen)
		return TM_Ok;
	else if (TransactionIdIsCurrentTransactionId(place->xmin) && place->cmin >= cid)
		result = TM_Invisible;
	else if (crosscheck != InvalidSnapshot && !snapshot_sees_place(crosscheck, place))
		result = TM_Updated;

	if (result != TM_Ok)
	{
		*failure = (TM_FailureData){.xmax = InvalidTransactionId, .cmax = InvalidCommandId};
		row_to_tid(pinned->row, &failure->ctid);
	}
	return result;
}

/* Turn the TID of the next version, as the heap reported it, into ours. */
static void
translate_failure(PinnedRow *pinned, TM_Result result, TM_FailureData *failure)
{
	RowNumber next = InvalidRowNumber;

	if (result == TM_Ok || result == TM_Invisible ||
		ItemPointerIndicatesMovedPartitions(&failure->ctid))
		return;
	if (ItemPointerIsValid(&failure->ctid))
		next = unsealed_row_at(&pinned->unsealed, &failure->ctid, NULL);
	row_to_tid(next == InvalidRowNumber ? pinned->row : next, &failure->ctid);
}

static void
refuse_invisible(TM_Result result)
{
	if (result == TM_Invisible)
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("attempted to change an invisible row")));
}

/* After the change, not before: see resolve_fetch(). */
static void
report_conflict_in(Relation rel, ItemPointer tid)
{
	CheckForSerializableConflictIn(
		rel, tid, tid == NULL ? InvalidBlockNumber : ItemPointerGetBlockNumber(tid));
}

static void
insert_rows(Relation rel, TupleTableSlot **slots, int count, CommandId cid, int options,
			uint32 token)
{
	publication_check_change(rel);
	for (int i = 0; i < count; i++)
	{
		slots_prefetch(slots + i, count - i);
		insert_row(rel, slots[i], cid, (options & TABLE_INSERT_FROZEN) != 0, token);
	}
	report_conflict_in(rel, NULL);
	pgstat_count_heap_insert(rel, count);
}

static void
insert_one(Relation rel, TupleTableSlot *slot, CommandId cid, int options, BulkInsertState bulk)
{
	insert_rows(rel, &slot, 1, cid, options, 0);
}

static void
insert_many(Relation rel, TupleTableSlot **slots, int count, CommandId cid, int options,
			BulkInsertState bulk)
{
	insert_rows(rel, slots, count, cid, options, 0);
}

static void
insert_speculative(Relation rel, TupleTableSlot *slot, CommandId cid, int options,
				   BulkInsertState bulk, uint32 token)
{
	insert_rows(rel, &slot, 1, cid, options, token);
}

static void
complete_speculative(Relation rel, TupleTableSlot *slot, uint32 token, bool succeeded)
{
	UnsealedHeap unsealed;
	ItemPointerData head;
	Buffer buffer;

	unsealed_open(&unsealed, rel, RowExclusiveLock);
	buffer = unsealed_pin_by_hint(&unsealed, row_from_tid(&slot->tts_tid), &head);
	if (!BufferIsValid(buffer))
		buffer = unsealed_pin(&unsealed, row_from_tid(&slot->tts_tid), &head);
	if (!BufferIsValid(buffer))
		elog(ERROR, "a speculative row of table \"%s\" has vanished", RelationGetRelationName(rel));
	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	tuple_wal_mark(unsealed.heap, buffer, InvalidBuffer,
				   succeeded ? MARK_CONFIRMED : MARK_FORGOTTEN, &head.ip_posid, 1);
	UnlockReleaseBuffer(buffer);
	if (!succeeded)
	{
		life_cancel(rel, row_from_tid(&slot->tts_tid));
		pgstat_count_heap_delete(unsealed.heap);
		pgstat_count_heap_delete(rel);
	}
	unsealed_close(&unsealed);
}

static TM_Result
delete_row(Relation rel, ItemPointer tid, CommandId cid, Snapshot snapshot, Snapshot crosscheck,
		   bool wait, TM_FailureData *failure, bool changing_partition)
{
	PinnedRow pinned;
	TM_Result result;

	publication_check_change(rel);
	pin_row(&pinned, rel, tid);
	result = check_pinned(&pinned, cid, crosscheck, failure);
	refuse_invisible(result);
	if (result == TM_Ok)
	{
		result = heap_delete(pinned.unsealed.heap, &pinned.head, cid, crosscheck, wait, failure,
							 changing_partition);
		translate_failure(&pinned, result, failure);
	}
	unpin_row(&pinned);

	if (result == TM_Ok)
	{
		life_end(rel, pinned.row);
		report_conflict_in(rel, tid);
		pgstat_count_heap_delete(rel);
	}
	return result;
}

static TM_Result
update_row(Relation rel, ItemPointer tid, TupleTableSlot *slot, CommandId cid, Snapshot snapshot,
		   Snapshot crosscheck, bool wait, TM_FailureData *failure, LockTupleMode *mode,
		   IndexUpdates *update_indexes)
{
	ItemPointerData old_tid = *tid; /* may be the slot's own */
	RowNumber row = InvalidRowNumber;
	TupleTableSlot *old_row;
	RowStamp stamp;
	PinnedRow pinned;
	TM_Result result;

	publication_check_change(rel);
	pin_row(&pinned, rel, tid);
	*mode = keys_lock_mode(&pinned, slot, &old_row);
	result = check_pinned(&pinned, cid, crosscheck, failure);
	refuse_invisible(result);
	if (result == TM_Ok)
	{
		FlatRow flat;

		unsealed_flatten(rel, slot, &flat);
		row = life_begin(rel);
		result = unsealed_update(&pinned.unsealed, &pinned.head, row, &flat, cid, crosscheck, wait,
								 *mode, failure, &stamp);
		translate_failure(&pinned, result, failure);
		unsealed_free_flat(&flat);
		if (result == TM_Ok)
			life_end(rel, pinned.row);
		else
			life_cancel(rel, row);
	}
	unpin_row(&pinned);

	*update_indexes = UPDATE_NO_INDEX;
	if (result == TM_Ok)
	{
		slot_set_identity(slot, rel, row, &stamp);
		superseded_note_own(rel, pinned.row, cid);
		report_conflict_in(rel, &old_tid);
		count_update(rel);
		if (old_row == NULL || !keys_index_unchecked(rel, old_row, slot))
			*update_indexes = UPDATE_ALL_INDEXES;
	}
	if (old_row != NULL)
		ExecDropSingleTupleTableSlot(old_row);
	return result;
}

/* Lock the latest version of a row that has been updated.  pinned->row becomes the one reached. */
static TM_Result
lock_last_version(PinnedRow *pinned, Snapshot snapshot, CommandId cid, LockTupleMode mode,
				  LockWaitPolicy policy, uint8 flags, TM_FailureData *failure)
{
	Relation heap = pinned->unsealed.heap;
	TupleTableSlot *locked = table_slot_create(heap, NULL);
	ItemPointerData head = pinned->head;
	TM_Result result;

	ItemPointerSetInvalid(&failure->ctid);
	result = table_tuple_lock(heap, &head, snapshot, locked, cid, mode, policy, flags, failure);
	if (failure->traversed && !TTS_EMPTY(locked))
		pinned->row = unsealed_row_at(&pinned->unsealed, &head, NULL);
	if (result == TM_Ok && failure->traversed)
		row_to_tid(pinned->row, &failure->ctid);
	translate_failure(pinned, result, failure);
	ExecDropSingleTupleTableSlot(locked);
	return result;
}

static TM_Result
lock_head(PinnedRow *pinned, Snapshot snapshot, CommandId cid, LockTupleMode mode,
		  LockWaitPolicy policy, uint8 flags, TM_FailureData *failure)
{
	/* The heap's own error for NOWAIT would name the TOAST relation. */
	LockWaitPolicy quiet = policy == LockWaitError ? LockWaitSkip : policy;
	HeapTupleData tuple = {.t_self = pinned->head};
	TM_Result result;
	Buffer buffer;

	ItemPointerSetInvalid(&failure->ctid);
	failure->traversed = false;
	result =
		heap_lock_tuple(pinned->unsealed.heap, &tuple, cid, mode, quiet,
						(flags & TUPLE_LOCK_FLAG_LOCK_UPDATE_IN_PROGRESS) != 0, &buffer, failure);
	ReleaseBuffer(buffer);
	if (result == TM_Updated && (flags & TUPLE_LOCK_FLAG_FIND_LAST_VERSION))
		result = lock_last_version(pinned, snapshot, cid, mode, quiet, flags, failure);
	else
		translate_failure(pinned, result, failure);

	if (result == TM_WouldBlock && policy == LockWaitError)
		ereport(ERROR, (errcode(ERRCODE_LOCK_NOT_AVAILABLE),
						errmsg("could not obtain lock on row in relation \"%s\"",
							   RelationGetRelationName(pinned->rel))));
	return result;
}

static TM_Result
lock_row(Relation rel, ItemPointer tid, Snapshot snapshot, TupleTableSlot *slot, CommandId cid,
		 LockTupleMode mode, LockWaitPolicy policy, uint8 flags, TM_FailureData *failure)
{
	RowNumber first = row_from_tid(tid);
	PinnedRow pinned;
	TM_Result result;
	ItemPointerData reached;
	bool found;

	pin_row(&pinned, rel, tid);
	result = check_pinned(&pinned, cid, InvalidSnapshot, failure);
	if (result == TM_Ok)
		result = lock_head(&pinned, snapshot, cid, mode, policy, flags, failure);

	row_to_tid(pinned.row, &reached);
	found = pinned.row == first ? store_pinned_row(&pinned, slot) :
								  table_tuple_fetch_row_version(rel, &reached, SnapshotAny, slot);
	if (!found && result == TM_Ok)
		elog(ERROR, "a locked row of table \"%s\" has vanished", RelationGetRelationName(rel));
	*tid = reached;

	/* The stub is work for VACUUM as a dead row is, and no other counter tells autovacuum. */
	if (pinned.added_stubs > 0)
		pgstat_update_heap_dead_tuples(rel, -pinned.added_stubs);
	unpin_row(&pinned);
	return result;
}

void
modify_callbacks(TableAmRoutine *routine)
{
	routine->tuple_insert = insert_one;
	routine->tuple_insert_speculative = insert_speculative;
	routine->tuple_complete_speculative = complete_speculative;
	routine->multi_insert = insert_many;
	routine->tuple_delete = delete_row;
	routine->tuple_update = update_row;
	routine->tuple_lock = lock_row;
}
