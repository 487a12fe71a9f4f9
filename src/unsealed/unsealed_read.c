/*
 * unsealed_read.c
 *		Reading the unsealed heap.
 *
 * Tuples are found by a hint or through the TOAST index, but judged by the caller.
 * Every update changes the key, so there are no HOT chains to follow.  Nothing here
 * uses an MVCC snapshot, so no predicate lock lands on the TOAST relation.
 */
#include "postgres.h"

#include "access/relscan.h"
#include "access/stratnum.h"
#include "access/xlog.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/fmgroids.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "unsealed/head_hint.h"
#include "unsealed/unsealed_index.h"
#include "unsealed/unsealed_read.h"

bool
unsealed_parse(HeapTupleHeader tuple, UnsealedTuple *parsed)
{
	const uint32 *key = (const uint32 *) ((char *) tuple + tuple->t_hoff);
	const struct varlena *data = (const struct varlena *) (key + 2);

	if (!TransactionIdIsValid(HeapTupleHeaderGetRawXmin(tuple)))
		return false;
	parsed->row = group_first_row(key[0]) + key[1] % GROUP_ROWS;
	parsed->part = key[1] / GROUP_ROWS;
	parsed->bytes = VARDATA_ANY(data);
	parsed->length = VARSIZE_ANY_EXHDR(data);
	if (parsed->part > 0)
		return true;

	parsed->kind = (HeadKind) *parsed->bytes++;
	parsed->length--;
	if (parsed->kind < HEAD_ROW || parsed->kind > HEAD_HISTORY)
		ereport(ERROR, (errcode(ERRCODE_DATA_CORRUPTED),
						errmsg("unsealed row of unknown kind %d", (int) parsed->kind)));
	return parsed->kind != HEAD_STUB || HeapTupleHeaderXminFrozen(tuple);
}

/* Point "tuple" at what lies at its t_self, in a locked buffer. */
static bool
tuple_in_buffer(Buffer buffer, HeapTuple tuple)
{
	Page page = BufferGetPage(buffer);
	OffsetNumber offset = ItemPointerGetOffsetNumber(&tuple->t_self);
	ItemId item;

	if (offset > PageGetMaxOffsetNumber(page))
		return false;
	item = PageGetItemId(page, offset);
	if (!ItemIdIsNormal(item))
		return false;
	tuple->t_data = (HeapTupleHeader) PageGetItem(page, item);
	tuple->t_len = ItemIdGetLength(item);
	return true;
}

static IndexScanDesc
start_scan(UnsealedHeap *unsealed, BlockNumber group, int32 low, int32 high)
{
	ScanKeyData keys[3];

	if (unsealed->scan == NULL)
		unsealed->scan =
			begin_index_scan(unsealed->heap, unsealed_index(unsealed), SnapshotAny, lengthof(keys));
	ScanKeyInit(&keys[0], 1, BTEqualStrategyNumber, F_OIDEQ, ObjectIdGetDatum(group));
	ScanKeyInit(&keys[1], 2, BTGreaterEqualStrategyNumber, F_INT4GE, Int32GetDatum(low));
	ScanKeyInit(&keys[2], 2, BTLessEqualStrategyNumber, F_INT4LE, Int32GetDatum(high));
	index_rescan(unsealed->scan, keys, lengthof(keys), NULL, 0);
	return unsealed->scan;
}

static bool
is_in_use(Buffer buffer, ItemPointer tid)
{
	Page page = BufferGetPage(buffer);
	OffsetNumber offset = ItemPointerGetOffsetNumber(tid);

	return offset <= PageGetMaxOffsetNumber(page) && ItemIdIsUsed(PageGetItemId(page, offset));
}

/*
 * An index entry leads to nothing, or to another's tuple.  That is no sign of a dead row:
 * the scan's pin keeps VACUUM from freeing the line pointer, except on a standby.
 */
static void
report_stray_entry(IndexScanDesc scan, ItemPointer tid)
{
	if (!scan->xactStartedInRecovery)
		ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED),
				errmsg("block %u of the unsealed heap \"%s\" lacks a tuple that its index names",
					   ItemPointerGetBlockNumber(tid), RelationGetRelationName(scan->heapRelation)),
				errhint(UNSEALED_DAMAGE_HINT));
}

/*
 * May the index entry of a tuple that has gone from this page be marked as dead?  The mark
 * is in no WAL record, so it could outlast a crash that brings the tuple back.
 */
static bool
may_kill_entry(IndexScanDesc scan, Buffer buffer)
{
	return !scan->xactStartedInRecovery && !XLogNeedsFlush(BufferGetLSNAtomic(buffer));
}

/*
 * Visit the tuples of a group whose chunk_seq is from low to high.
 * The scan always runs out, so that it keeps no pin.
 */
static void
visit_keys(UnsealedHeap *unsealed, BlockNumber group, int32 low, int32 high, TupleVisitor visitor,
		   void *arg)
{
	bool one_head = low == high && high < GROUP_ROWS;
	IndexScanDesc scan;
	Buffer buffer = InvalidBuffer;
	ItemPointerData last = {0};
	ItemPointer tid;
	MemoryContext caller;

	if (unsealed->heap == NULL)
		return;
	caller = MemoryContextSwitchTo(unsealed->context);
	scan = start_scan(unsealed, group, low, high);
	while ((tid = index_getnext_tid(scan, ForwardScanDirection)) != NULL)
	{
		HeapTupleData tuple = {.t_self = *tid, .t_tableOid = RelationGetRelid(unsealed->heap)};
		Buffer previous = buffer;
		UnsealedTuple parsed;

		buffer = ReleaseAndReadBuffer(buffer, unsealed->heap, ItemPointerGetBlockNumber(tid));
		if (buffer != previous)
			heap_page_prune_opt(unsealed->heap, buffer);

		LockBuffer(buffer, BUFFER_LOCK_SHARE);
		if (!is_in_use(buffer, tid))
			report_stray_entry(scan, tid);
		else if (!tuple_in_buffer(buffer, &tuple) ||
				 !TransactionIdIsValid(HeapTupleHeaderGetRawXmin(tuple.t_data)))
			scan->kill_prior_tuple = may_kill_entry(scan, buffer);
		else if (unsealed_parse(tuple.t_data, &parsed))
		{
			int64 seq = (int64) parsed.part * GROUP_ROWS + (int64) (parsed.row % GROUP_ROWS);

			/* Out of order, or met twice, it has taken the place of a lost one. */
			if (row_group(parsed.row) != group || seq < low || seq > high ||
				(ItemPointerIsValid(&last) && ItemPointerEquals(tid, &last)))
				report_stray_entry(scan, tid);
			else
			{
				if (one_head)
					head_hint_found(unsealed->heap, parsed.row, tid, buffer);
				visitor(&tuple, &parsed, buffer, arg);
				low = scan->xactStartedInRecovery ? low : (int32) seq;
				last = *tid;
			}
		}
		LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
	}
	if (BufferIsValid(buffer))
		ReleaseBuffer(buffer);
	MemoryContextSwitchTo(caller);
}

/* Visit what lies at this offset of a share-locked page, if it is the row's head. */
static bool
visit_if_head(UnsealedHeap *unsealed, RowNumber row, Buffer buffer, int offset,
			  TupleVisitor visitor, void *arg)
{
	HeapTupleData tuple = {.t_tableOid = RelationGetRelid(unsealed->heap)};
	UnsealedTuple parsed;
	MemoryContext caller;

	if (offset < FirstOffsetNumber)
		return false;
	ItemPointerSet(&tuple.t_self, BufferGetBlockNumber(buffer), offset);
	if (!tuple_in_buffer(buffer, &tuple) || !unsealed_parse(tuple.t_data, &parsed) ||
		parsed.row != row || parsed.part != 0)
		return false;

	head_hint_found(unsealed->heap, row, &tuple.t_self, buffer);
	caller = MemoryContextSwitchTo(unsealed->context);
	visitor(&tuple, &parsed, buffer, arg);
	MemoryContextSwitchTo(caller);
	return true;
}

/* Returns whether a hint led to the head.  The index leads to no other: a row never has two. */
static bool
visit_by_hint(UnsealedHeap *unsealed, RowNumber row, TupleVisitor visitor, void *arg)
{
	int guesses[HEAD_GUESSES];
	bool found = false;
	Buffer buffer;

	buffer = unsealed->ignore_hints ? InvalidBuffer : head_hint_pin(unsealed->heap, row, guesses);
	if (!BufferIsValid(buffer))
		return false;
	heap_page_prune_opt(unsealed->heap, buffer);
	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	for (int i = 0; !found && i < HEAD_GUESSES; i++)
		found = visit_if_head(unsealed, row, buffer, guesses[i], visitor, arg);
	UnlockReleaseBuffer(buffer);
	return found;
}

static bool
is_pruned(Buffer buffer, OffsetNumber offset)
{
	Page page = BufferGetPage(buffer);

	return offset <= PageGetMaxOffsetNumber(page) && ItemIdIsDead(PageGetItemId(page, offset));
}

/* A glance at the index mostly settles it.  Only a scan can tell that an entry is stray. */
static void
visit_by_index(UnsealedHeap *unsealed, RowNumber row, TupleVisitor visitor, void *arg)
{
	int32 seq = (int32) (row % GROUP_ROWS);
	ItemPointerData tid;
	HeadEntries entries = unsealed_index_glance(unsealed, row, &tid);
	bool settled = entries == ENTRIES_NONE;

	if (entries == ENTRIES_ONE)
	{
		Buffer buffer = ReadBuffer(unsealed->heap, ItemPointerGetBlockNumber(&tid));
		OffsetNumber offset = ItemPointerGetOffsetNumber(&tid);

		heap_page_prune_opt(unsealed->heap, buffer);
		LockBuffer(buffer, BUFFER_LOCK_SHARE);
		settled =
			is_pruned(buffer, offset) || visit_if_head(unsealed, row, buffer, offset, visitor, arg);
		UnlockReleaseBuffer(buffer);
	}
	if (!settled)
		visit_keys(unsealed, row_group(row), seq, seq, visitor, arg);
}

void
unsealed_visit(UnsealedHeap *unsealed, RowNumber first, int count, TupleVisitor visitor, void *arg)
{
	int32 low = (int32) (first % GROUP_ROWS);

	Assert(low + count <= GROUP_ROWS);
	if (count > 1)
		visit_keys(unsealed, row_group(first), low, low + count - 1, visitor, arg);
	else if (unsealed->heap != NULL && !visit_by_hint(unsealed, first, visitor, arg))
		visit_by_index(unsealed, first, visitor, arg);
}

void
unsealed_visit_page(UnsealedHeap *unsealed, Buffer buffer, TupleVisitor visitor, void *arg)
{
	OffsetNumber last = PageGetMaxOffsetNumber(BufferGetPage(buffer));

	for (OffsetNumber offset = FirstOffsetNumber; offset <= last; offset++)
	{
		HeapTupleData tuple = {.t_tableOid = RelationGetRelid(unsealed->heap)};
		UnsealedTuple parsed;

		ItemPointerSet(&tuple.t_self, BufferGetBlockNumber(buffer), offset);
		if (tuple_in_buffer(buffer, &tuple) && unsealed_parse(tuple.t_data, &parsed))
			visitor(&tuple, &parsed, buffer, arg);
	}
}

void
unsealed_visit_block(UnsealedHeap *unsealed, BlockNumber block, TupleVisitor visitor, void *arg)
{
	Buffer buffer = ReadBuffer(unsealed->heap, block);

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	unsealed_visit_page(unsealed, buffer, visitor, arg);
	UnlockReleaseBuffer(buffer);
}

void
unsealed_visit_all(UnsealedHeap *unsealed, TupleVisitor visitor, void *arg)
{
	BlockNumber blocks = unsealed->heap != NULL ? RelationGetNumberOfBlocks(unsealed->heap) : 0;

	for (BlockNumber block = 0; block < blocks; block++)
	{
		CHECK_FOR_INTERRUPTS();
		unsealed_visit_block(unsealed, block, visitor, arg);
	}
}

typedef struct PinnedHead
{
	Buffer buffer;
	ItemPointer tid;
} PinnedHead;

static void
pin_head(HeapTuple tuple, const UnsealedTuple *parsed, Buffer buffer, void *arg)
{
	PinnedHead *pinned = arg;

	if (BufferIsValid(pinned->buffer))
		elog(ERROR, "row " UINT64_FORMAT " has two unsealed tuples", parsed->row);
	IncrBufferRefCount(buffer);
	pinned->buffer = buffer;
	*pinned->tid = tuple->t_self;
}

Buffer
unsealed_pin(UnsealedHeap *unsealed, RowNumber row, ItemPointer tid)
{
	PinnedHead pinned = {InvalidBuffer, tid};

	if (unsealed->heap != NULL)
		visit_by_index(unsealed, row, pin_head, &pinned);
	return pinned.buffer;
}

Buffer
unsealed_pin_by_hint(UnsealedHeap *unsealed, RowNumber row, ItemPointer tid)
{
	PinnedHead pinned = {InvalidBuffer, tid};

	if (unsealed->heap != NULL)
		visit_by_hint(unsealed, row, pin_head, &pinned);
	return pinned.buffer;
}

void
unsealed_visit_pinned(UnsealedHeap *unsealed, Buffer buffer, ItemPointer tid, TupleVisitor visitor,
					  void *arg)
{
	HeapTupleData tuple = {.t_self = *tid, .t_tableOid = RelationGetRelid(unsealed->heap)};
	UnsealedTuple parsed;

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	if (tuple_in_buffer(buffer, &tuple) && unsealed_parse(tuple.t_data, &parsed))
		visitor(&tuple, &parsed, buffer, arg);
	LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
}

RowNumber
unsealed_row_at(UnsealedHeap *unsealed, ItemPointer tid, TransactionId *xmin)
{
	HeapTupleData tuple = {.t_self = *tid};
	Buffer buffer = ReadBuffer(unsealed->heap, ItemPointerGetBlockNumber(tid));
	RowNumber row = InvalidRowNumber;
	UnsealedTuple parsed;

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	if (tuple_in_buffer(buffer, &tuple) && unsealed_parse(tuple.t_data, &parsed) &&
		parsed.part == 0)
	{
		row = parsed.row;
		if (xmin != NULL)
			*xmin = HeapTupleHeaderGetXmin(tuple.t_data);
	}
	UnlockReleaseBuffer(buffer);
	return row;
}

BlockNumber
unsealed_next_group(UnsealedHeap *unsealed, BlockNumber group, bool forward)
{
	Relation index;
	IndexScanDesc scan;
	ScanKeyData key;
	BlockNumber found = InvalidBlockNumber;
	bool isnull;

	if (unsealed->heap == NULL)
		return InvalidBlockNumber;
	index = unsealed_index(unsealed);
	ScanKeyInit(&key, 1, forward ? BTGreaterEqualStrategyNumber : BTLessEqualStrategyNumber,
				forward ? F_OIDGE : F_OIDLE, ObjectIdGetDatum(group));
	scan = begin_index_scan(unsealed->heap, index, SnapshotAny, 1);
	scan->xs_want_itup = true;
	index_rescan(scan, &key, 1, NULL, 0);
	if (index_getnext_tid(scan, forward ? ForwardScanDirection : BackwardScanDirection) != NULL)
		found = DatumGetObjectId(index_getattr(scan->xs_itup, 1, scan->xs_itupdesc, &isnull));
	index_endscan(scan);
	return found;
}

/* A row is stored as a minimal tuple, without its length and padding. */
static MinimalTuple
allocate_row(uint32 length)
{
	MinimalTuple row = palloc(MINIMAL_TUPLE_DATA_OFFSET + length);

	memset(row, 0, MINIMAL_TUPLE_DATA_OFFSET);
	row->t_len = MINIMAL_TUPLE_DATA_OFFSET + length;
	return row;
}

MinimalTuple
unsealed_copy_row(const UnsealedTuple *head)
{
	MinimalTuple row = allocate_row(head->length);

	memcpy((char *) row + MINIMAL_TUPLE_DATA_OFFSET, head->bytes, head->length);
	return row;
}

uint32
unsealed_long_length(const UnsealedTuple *head)
{
	uint32 length;

	memcpy(&length, head->bytes, sizeof(length));
	return length;
}

typedef struct LongRow
{
	char *next;
	uint32 missing;
} LongRow;

static void
append_part(HeapTuple tuple, const UnsealedTuple *parsed, Buffer buffer, void *arg)
{
	LongRow *row = arg;

	if (parsed->length > row->missing)
		ereport(ERROR, (errcode(ERRCODE_DATA_CORRUPTED),
						errmsg("unsealed row " UINT64_FORMAT " is too long", parsed->row)));
	memcpy(row->next, parsed->bytes, parsed->length);
	row->next += parsed->length;
	row->missing -= parsed->length;
}

bool
unsealed_read_parts(UnsealedHeap *unsealed, RowNumber row, char *bytes, uint32 length)
{
	LongRow state = {bytes, length};

	for (int32 seq = (int32) (row % GROUP_ROWS) + GROUP_ROWS; state.missing > 0; seq += GROUP_ROWS)
	{
		uint32 before = state.missing;

		visit_keys(unsealed, row_group(row), seq, seq, append_part, &state);
		if (state.missing == before)
			return false;
	}
	return true;
}

MinimalTuple
unsealed_read_long(UnsealedHeap *unsealed, RowNumber row, uint32 length)
{
	MinimalTuple tuple = allocate_row(length);

	if (unsealed_read_parts(unsealed, row, (char *) tuple + MINIMAL_TUPLE_DATA_OFFSET, length))
		return tuple;
	pfree(tuple);
	return NULL;
}
