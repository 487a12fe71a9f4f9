/*
 * unsealed_check.c
 *		Checking the index of the unsealed heap, before rows are given up on its word.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "table/unsealed.h"

/* The rows of a page's live heads.  A head is indexed before it is committed or frozen. */
static int
list_live_heads(Relation heap, BlockNumber block, RowNumber *rows)
{
	Buffer buffer = ReadBuffer(heap, block);
	Page page = BufferGetPage(buffer);
	OffsetNumber last;
	int count = 0;

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	last = PageGetMaxOffsetNumber(page);
	for (OffsetNumber offset = FirstOffsetNumber; offset <= last; offset++)
	{
		ItemId item = PageGetItemId(page, offset);
		HeapTupleData tuple = {.t_tableOid = RelationGetRelid(heap)};
		UnsealedTuple parsed;

		if (!ItemIdIsNormal(item))
			continue;
		ItemPointerSet(&tuple.t_self, block, offset);
		tuple.t_data = (HeapTupleHeader) PageGetItem(page, item);
		tuple.t_len = ItemIdGetLength(item);
		if (unsealed_parse(tuple.t_data, &parsed) && parsed.part == 0 &&
			HeapTupleSatisfiesVisibility(&tuple, SnapshotSelf, buffer))
			rows[count++] = parsed.row;
	}
	UnlockReleaseBuffer(buffer);
	return count;
}

static bool
is_still_live(Relation heap, BlockNumber block, RowNumber row)
{
	RowNumber rows[MaxHeapTuplesPerPage];

	for (int i = list_live_heads(heap, block, rows); i > 0; i--)
		if (rows[i - 1] == row)
			return true;
	return false;
}

static void
note_found(HeapTuple tuple, const UnsealedTuple *parsed, Buffer buffer, void *found)
{
	*(bool *) found = true;
}

static void
check_page(Relation rel, UnsealedHeap *unsealed, BlockNumber block)
{
	RowNumber rows[MaxHeapTuplesPerPage];

	for (int i = list_live_heads(unsealed->heap, block, rows); i > 0; i--)
	{
		bool found = false;

		unsealed_visit(unsealed, rows[i - 1], 1, note_found, &found);
		if (!found && is_still_live(unsealed->heap, block, rows[i - 1]))
			ereport(
				ERROR, errcode(ERRCODE_DATA_CORRUPTED),
				errmsg("the index of the unsealed rows of table \"%s\" lacks a live row",
					   RelationGetRelationName(rel)),
				errhint(
					"REINDEX the table twice, since its other indexes are built from this one."));
	}
}

void
unsealed_check_index(Relation rel)
{
	UnsealedHeap unsealed;
	BlockNumber blocks;

	unsealed_open(&unsealed, rel, AccessShareLock);
	blocks = unsealed.heap != NULL ? RelationGetNumberOfBlocks(unsealed.heap) : 0;
	for (BlockNumber block = 0; block < blocks; block++)
	{
		CHECK_FOR_INTERRUPTS();
		check_page(rel, &unsealed, block);
	}
	unsealed_close(&unsealed);
}
