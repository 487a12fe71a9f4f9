/*
 * tuple_wal.c
 *		Changes to heap tuples for which PostgreSQL has no WAL record that fits.
 *
 * The heap's own records for these need a transaction ID, or make logical
 * decoding look for an insert that it was told to ignore.  That for several
 * inserts cannot be hidden from decoding at all.
 */
#include "postgres.h"

#include "access/hio.h"
#include "access/htup_details.h"
#include "access/visibilitymap.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "access/xloginsert.h"
#include "access/xlogutils.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "storage/standby.h"
#include "utils/rel.h"

#include "base/base.h"
#include "unsealed/all_visible.h"
#include "unsealed/tuple_wal.h"
#include "unsealed/unsealed_read.h"

/* The offsets are the data of block 0. */
typedef struct MarkRecord
{
	TransactionId prune_xid;
	uint16 mark;
	uint16 was_all_visible;
} MarkRecord;

/* A StubItem for each stub is the data of block 0.  The record's transaction is their xmin. */
typedef struct StubsRecord
{
	BlockNumber group;
	CommandId cmin;
	uint32 was_empty;
} StubsRecord;

typedef struct StubItem
{
	OffsetNumber offset;
	uint16 seq;
} StubItem;

/* What follows a stub's header: the key, and a value of one byte with a short header. */
typedef struct StubData
{
	uint32 group;
	uint32 seq;
	uint8 value_header;
	uint8 kind;
} StubData;

#define STUB_HEADER_BYTES MAXALIGN(SizeofHeapTupleHeader)
#define STUB_BYTES (STUB_HEADER_BYTES + offsetof(StubData, kind) + 1)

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

	all_visible_clear_page(heap, buffer, map);

	START_CRIT_SECTION();
	apply_marks(buffer, &record, offsets, count);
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

/* Store a stub at its item's offset, or at any if that is invalid.  Returns the offset. */
static OffsetNumber
put_stub(Buffer buffer, const StubsRecord *record, TransactionId xid, StubItem item)
{
	union
	{
		HeapTupleHeaderData header;
		char bytes[STUB_HEADER_BYTES + sizeof(StubData)];
	} stub = {.bytes = {0}};
	StubData data = {record->group, item.seq, .kind = HEAD_STUB};
	Page page = BufferGetPage(buffer);
	HeapTupleHeader tuple = &stub.header;
	OffsetNumber offset;

	SET_VARSIZE_SHORT(&data.value_header, 2);
	memcpy(stub.bytes + STUB_HEADER_BYTES, &data, sizeof(data));
	tuple->t_hoff = STUB_HEADER_BYTES;
	tuple->t_infomask = HEAP_HASVARWIDTH | HEAP_XMAX_INVALID;
	HeapTupleHeaderSetNatts(tuple, 3);
	HeapTupleHeaderSetXmin(tuple, xid);
	HeapTupleHeaderSetCmin(tuple, record->cmin);

	offset = PageAddItem(page, (Item) tuple, STUB_BYTES, item.offset,
						 item.offset != InvalidOffsetNumber, true);
	if (offset == InvalidOffsetNumber)
		elog(PANIC, "no room for a stub");
	tuple = (HeapTupleHeader) PageGetItem(page, PageGetItemId(page, offset));
	ItemPointerSet(&tuple->t_ctid, BufferGetBlockNumber(buffer), offset);
	return offset;
}

static void
log_stubs(Buffer buffer, StubsRecord *record, StubItem *items, int count)
{
	XLogRecPtr lsn;

	XLogBeginInsert();
	XLogRegisterData((char *) record, sizeof(*record));
	XLogRegisterBuffer(0, buffer, REGBUF_STANDARD | (record->was_empty ? REGBUF_WILL_INIT : 0));
	XLogRegisterBufData(0, (char *) items, (int) (count * sizeof(StubItem)));
	lsn = XLogInsert(DPICS_RMGR_ID, WAL_ADD_STUBS);
	PageSetLSN(BufferGetPage(buffer), lsn);
}

int
tuple_wal_add_stubs(Relation heap, const RowNumber *rows, int count, CommandId cmin, Buffer *buffer,
					OffsetNumber *offsets)
{
	TransactionId xid = GetCurrentTransactionId();
	StubsRecord record = {row_group(rows[0]), cmin};
	StubItem items[GROUP_ROWS];
	Buffer map = InvalidBuffer;
	int stored = 0;
	Page page;

	Assert(count <= GROUP_ROWS && row_group(rows[count - 1]) == record.group);
	*buffer = buffer_for_tuple(heap, STUB_BYTES, &map);
	page = BufferGetPage(*buffer);
	record.was_empty = PageGetMaxOffsetNumber(page) == 0;
	all_visible_clear_page(heap, *buffer, map);

	START_CRIT_SECTION();
	do
	{
		items[stored] = (StubItem){InvalidOffsetNumber, rows[stored] % GROUP_ROWS};
		offsets[stored] = items[stored].offset = put_stub(*buffer, &record, xid, items[stored]);
	} while (++stored < count && PageGetHeapFreeSpace(page) >= MAXALIGN(STUB_BYTES));
	PageClearAllVisible(page);
	MarkBufferDirty(*buffer);
	if (RelationNeedsWAL(heap))
		log_stubs(*buffer, &record, items, stored);
	END_CRIT_SECTION();

	LockBuffer(*buffer, BUFFER_LOCK_UNLOCK);
	if (BufferIsValid(map))
		ReleaseBuffer(map);
	pgstat_count_heap_insert(heap, stored);
	return stored;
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

	/* dpics 1.0 wrote no record for the map, which may need this even if the page is up to date. */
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

static void
redo_stubs(XLogReaderState *reader)
{
	const StubsRecord *record = (const StubsRecord *) XLogRecGetData(reader);
	Buffer buffer;

	if (record->was_empty)
	{
		buffer = XLogInitBufferForRedo(reader, 0);
		PageInit(BufferGetPage(buffer), BLCKSZ, 0);
	}
	if (record->was_empty || XLogReadBufferForRedo(reader, 0, &buffer) == BLK_NEEDS_REDO)
	{
		Size length;
		const StubItem *items = (const StubItem *) XLogRecGetBlockData(reader, 0, &length);

		for (Size i = 0; i < length / sizeof(StubItem); i++)
			put_stub(buffer, record, XLogRecGetXid(reader), items[i]);
		PageClearAllVisible(BufferGetPage(buffer));
		PageSetLSN(BufferGetPage(buffer), reader->EndRecPtr);
		MarkBufferDirty(buffer);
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
	else if (wal_kind(record) == WAL_ADD_STUBS)
		redo_stubs(record);
	else if (InHotStandby)
		end_standby_snapshots(horizon->xid, horizon->file);
}

void
tuple_wal_describe(StringInfo text, XLogReaderState *record)
{
	const void *data = XLogRecGetData(record);

	if (wal_kind(record) == WAL_MARK_TUPLES)
		appendStringInfo(text, "mark %u", ((const MarkRecord *) data)->mark);
	else if (wal_kind(record) == WAL_ADD_STUBS)
		appendStringInfo(text, "group %u", ((const StubsRecord *) data)->group);
	else if (wal_kind(record) == WAL_HORIZON)
		appendStringInfo(text, "xid %u", ((const HorizonRecord *) data)->xid);
}
