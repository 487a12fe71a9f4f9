/*
 * pinned_row.c
 *		Getting hold of the head of a row that is to be changed or locked.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "am/pinned_row.h"
#include "rows/rows.h"
#include "sealed/sealed.h"

/* The places of a group that a transaction is working through. */
typedef struct KnownGroup
{
	RelFileLocator file; /* a copy of the index table may be rolled back */
	uint64 storage;
	uint64 epoch;
	BlockNumber group;
	Place places[GROUP_ROWS];
} KnownGroup;

static KnownGroup known;

static bool
stripe_alone_decides(const Place *place)
{
	return place->kind == PLACE_SEALED && !place->moved;
}

/* The place of a moved row holds as long as the epoch does.  Any other needs a new look. */
static bool
recall_place(const IndexTable *table, RowNumber row, Place *place)
{
	const Place *recalled = &known.places[row % GROUP_ROWS];

	if (known.group != row_group(row) || known.epoch != table->meta->epoch ||
		known.storage != table->meta->storage ||
		!RelFileLocatorEquals(known.file, RelationFileLocator(table->rel)) ||
		recalled->kind != PLACE_SEALED || !recalled->moved)
		return false;
	*place = *recalled;
	return true;
}

static void
remember_group(const IndexTable *table, BlockNumber group)
{
	known.group = InvalidBlockNumber;
	place_rows(table, group_first_row(group), GROUP_ROWS, known.places);
	known.file = RelationFileLocator(table->rel);
	known.storage = table->meta->storage;
	known.epoch = table->meta->epoch;
	known.group = group;
}

/* Returns the epoch. */
static uint64
read_place(PinnedRow *pinned)
{
	IndexTable table;
	uint64 epoch;

	pinned->place.kind = PLACE_NONE;
	if (!index_table_share(&table, pinned->rel))
		return 0;
	if (!recall_place(&table, pinned->row, &pinned->place))
	{
		place_rows(&table, pinned->row, 1, &pinned->place);
		if (pinned->place.kind == PLACE_SEALED && pinned->place.moved &&
			abs(walk_ahead(pinned->rel)) >= GROUP_ROWS / 4)
			remember_group(&table, row_group(pinned->row));
	}
	pinned->storage = table.meta->storage;
	epoch = table.meta->epoch;
	index_table_release(&table);
	return epoch;
}

/* For a row whose place was read in this epoch.  Returns whether the answer stands. */
static bool
pin_by_index(PinnedRow *pinned, uint64 epoch)
{
	if (stripe_alone_decides(&pinned->place))
		pinned->buffer = stub_pin(pinned->rel, &pinned->unsealed, pinned->row, &pinned->head,
								  &pinned->added_stubs);
	else
	{
		pinned->buffer = unsealed_pin(&pinned->unsealed, pinned->row, &pinned->head);
		if (BufferIsValid(pinned->buffer) && place_epoch(pinned->rel) != epoch)
		{
			life_give_heads_a_say(pinned->rel, &pinned->row, 1);
			read_place(pinned);
		}
	}
	return BufferIsValid(pinned->buffer) || place_epoch(pinned->rel) == epoch;
}

void
pin_row(PinnedRow *pinned, Relation rel, ItemPointer tid)
{
	uint64 epoch;

	pinned->rel = rel;
	pinned->row = row_from_tid(tid);
	pinned->added_stubs = 0;
	if (pinned->row == InvalidRowNumber)
		elog(ERROR, "invalid TID for table \"%s\"", RelationGetRelationName(rel));
	if (write_buffer_holds(rel, pinned->row))
		write_buffer_flush(rel);
	unsealed_open(&pinned->unsealed, rel, RowExclusiveLock);
	walk_note(rel, pinned->row);

	/* A place that is read under the pin needs no second look. */
	pinned->buffer = unsealed_pin_by_hint(&pinned->unsealed, pinned->row, &pinned->head);
	epoch = read_place(pinned);
	if (BufferIsValid(pinned->buffer))
	{
		if (stripe_alone_decides(&pinned->place))
			life_give_heads_a_say(rel, &pinned->row, 1);
		return;
	}

	while (!pin_by_index(pinned, epoch))
	{
		CHECK_FOR_INTERRUPTS();
		epoch = read_place(pinned);
	}
	if (!BufferIsValid(pinned->buffer))
		resolve_require_not_missing(rel, pinned->row);
}

void
unpin_row(PinnedRow *pinned)
{
	if (BufferIsValid(pinned->buffer))
		ReleaseBuffer(pinned->buffer);
	unsealed_close(&pinned->unsealed);
}

typedef struct HeadCopy
{
	bool is_stub;
	bool came_by_update;
	MinimalTuple row; /* of a HEAD_ROW */
	RowStamp stamp;
} HeadCopy;

static void
copy_head(HeapTuple tuple, const UnsealedTuple *head, Buffer buffer, void *arg)
{
	HeadCopy *copy = arg;

	copy->is_stub = head->kind == HEAD_STUB;
	copy->came_by_update = (tuple->t_data->t_infomask & HEAP_UPDATED) != 0;
	copy->row = head->kind == HEAD_ROW ? unsealed_copy_row(head) : NULL;
	copy->stamp = (RowStamp){HeapTupleHeaderGetRawXmin(tuple->t_data),
							 HeapTupleHeaderGetRawXmax(tuple->t_data),
							 HeapTupleHeaderGetRawCommandId(tuple->t_data)};
}

/* The two common kinds of head are served from the pinned page. */
bool
store_pinned_row(PinnedRow *pinned, TupleTableSlot *slot)
{
	const Place *place = &pinned->place;
	HeadCopy copy = {0};
	ItemPointerData tid;

	if (BufferIsValid(pinned->buffer))
		unsealed_visit_pinned(&pinned->unsealed, pinned->buffer, &pinned->head, copy_head, &copy);
	pinned->came_by_update = copy.row != NULL && copy.came_by_update;
	if (copy.row != NULL)
	{
		slot_store_unsealed(slot, pinned->rel, pinned->row, copy.row, &copy.stamp);
		pfree(copy.row);
		return true;
	}
	if (copy.is_stub && place->kind == PLACE_SEALED)
	{
		SealedAddress address = {pinned->storage, place->stripe, place->ordinal, pinned->row};

		copy.stamp.xmin = place->xmin;
		slot_store_sealed(slot, pinned->rel, &address, &copy.stamp, SEALED_LAZY);
		return true;
	}
	row_to_tid(pinned->row, &tid);
	return table_tuple_fetch_row_version(pinned->rel, &tid, SnapshotAny, slot);
}
