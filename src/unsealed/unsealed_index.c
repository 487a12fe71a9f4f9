/*
 * unsealed_index.c
 *		Adding entries to the index of the unsealed heap.
 *
 * A B-tree takes one entry at a time, with a descent and a WAL record for each.  The
 * entries for a run of stubs are neighbours, so those that fit on their leaf as it is
 * are put there together.  Whatever would change the tree, or a posting list, is left
 * to the B-tree's own code.
 */
#include "postgres.h"

#include "access/generic_xlog.h"
#include "access/nbtree.h"
#include "utils/rel.h"

#include "unsealed/unsealed_index.h"

/* The leaf is logged whole, which is not worth it for fewer entries. */
#define MIN_TOGETHER 32

typedef struct HeadRun
{
	const RowNumber *rows;
	BlockNumber block;
	const OffsetNumber *offsets;
	int count;
} HeadRun;

/* An index tuple, and the key that finds its place. */
typedef struct NewEntry
{
	IndexTuple tuple;
	BTScanInsert key;
} NewEntry;

void
unsealed_key(RowNumber row, uint32 part, Datum *values)
{
	values[0] = ObjectIdGetDatum(row_group(row));
	values[1] = Int32GetDatum((int32) (part * GROUP_ROWS + (uint32) (row % GROUP_ROWS)));
}

/* Keys are unique by construction; a check would only trip over forgotten stubs. */
static void
insert_entry(Relation index, Relation heap, RowNumber row, uint32 part, ItemPointer tid)
{
	Datum values[2];
	bool isnull[2] = {false};

	unsealed_key(row, part, values);
	index_insert(index, values, isnull, tid, heap, UNIQUE_CHECK_NO, false, NULL);
}

void
unsealed_index_tuple(UnsealedHeap *unsealed, RowNumber row, uint32 part, ItemPointer tid)
{
	unsealed_open_indexes(unsealed);
	for (int i = 0; i < unsealed->nindexes; i++)
	{
		if (unsealed->indexes[i]->rd_index->indisready)
			insert_entry(unsealed->indexes[i], unsealed->heap, row, part, tid);
	}
}

/* Make it the entry for this head of the run.  Both columns have four bytes, and no nulls. */
static void
aim_entry(NewEntry *entry, const HeadRun *run, int head)
{
	uint32 *columns = (uint32 *) ((char *) entry->tuple + IndexInfoFindDataOffset(0));
	Datum values[2];

	unsealed_key(run->rows[head], 0, values);
	for (int i = 0; i < 2; i++)
	{
		columns[i] = DatumGetUInt32(values[i]);
		entry->key->scankeys[i].sk_argument = values[i];
	}
	ItemPointerSet(&entry->tuple->t_tid, run->block, run->offsets[head]);
}

/* The offset of the first item from "low" on that is not below the key. */
static OffsetNumber
find_offset(Relation index, BTScanInsert key, Page page, OffsetNumber low)
{
	OffsetNumber high = OffsetNumberNext(PageGetMaxOffsetNumber(page));

	while (low < high)
	{
		OffsetNumber middle = low + (high - low) / 2;

		if (_bt_compare(index, key, page, middle) > 0)
			low = OffsetNumberNext(middle);
		else
			high = middle;
	}
	return low;
}

/* Does the entry belong before the item at this offset, and on this leaf? */
static bool
goes_before(Relation index, BTScanInsert key, Page page, OffsetNumber offset)
{
	if (offset <= PageGetMaxOffsetNumber(page))
		return _bt_compare(index, key, page, offset) < 0;
	return P_RIGHTMOST(BTPageGetOpaque(page)) || _bt_compare(index, key, page, P_HIKEY) <= 0;
}

/* How many entries from "first" on, up to "most", go before the item at this offset. */
static int
count_before(Relation index, NewEntry *entry, const HeadRun *run, int first, int most, Page page,
			 OffsetNumber offset)
{
	int low = 0;

	while (low < most)
	{
		int middle = low + (most - low) / 2;

		aim_entry(entry, run, first + middle);
		if (goes_before(index, entry->key, page, offset))
			low = middle + 1;
		else
			most = middle;
	}
	return low;
}

/*
 * Put entries from "first" on into the gap between two items where the first belongs.
 * Returns how many: 0 if too few go there.
 */
static int
fill_gap(Relation index, Relation heap, NewEntry *entry, const HeadRun *run, int first)
{
	Size size = IndexTupleSize(entry->tuple);
	OffsetNumber offset;
	Buffer buffer;
	Page page;
	int count;

	aim_entry(entry, run, first);
	_bt_freestack(search_btree(index, heap, entry->key, &buffer, BT_WRITE));
	page = BufferGetPage(buffer);
	offset = find_offset(index, entry->key, page, P_FIRSTDATAKEY(BTPageGetOpaque(page)));
	count = (int) (PageGetExactFreeSpace(page) / (size + sizeof(ItemIdData)));
	count = count_before(index, entry, run, first, Min(count, run->count - first), page, offset);

	if (count >= MIN_TOGETHER)
	{
		GenericXLogState *xlog = GenericXLogStart(index);

		page = GenericXLogRegisterBuffer(xlog, buffer, GENERIC_XLOG_FULL_IMAGE);
		for (int i = 0; i < count; i++)
		{
			aim_entry(entry, run, first + i);
			if (PageAddItem(page, (Item) entry->tuple, size, offset + i, false, false) ==
				InvalidOffsetNumber)
				elog(ERROR, "could not add an entry to index \"%s\"",
					 RelationGetRelationName(index));
		}
		GenericXLogFinish(xlog);
	}
	_bt_relbuf(index, buffer);
	return count >= MIN_TOGETHER ? count : 0;
}

static void
insert_singly(Relation index, Relation heap, const HeadRun *run, int first, int end)
{
	for (int i = first; i < end; i++)
	{
		ItemPointerData tid;

		ItemPointerSet(&tid, run->block, run->offsets[i]);
		insert_entry(index, heap, run->rows[i], 0, &tid);
	}
}

/* Returns how many entries it has added; the rest are too few. */
static int
insert_together(Relation index, Relation heap, const HeadRun *run)
{
	Datum values[2] = {0};
	bool isnull[2] = {false};
	NewEntry entry = {index_form_tuple(RelationGetDescr(index), values, isnull)};
	int singles = 1;
	int done = 0;

	/* The key points at the tuple's TID, unless the index has a format from before 12. */
	entry.key = _bt_mkscankey(index, entry.tuple);
	while (entry.key->scantid == &entry.tuple->t_tid && run->count - done >= MIN_TOGETHER)
	{
		int filled = fill_gap(index, heap, &entry, run, done);

		/* One more splits a full leaf.  Among dead entries there may be no gap at all. */
		singles = filled > 0 ? 1 : singles * 2;
		done += filled;
		singles = Min(singles, run->count - done);
		insert_singly(index, heap, run, done, done + singles);
		done += singles;
	}
	pfree(entry.key);
	pfree(entry.tuple);
	return done;
}

void
unsealed_index_heads(UnsealedHeap *unsealed, const RowNumber *rows, BlockNumber block,
					 const OffsetNumber *offsets, int count)
{
	HeadRun run = {rows, block, offsets, count};

	unsealed_open_indexes(unsealed);
	for (int i = 0; i < unsealed->nindexes; i++)
	{
		Relation index = unsealed->indexes[i];
		int done = 0;

		if (!index->rd_index->indisready)
			continue;
		if (count >= MIN_TOGETHER)
			done = insert_together(index, unsealed->heap, &run);
		insert_singly(index, unsealed->heap, &run, done, count);
	}
}
