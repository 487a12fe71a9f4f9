/*
 * judge.c
 *		What a snapshot makes of a row's place, its head and its life record.
 */
#include "postgres.h"

#include "access/heapam_xlog.h"
#include "access/subtrans.h"
#include "access/xact.h"
#include "storage/predicate.h"
#include "storage/procarray.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "rows/judge.h"
#include "rows/superseded.h"
#include "sealed/sealed.h"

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

void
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

/* The unmoved rows of the same stripe that follow fare alike.  Returns how many, with the first. */
static inline int
repeat_verdict(const Place *places, Row *rows, int most, Row verdict)
{
	int64 stripe = places->stripe;
	int count = 1;

	while (count < most && places[count].kind == PLACE_SEALED && !places[count].moved &&
		   places[count].stripe == stripe)
		rows[count++] = verdict;
	return count;
}

bool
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
		if (verdict.state != ROW_VISIBLE)
			continue;

		if (place->moved)
		{
			/* Unless a head turns up. */
			row->state = ROW_GONE;
			open = true;
		}
		else if (place->kind == PLACE_RESERVED && !verdict.foreign)
		{
			/* If its writer has committed, the epoch will show that the place is out of date. */
			if (!write_buffer_holds(resolver->rel, resolver->first + i))
				row->state = ROW_HIDDEN;
			open = true;
		}
		else if (verdict.foreign)
			open = true;
		else
			i += repeat_verdict(place, row, resolver->count - i, verdict) - 1;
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

void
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

	/* A key has many versions only among the rows that updates wrote. */
	if (row->state == ROW_HIDDEN && resolver->note_superseded && !head_is_stub(head))
		superseded_note(resolver->rel, head->row, tuple->t_data);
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

/* Its writer may have committed since we looked, so a head is missing only if it was due before. */
bool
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
