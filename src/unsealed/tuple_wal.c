/*
 * tuple_wal.c
 *		Changes to heap tuples for which PostgreSQL has no WAL record that fits.
 *
 * The heap's own records for these need a transaction ID, or make logical
 * decoding look for an insert that it was told to ignore.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/visibilitymap.h"
#include "access/xlog.h"
#include "access/xloginsert.h"
#include "access/xlogutils.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "storage/standby.h"
#include "utils/rel.h"

#include "base/base.h"
#include "unsealed/tuple_wal.h"

/* The offsets are the data of block 0. */
typedef struct MarkRecord
{
	TransactionId prune_xid;
	uint16 mark;
	uint16 was_all_visible;
} MarkRecord;

typedef struct HorizonRecord
{
	RelFileLocator file;
	TransactionId xid;
} HorizonRecord;

static void
apply_marks(Buffer buffer, const MarkRecord *record, const OffsetNumber *offsets, int count)
{
	Page page = BufferGetPage(buffer);

	for (int i = 0; i < count; i++)
	{
		ItemId item = PageGetItemId(page, offsets[i]);
		HeapTupleHeader tuple;

		if (offsets[i] > PageGetMaxOffsetNumber(page) || !ItemIdIsNormal(item))
			elog(PANIC, "no tuple to mark at offset %u", offsets[i]);
		tuple = (HeapTupleHeader) PageGetItem(page, item);
		ItemPointerSet(&tuple->t_ctid, BufferGetBlockNumber(buffer), offsets[i]);

		if (record->mark == MARK_FROZEN)
			tuple->t_infomask |= HEAP_XMIN_FROZEN;
		else if (record->mark == MARK_FORGOTTEN)
		{
			tuple->t_infomask &= ~HEAP_XACT_MASK;
			tuple->t_infomask |= HEAP_XMIN_INVALID | HEAP_XMAX_INVALID;
			tuple->t_infomask2 &= ~HEAP_KEYS_UPDATED;
			HeapTupleHeaderSetXmin(tuple, InvalidTransactionId);
			HeapTupleHeaderSetXmax(tuple, InvalidTransactionId);
			PageSetPrunable(page, record->prune_xid);
		}
	}
	if (record->was_all_visible)
		PageClearAllVisible(page);
	MarkBufferDirty(buffer);
}

void
tuple_wal_mark(Relation heap, Buffer buffer, Buffer map, TupleMark mark,
			   const OffsetNumber *offsets, int count)
{
	MarkRecord record = {.prune_xid = heap->rd_rel->relfrozenxid,
						 .mark = mark,
						 .was_all_visible = PageIsAllVisible(BufferGetPage(buffer))};

	if (record.was_all_visible && !visibilitymap_pin_ok(BufferGetBlockNumber(buffer), map))
		elog(ERROR, "the visibility map of \"%s\" is not pinned", RelationGetRelationName(heap));

	START_CRIT_SECTION();
	apply_marks(buffer, &record, offsets, count);
	if (record.was_all_visible)
		visibilitymap_clear(heap, BufferGetBlockNumber(buffer), map, VISIBILITYMAP_VALID_BITS);
	if (RelationNeedsWAL(heap))
	{
		XLogRecPtr lsn;

		XLogBeginInsert();
		XLogRegisterData((char *) &record, sizeof(record));
		XLogRegisterBuffer(0, buffer, REGBUF_STANDARD);
		XLogRegisterBufData(0, (char *) offsets, (int) (count * sizeof(OffsetNumber)));
		lsn = XLogInsert(DPICS_RMGR_ID, WAL_MARK_TUPLES);
		PageSetLSN(BufferGetPage(buffer), lsn);
	}
	END_CRIT_SECTION();
}

void
tuple_wal_horizon(Relation rel, TransactionId xid)
{
	HorizonRecord record = {RelationFileLocator(rel), xid};

	if (!XLogStandbyInfoActive() || !RelationNeedsWAL(rel) || !TransactionIdIsNormal(xid))
		return;
	XLogBeginInsert();
	XLogRegisterData((char *) &record, sizeof(record));
	XLogInsert(DPICS_RMGR_ID, WAL_HORIZON);
}

static void
clear_map_bits(XLogReaderState *reader)
{
	RelFileLocator file;
	BlockNumber block;
	Relation heap;
	Buffer map = InvalidBuffer;

	XLogRecGetBlockTag(reader, 0, &file, NULL, &block);
	heap = CreateFakeRelcacheEntry(file);
	visibilitymap_pin(heap, block, &map);
	visibilitymap_clear(heap, block, map, VISIBILITYMAP_VALID_BITS);
	ReleaseBuffer(map);
	FreeFakeRelcacheEntry(heap);
}

static void
redo_mark(XLogReaderState *reader)
{
	const MarkRecord *record = (const MarkRecord *) XLogRecGetData(reader);
	Buffer buffer;

	/* The map may need this even if the heap page is up to date. */
	if (record->was_all_visible)
		clear_map_bits(reader);
	if (XLogReadBufferForRedo(reader, 0, &buffer) == BLK_NEEDS_REDO)
	{
		Size length;
		const OffsetNumber *offsets =
			(const OffsetNumber *) XLogRecGetBlockData(reader, 0, &length);

		apply_marks(buffer, record, offsets, (int) (length / sizeof(OffsetNumber)));
		PageSetLSN(BufferGetPage(buffer), reader->EndRecPtr);
	}
	if (BufferIsValid(buffer))
		UnlockReleaseBuffer(buffer);
}

void
tuple_wal_redo(XLogReaderState *record)
{
	const HorizonRecord *horizon = (const HorizonRecord *) XLogRecGetData(record);

	if (wal_kind(record) == WAL_MARK_TUPLES)
		redo_mark(record);
	else if (InHotStandby)
		end_standby_snapshots(horizon->xid, horizon->file);
}

void
tuple_wal_describe(StringInfo text, XLogReaderState *record)
{
	const void *data = XLogRecGetData(record);

	if (wal_kind(record) == WAL_MARK_TUPLES)
		appendStringInfo(text, "mark %u", ((const MarkRecord *) data)->mark);
	else if (wal_kind(record) == WAL_HORIZON)
		appendStringInfo(text, "xid %u", ((const HorizonRecord *) data)->xid);
}
