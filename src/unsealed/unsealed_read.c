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
#include "access/table.h"
#include "access/toast_internals.h"
#include "access/xlog.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/fmgroids.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "unsealed/head_hint.h"
#include "unsealed/unsealed_read.h"

static bool
holds_relation_lock(Oid relation, LOCKMODE mode)
{
	LOCKTAG tag;

	SET_LOCKTAG_RELATION(tag, MyDatabaseId, relation);
	return lock_is_held(&tag, mode);
}

void
unsealed_open(UnsealedHeap *unsealed, Relation rel, LOCKMODE lockmode)
{
	Oid heap = rel->rd_rel->reltoastrelid;
	bool writing;

	memset(unsealed, 0, sizeof(*unsealed));
	if (!OidIsValid(heap))
		return;

	/*
	 * A writer comes here from a unique check, with an index page locked.  Asking
	 * for the lock that it already has keeps it from waiting or reading catalogs.
	 * A reader must ask, since its cursor may outlast the subtransaction that has the lock.
	 */
	writing = holds_relation_lock(heap, RowExclusiveLock);
	unsealed->lockmode = writing ? RowExclusiveLock : lockmode;
	unsealed->context = CurrentMemoryContext;
	unsealed->owner = CurrentResourceOwner;
	unsealed->heap =
		table_open(heap, writing && lockmode == RowExclusiveLock ? NoLock : unsealed->lockmode);

	/* With that lock came those of the indexes, which hints may now make needless. */
	if (!writing)
		unsealed_open_indexes(unsealed);
}

void
unsealed_open_indexes(UnsealedHeap *unsealed)
{
	ResourceOwner owner = CurrentResourceOwner;
	MemoryContext caller;

	if (unsealed->indexes != NULL)
		return;
	caller = MemoryContextSwitchTo(unsealed->context);
	CurrentResourceOwner = unsealed->owner;
	unsealed->valid = toast_open_indexes(unsealed->heap, unsealed->lockmode, &unsealed->indexes,
										 &unsealed->nindexes);
	CurrentResourceOwner = owner;
	MemoryContextSwitchTo(caller);
}

Relation
unsealed_index(UnsealedHeap *unsealed)
{
	unsealed_open_indexes(unsealed);
	return unsealed->indexes[unsealed->valid];
}

void
unsealed_close(UnsealedHeap *unsealed)
{
	LOCKMODE release = unsealed->lockmode == AccessShareLock ? AccessShareLock : NoLock;

	if (unsealed->heap == NULL)
		return;
	if (unsealed->scan != NULL)
		index_endscan(unsealed->scan);
	if (unsealed->indexes != NULL)
		toast_close_indexes(unsealed->indexes, unsealed->nindexes, release);
	table_close(unsealed->heap, release);
	unsealed->heap = NULL;
}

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

/*
 * Returns the share-locked buffer of a row's head, if a hint leads to it.  The index leads
 * to no other: a row never has two heads that count.
 */
static Buffer
follow_hint(UnsealedHeap *unsealed, RowNumber row, HeapTuple tuple, UnsealedTuple *parsed)
{
	int guesses[HEAD_GUESSES];
	Buffer buffer;

	if (unsealed->heap == NULL)
		return InvalidBuffer;
	buffer = head_hint_pin(unsealed->heap, row, guesses);
	if (!BufferIsValid(buffer))
		return InvalidBuffer;
	heap_page_prune_opt(unsealed->heap, buffer);

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	tuple->t_tableOid = RelationGetRelid(unsealed->heap);
	for (int i = 0; i < HEAD_GUESSES; i++)
	{
		if (guesses[i] < FirstOffsetNumber)
			continue;
		ItemPointerSet(&tuple->t_self, BufferGetBlockNumber(buffer), guesses[i]);
		if (tuple_in_buffer(buffer, tuple) && unsealed_parse(tuple->t_data, parsed) &&
			parsed->row == row && parsed->part == 0)
		{
			head_hint_found(unsealed->heap, row, &tuple->t_self, buffer);
			return buffer;
		}
	}
	UnlockReleaseBuffer(buffer);
	return InvalidBuffer;
}

static bool
visit_by_hint(UnsealedHeap *unsealed, RowNumber row, TupleVisitor visitor, void *arg)
{
	HeapTupleData tuple;
	UnsealedTuple parsed;
	Buffer buffer = follow_hint(unsealed, row, &tuple, &parsed);
	MemoryContext caller;

	if (!BufferIsValid(buffer))
		return false;
	caller = MemoryContextSwitchTo(unsealed->context);
	visitor(&tuple, &parsed, buffer, arg);
	MemoryContextSwitchTo(caller);
	UnlockReleaseBuffer(buffer);
	return true;
}

void
unsealed_visit(UnsealedHeap *unsealed, RowNumber first, int count, TupleVisitor visitor, void *arg)
{
	int32 low = (int32) (first % GROUP_ROWS);

	Assert(low + count <= GROUP_ROWS);
	if (count > 1 || !visit_by_hint(unsealed, first, visitor, arg))
		visit_keys(unsealed, row_group(first), low, low + count - 1, visitor, arg);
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
	int32 seq = (int32) (row % GROUP_ROWS);

	visit_keys(unsealed, row_group(row), seq, seq, pin_head, &pinned);
	return pinned.buffer;
}

Buffer
unsealed_pin_by_hint(UnsealedHeap *unsealed, RowNumber row, ItemPointer tid)
{
	HeapTupleData tuple;
	UnsealedTuple parsed;
	Buffer buffer = follow_hint(unsealed, row, &tuple, &parsed);

	if (BufferIsValid(buffer))
	{
		*tid = tuple.t_self;
		LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
	}
	return buffer;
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
