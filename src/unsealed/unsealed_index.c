/*
 * unsealed_index.c
 *		Adding and finding entries in the index of the unsealed heap.
 *
 * A B-tree descends for each entry, and a scan of it takes long to set up.  Here the
 * next key mostly belongs on a leaf that was just in use, and a run of stubs goes there
 * together.  So this file works on single leaves, by the B-tree's rules.  Whatever would
 * change the tree or a posting list, or needs a second leaf, is left to the B-tree's code.
 */
#include "postgres.h"

#include "access/generic_xlog.h"
#include "access/nbtree.h"
#include "access/nbtxlog.h"
#include "access/xact.h"
#include "access/xloginsert.h"
#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "unsealed/unsealed_index.h"

/* For so many entries, an image of the leaf is cheaper than a record for each. */
#define MIN_FOR_IMAGE 32

#define KNOWN_INDEXES 16

typedef struct KnownLeaf
{
	Buffer buffer;
	BlockNumber block;
	BlockNumber group; /* of the key that it was found for */
} KnownLeaf;

/* For each index, the last leaf, where new rows go, and the other one that was in use last. */
static KnownLeaf known_leaves[KNOWN_INDEXES][2];

/* Tuples of ascending rows on one page. */
typedef struct Run
{
	const RowNumber *rows;
	uint32 part;
	BlockNumber block;
	const OffsetNumber *offsets;
	int count;
} Run;

/* Both columns have four bytes, and no nulls. */
typedef struct Entry
{
	IndexTupleData header;
	uint32 columns[2];
} Entry;

StaticAssertDecl(offsetof(Entry, columns) == MAXALIGN(sizeof(IndexTupleData)) &&
					 sizeof(Entry) == MAXALIGN(sizeof(Entry)),
				 "an Entry is an index tuple");

/* An entry, the key that finds its place, and the leaf that has been found. */
typedef struct Search
{
	Relation index;
	Relation heap;
	Entry entry;
	Buffer buffer;
	Page page;
	BTScanInsertData key;
} Search;

void
unsealed_key(RowNumber row, uint32 part, Datum *values)
{
	values[0] = ObjectIdGetDatum(row_group(row));
	values[1] = Int32GetDatum((int32) (part * GROUP_ROWS + (uint32) (row % GROUP_ROWS)));
}

#define KEY_BYTES (offsetof(BTScanInsertData, scankeys) + 2 * sizeof(ScanKeyData))

/* All TOAST indexes compare alike, so the key is made only once. */
static void
begin_search(Search *search, Relation index, Relation heap)
{
	static BTScanInsert pattern;

	search->index = index;
	search->heap = heap;
	search->entry = (Entry){.header.t_info = sizeof(Entry)};
	if (pattern == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);

		pattern = _bt_mkscankey(index, &search->entry.header);
		MemoryContextSwitchTo(caller);
	}
	memcpy(&search->key, pattern, KEY_BYTES);
	_bt_metaversion(index, &search->key.heapkeyspace, &search->key.allequalimage);
	search->key.scantid = &search->entry.header.t_tid;
}

static void
aim_at_key(Search *search, RowNumber row, uint32 part)
{
	Datum values[2];

	unsealed_key(row, part, values);
	for (int i = 0; i < 2; i++)
	{
		search->entry.columns[i] = DatumGetUInt32(values[i]);
		search->key.scankeys[i].sk_argument = values[i];
	}
}

static void
aim_at_tuple(Search *search, const Run *run, int tuple)
{
	aim_at_key(search, run->rows[tuple], run->part);
	ItemPointerSet(&search->entry.header.t_tid, run->block, run->offsets[tuple]);
}

static int
compare_with(const Search *search, OffsetNumber offset)
{
	return _bt_compare(search->index, unconstify(BTScanInsertData *, &search->key), search->page,
					   offset);
}

/* The same, faster, for an item other than the high key: none of its columns is cut off. */
static inline int
compare_with_item(const Search *search, OffsetNumber offset)
{
	const Entry *item =
		(const Entry *) PageGetItem(search->page, PageGetItemId(search->page, offset));
	const uint32 *columns = search->entry.columns;

	/* No chunk_seq is negative. */
	for (int i = 0; i < 2; i++)
	{
		if (columns[i] != item->columns[i])
			return columns[i] < item->columns[i] ? -1 : 1;
	}
	return compare_with(search, offset);
}

/* A leaf that is part of the tree has all keys between its first item and its high key. */
static bool
leaf_surely_has_key(const Search *search)
{
	BTPageOpaque leaf;

	if (PageIsNew(search->page) || BufferGetBlockNumber(search->buffer) == BTREE_METAPAGE)
		return false;
	_bt_checkpage(search->index, search->buffer);
	leaf = BTPageGetOpaque(search->page);
	return P_ISLEAF(leaf) && !P_IGNORE(leaf) && !P_INCOMPLETE_SPLIT(leaf) &&
		   PageGetMaxOffsetNumber(search->page) >= P_FIRSTDATAKEY(leaf) &&
		   compare_with_item(search, P_FIRSTDATAKEY(leaf)) > 0 &&
		   (P_RIGHTMOST(leaf) || compare_with(search, P_HIKEY) < 0);
}

static bool
try_leaf(Search *search, const KnownLeaf *known, int access)
{
	BlockNumber group = search->entry.columns[0];

	if (!BufferIsValid(known->buffer) || group - known->group + 1 > 2 ||
		!ReadRecentBuffer(RelationFileLocator(search->index), MAIN_FORKNUM, known->block,
						  known->buffer))
		return false;
	search->buffer = known->buffer;
	search->page = BufferGetPage(known->buffer);

	/* Who gives a free page a new use does not wait for its lock, so this cannot deadlock. */
	_bt_lockbuf(search->index, search->buffer, access);
	if (leaf_surely_has_key(search))
		return true;
	_bt_relbuf(search->index, search->buffer);
	return false;
}

/* Lock the key's leaf.  Returns false if a reader finds the index empty. */
static bool
lock_leaf(Search *search, int access)
{
	KnownLeaf *known = known_leaves[RelationGetRelid(search->index) % KNOWN_INDEXES];

	if (!try_leaf(search, &known[0], access) && !try_leaf(search, &known[1], access))
	{
		_bt_freestack(
			search_btree(search->index, search->heap, &search->key, &search->buffer, access));
		if (!BufferIsValid(search->buffer))
			return false;
		search->page = BufferGetPage(search->buffer);
	}
	known[P_RIGHTMOST(BTPageGetOpaque(search->page)) ? 0 : 1] =
		(KnownLeaf){search->buffer, BufferGetBlockNumber(search->buffer), search->entry.columns[0]};
	return true;
}

/* The offset of the first item that is not below the key. */
static OffsetNumber
find_offset(const Search *search)
{
	BTPageOpaque leaf = BTPageGetOpaque(search->page);
	OffsetNumber low = P_FIRSTDATAKEY(leaf);
	OffsetNumber high = OffsetNumberNext(PageGetMaxOffsetNumber(search->page));

	if (P_RIGHTMOST(leaf) && low < high && compare_with_item(search, OffsetNumberPrev(high)) > 0)
		return high;
	while (low < high)
	{
		OffsetNumber middle = low + (high - low) / 2;

		if (compare_with_item(search, middle) > 0)
			low = OffsetNumberNext(middle);
		else
			high = middle;
	}
	return low;
}

/* Is the key below the item at this offset or, past the last, below all of the next leaf? */
static bool
is_before(const Search *search, OffsetNumber offset)
{
	if (offset <= PageGetMaxOffsetNumber(search->page))
		return compare_with_item(search, offset) < 0;
	return P_RIGHTMOST(BTPageGetOpaque(search->page)) || compare_with(search, P_HIKEY) < 0;
}

/* How many entries from "first" on fit into the gap before this offset. */
static int
count_for_gap(Search *search, const Run *run, int first, OffsetNumber offset)
{
	int room = (int) (PageGetExactFreeSpace(search->page) / (sizeof(Entry) + sizeof(ItemIdData)));
	int high = Min(room, run->count - first);
	int low = 0;

	while (low < high)
	{
		int middle = low + (high - low) / 2;

		aim_at_tuple(search, run, first + middle);
		if (is_before(search, offset))
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static void
put_entry(const Search *search, Page page, OffsetNumber offset)
{
	if (PageAddItem(page, (Item) &search->entry, sizeof(Entry), offset, false, false) ==
		InvalidOffsetNumber)
		elog(ERROR, "could not add an entry to index \"%s\"",
			 RelationGetRelationName(search->index));
}

static void
put_with_record(Search *search, OffsetNumber offset)
{
	xl_btree_insert record = {offset};

	START_CRIT_SECTION();
	put_entry(search, search->page, offset);
	MarkBufferDirty(search->buffer);
	if (RelationNeedsWAL(search->index))
	{
		XLogRecPtr lsn;

		XLogBeginInsert();
		XLogRegisterData((char *) &record, SizeOfBtreeInsert);
		XLogRegisterBuffer(0, search->buffer, REGBUF_STANDARD);
		XLogRegisterBufData(0, (char *) &search->entry, sizeof(Entry));
		lsn = XLogInsert(RM_BTREE_ID, XLOG_BTREE_INSERT_LEAF);
		PageSetLSN(search->page, lsn);
	}
	END_CRIT_SECTION();
}

/* Put entries from "first" on into the gap where the first belongs, and return their number. */
static int
fill_gap(Search *search, const Run *run, int first)
{
	GenericXLogState *xlog = NULL;
	OffsetNumber offset;
	Page copy = NULL;
	int count;

	aim_at_tuple(search, run, first);
	lock_leaf(search, BT_WRITE);
	offset = find_offset(search);
	count = count_for_gap(search, run, first, offset);
	if (count >= MIN_FOR_IMAGE)
	{
		xlog = GenericXLogStart(search->index);
		copy = GenericXLogRegisterBuffer(xlog, search->buffer, GENERIC_XLOG_FULL_IMAGE);
	}
	for (int i = 0; i < count; i++)
	{
		aim_at_tuple(search, run, first + i);
		if (xlog != NULL)
			put_entry(search, copy, offset + i);
		else
			put_with_record(search, offset + i);
	}
	if (xlog != NULL)
		GenericXLogFinish(xlog);
	_bt_relbuf(search->index, search->buffer);
	return count;
}

/* Keys are unique by construction; a check would only trip over forgotten stubs. */
static void
insert_by_btree(const Search *search, const Run *run, int tuple)
{
	Datum values[2];
	bool isnull[2] = {false};
	ItemPointerData tid;

	unsealed_key(run->rows[tuple], run->part, values);
	ItemPointerSet(&tid, run->block, run->offsets[tuple]);
	index_insert(search->index, values, isnull, &tid, search->heap, UNIQUE_CHECK_NO, false, NULL);
}

static void
index_run(UnsealedHeap *unsealed, const Run *run)
{
	unsealed_open_indexes(unsealed);
	for (int i = 0; i < unsealed->nindexes; i++)
	{
		Search search;

		if (!unsealed->indexes[i]->rd_index->indisready)
			continue;
		begin_search(&search, unsealed->indexes[i], unsealed->heap);
		for (int done = 0; done < run->count;)
		{
			int added = search.key.heapkeyspace ? fill_gap(&search, run, done) : 0;

			if (added == 0)
				insert_by_btree(&search, run, done);
			done += Max(added, 1);
		}
	}
}

void
unsealed_index_tuple(UnsealedHeap *unsealed, RowNumber row, uint32 part, ItemPointer tid)
{
	index_run(unsealed, &(Run){&row, part, ItemPointerGetBlockNumber(tid), &tid->ip_posid, 1});
}

void
unsealed_index_heads(UnsealedHeap *unsealed, const RowNumber *rows, BlockNumber block,
					 const OffsetNumber *offsets, int count)
{
	index_run(unsealed, &(Run){rows, 0, block, offsets, count});
}

/* The marks on dead entries mean nothing to a standby. */
static HeadEntries
find_entries(const Search *search, ItemPointer tid)
{
	HeadEntries entries = ENTRIES_NONE;

	for (OffsetNumber offset = find_offset(search); !is_before(search, offset); offset++)
	{
		ItemId item;
		IndexTuple tuple;

		if (offset > PageGetMaxOffsetNumber(search->page))
			return ENTRIES_UNKNOWN;
		item = PageGetItemId(search->page, offset);
		if (ItemIdIsDead(item) && !TransactionStartedDuringRecovery())
			continue;
		tuple = (IndexTuple) PageGetItem(search->page, item);
		if (entries == ENTRIES_ONE || BTreeTupleIsPosting(tuple))
			return ENTRIES_UNKNOWN;
		entries = ENTRIES_ONE;
		*tid = tuple->t_tid;
	}
	return entries;
}

HeadEntries
unsealed_index_glance(UnsealedHeap *unsealed, RowNumber row, ItemPointer tid)
{
	HeadEntries entries = ENTRIES_NONE;
	Search search;

	begin_search(&search, unsealed_index(unsealed), unsealed->heap);
	search.key.scantid = NULL;
	aim_at_key(&search, row, 0);
	if (lock_leaf(&search, BT_READ))
	{
		entries = find_entries(&search, tid);
		_bt_relbuf(search.index, search.buffer);
	}
	return entries;
}
