/*
 * stub.c
 *		Giving sealed rows their stubs.
 *
 * A stub is stored, indexed, frozen, and given its say, in that order.  Until it is
 * frozen, an error or a crash leaves it dead.  From then until it has its say, a pin
 * keeps it from being folded.
 *
 * Each step costs little more for a page of stubs than for one.  So a transaction that
 * works through neighbouring rows gets stubs for the next ones ahead of need.  They
 * are frozen and unlocked, so they say what the stripe says.
 */
#include "postgres.h"

#include "storage/bufmgr.h"
#include "storage/lmgr.h"
#include "utils/rel.h"

#include "index_table/index_table.h"
#include "unsealed/head_hint.h"
#include "unsealed/life.h"
#include "unsealed/stub.h"
#include "unsealed/tuple_wal.h"
#include "unsealed/unsealed_index.h"
#include "unsealed/walk.h"

/* Consecutive rows of one group, and what is known of them. */
typedef struct Window
{
	RowNumber first;
	int count;
	bool barred[GROUP_ROWS]; /* from getting a stub */
	Place places[GROUP_ROWS];
} Window;

/* The row, and those of its group that are likely to be needed next. */
static void
choose_window(Relation rel, RowNumber row, Window *window)
{
	int before = (int) (row % GROUP_ROWS);
	int ahead = Max(-before, Min(walk_ahead(rel), GROUP_ROWS - 1 - before));

	window->first = ahead < 0 ? row + ahead : row;
	window->count = abs(ahead) + 1;
	memset(window->barred, 0, window->count * sizeof(bool));
}

/* Bar all but the unmoved rows of the stripe that has "row". */
static void
bar_by_places(Relation rel, Window *window, RowNumber row)
{
	const Place *own = &window->places[row - window->first];
	IndexTable table;

	if (!index_table_share(&table, rel))
		elog(ERROR, "the index table of \"%s\" has vanished", RelationGetRelationName(rel));
	place_rows(&table, window->first, window->count, window->places);
	index_table_release(&table);

	for (int i = 0; i < window->count; i++)
	{
		const Place *place = &window->places[i];

		window->barred[i] |= own->kind != PLACE_SEALED || place->kind != PLACE_SEALED ||
							 place->moved || place->stripe != own->stripe;
	}
}

static void
bar_head(HeapTuple tuple, const UnsealedTuple *head, Buffer buffer, void *arg)
{
	Window *window = arg;

	window->barred[head->row - window->first] = true;
}

/*
 * List the rows that get a stub, given that "row" was just seen to have no head.  A
 * sealed row gets a head only under the lock that we hold.  But it may lose one: a twin
 * is given its say, deleted and pruned.  So the places are read again after the heads.
 */
static int
choose_rows(Relation rel, UnsealedHeap *unsealed, RowNumber row, RowNumber *rows, CommandId *cmin)
{
	Window window;
	int count = 0;

	choose_window(rel, row, &window);
	if (window.count > 1)
	{
		bar_by_places(rel, &window, row);
		unsealed_visit(unsealed, window.first, window.count, bar_head, &window);
	}
	bar_by_places(rel, &window, row);
	if (window.barred[row - window.first])
		return 0;

	*cmin = window.places[row - window.first].cmin;
	for (int i = 0; i < window.count; i++)
	{
		if (!window.barred[i])
			rows[count++] = window.first + i;
	}
	return count;
}

/* Add stubs for as many of the rows as fit on one page, which is left pinned. */
static int
add_page_of_stubs(Relation rel, UnsealedHeap *unsealed, const RowNumber *rows, int count,
				  CommandId cmin, Buffer *buffer, OffsetNumber *offsets)
{
	count = tuple_wal_add_stubs(unsealed->heap, rows, count, cmin, buffer, offsets);
	unsealed_index_heads(unsealed, rows, BufferGetBlockNumber(*buffer), offsets, count);

	LockBuffer(*buffer, BUFFER_LOCK_EXCLUSIVE);
	tuple_wal_mark(unsealed->heap, *buffer, InvalidBuffer, MARK_FROZEN, offsets, count);
	LockBuffer(*buffer, BUFFER_LOCK_UNLOCK);

	life_give_heads_a_say(rel, rows, count);
	return count;
}

static Buffer
add_stubs(Relation rel, UnsealedHeap *unsealed, RowNumber row, ItemPointer tid, int *added)
{
	RowNumber rows[GROUP_ROWS];
	Buffer pinned = InvalidBuffer;
	CommandId cmin = FirstCommandId;
	int count = choose_rows(rel, unsealed, row, rows, &cmin);

	if (count > 0)
		uncommitted_check_stub(rel, unsealed->heap, unsealed_index(unsealed));
	for (int done = 0, stored; done < count; done += stored)
	{
		OffsetNumber offsets[GROUP_ROWS];
		Buffer buffer;

		stored =
			add_page_of_stubs(rel, unsealed, rows + done, count - done, cmin, &buffer, offsets);

		/* The row is the first or the last. */
		if (rows[done] == row || rows[done + stored - 1] == row)
		{
			ItemPointerSet(tid, BufferGetBlockNumber(buffer),
						   offsets[rows[done] == row ? 0 : stored - 1]);
			head_hint_found(unsealed->heap, row, tid, buffer);
			pinned = buffer;
		}
		else
			ReleaseBuffer(buffer);
	}
	*added += count;
	return pinned;
}

/* A short lock on the group's first TID keeps two backends from both adding a stub. */
Buffer
stub_pin(Relation rel, UnsealedHeap *unsealed, RowNumber row, ItemPointer tid, int *added)
{
	ItemPointerData group;
	Buffer buffer;

	unsealed_open_indexes(unsealed);
	row_to_tid(group_first_row(row_group(row)), &group);
	LockTuple(rel, &group, ExclusiveLock);
	buffer = unsealed_pin(unsealed, row, tid);
	if (BufferIsValid(buffer))
		life_give_heads_a_say(rel, &row, 1);
	else
		buffer = add_stubs(rel, unsealed, row, tid, added);
	UnlockTuple(rel, &group, ExclusiveLock);
	return buffer;
}
