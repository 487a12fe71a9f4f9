/*
 * resolve.c
 *		Finding rows by number, and judging them by a snapshot.
 *
 * The index table is read first, and the unsealed heap after it.  Between the
 * two, a row may be sealed and its tuple folded away, and would then be missed.
 * Every such step advances the index table's epoch before the tuple goes, so
 * an answer that needed the heap stands only if the epoch has not moved.
 * A single row whose head was found needs no such check: it has no other head,
 * and one that is being folded says what the stripe says.
 *
 * A moved bit may be set behind our back without harm: whatever is done to the
 * row next is done by a transaction that had not committed when we looked.
 *
 * Where no head is found, the row's life record says whether that is as it should be.
 */
#include "postgres.h"

#include "access/xact.h"
#include "access/xlog.h"
#include "miscadmin.h"
#include "storage/predicate.h"
#include "utils/inval.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "rows/resolve.h"
#include "rows/superseded.h"
#include "rows/visible_rows.h"
#include "sealed/sealed.h"

/* A scan that fetches no more rows than this remembers none. */
#define FEW_FETCHES 4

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
	if (resolver->visible != NULL)
		visible_rows_free(resolver->visible);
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
	if (resolver->count == 1 && resolver->rows->in_heap && !resolver->rows->foreign &&
		resolver->places->kind != PLACE_RESERVED)
		return true;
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

/* What was the row, when this scan met it or a neighbour? */
static inline Finding
recall(Resolver *resolver, RowNumber row, SealedAddress *address, RowStamp *stamp)
{
	Snapshot snapshot = resolver->snapshot;

	if (unlikely(resolver->visible == NULL))
	{
		if (++resolver->fetches <= FEW_FETCHES)
			return FOUND_NOTHING;
		resolver->fetches = 0;
		if (snapshot->snapshot_type != SNAPSHOT_MVCC || snapshots_can_expire())
			return FOUND_NOTHING;
		resolver->visible = visible_rows_create(resolver->home, resolver->rel, snapshot);
	}
	else if (unlikely(!visible_rows_hold_for(resolver->visible, snapshot)))
	{
		visible_rows_free(resolver->visible);
		resolver->visible = NULL;
		return FOUND_NOTHING;
	}
	return visible_rows_find(resolver->visible, row, address, stamp);
}

static inline bool
needs_predicate_locks(const Resolver *resolver)
{
	return IsolationIsSerializable() &&
		   CheckForSerializableConflictOutNeeded(resolver->rel, resolver->snapshot);
}

/* A head that is found speaks for its row, even if that has been folded since. */
static pg_noinline Known
ask_head(Resolver *resolver, const SealedAddress *address, const RowStamp *stamp,
		 TupleTableSlot *slot)
{
	Row *row = resolver->rows;

	if (resolver->values != NULL)
		MemoryContextReset(resolver->values);
	resolver->storage = address->storage;
	resolver->first = address->row;
	resolver->count = 1;
	resolver->is_run = false;
	*resolver->places = (Place){.kind = PLACE_SEALED,
								.moved = true,
								.ordinal = address->ordinal,
								.stripe = address->stripe};
	*row = (Row){.state = ROW_GONE, .status = HEAPTUPLE_LIVE, .stamp = *stamp};
	unsealed_visit(resolver_heap(resolver), address->row, 1, judge_head, resolver);

	if (!row->in_heap)
		return KNOWN_NOTHING;
	if (row->state != ROW_VISIBLE)
		return row->state == ROW_DEAD ? KNOWN_DEAD : KNOWN_HIDDEN;
	resolve_store(resolver, 0, slot, SEALED_LAZY);
	return KNOWN_VISIBLE;
}

Known
resolve_known(Resolver *resolver, RowNumber row, TupleTableSlot *slot)
{
	SealedAddress address;
	RowStamp stamp;
	Finding finding;

	if (superseded_hides(resolver->rel, row, resolver->snapshot))
		return KNOWN_HIDDEN;
	resolver->note_superseded = true;
	if (needs_predicate_locks(resolver))
		return KNOWN_NOTHING;
	finding = recall(resolver, row, &address, &stamp);
	if (finding != FOUND_VISIBLE)
		return finding == FOUND_MOVED ? ask_head(resolver, &address, &stamp, slot) : KNOWN_NOTHING;
	slot_store_sealed(slot, resolver->rel, &address, &stamp, SEALED_LAZY);
	return KNOWN_VISIBLE;
}

/*
 * A heap takes the predicate lock while it holds off writers with the buffer
 * lock.  Here a writer looks for predicate locks after it has changed the row,
 * and the reader looks at the row again once it has the lock: one sees the other.
 */
bool
resolve_fetch(Resolver *resolver, RowNumber row)
{
	if (needs_predicate_locks(resolver))
	{
		SealedAddress address;
		RowStamp stamp;
		ItemPointerData tid;

		if (recall(resolver, row, &address, &stamp) != FOUND_VISIBLE)
		{
			resolve_rows(resolver, row, 1);
			if (resolver->rows[0].state != ROW_VISIBLE)
				return false;
			stamp = resolver->rows[0].stamp;
		}
		row_to_tid(row, &tid);
		PredicateLockTID(resolver->rel, &tid, resolver->snapshot, stamp.xmin);
	}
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
