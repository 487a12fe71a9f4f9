/*
 * unsealed_write.c
 *		Adding tuples to the unsealed heap.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "access/heaptoast.h"
#include "access/sysattr.h"
#include "access/xact.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "unsealed/head_hint.h"
#include "unsealed/unsealed_index.h"
#include "unsealed/unsealed_write.h"

/* The most bytes of a row that one tuple carries, beside the key, a varlena header and a kind. */
#define PART_BYTES (MaxHeapTupleSize - MAXALIGN(SizeofHeapTupleHeader) - 16)

/* Too long for a short header. */
#define MIN_STAND_IN_BYTES 256

/* Its size differs from the value's by a multiple of any alignment, so the padding is the same. */
typedef struct StandIn
{
	Datum value;
	int attribute;
	const char *start; /* in the tuple */
} StandIn;

static const char *
row_bytes(const FlatRow *flat)
{
	return (const char *) flat->tuple + MINIMAL_TUPLE_DATA_OFFSET;
}

static uint32
row_length(const FlatRow *flat)
{
	return flat->bytes - MINIMAL_TUPLE_DATA_OFFSET;
}

/* Counts the bytes that it leaves out in flat->bytes. */
static Datum
add_stand_in(FlatRow *flat, TupleDesc desc, int attribute, Datum value)
{
	char header[VARHDRSZ];
	uint32 bytes = long_value_header(value, header);
	uint32 short_bytes = MIN_STAND_IN_BYTES + bytes % MAXIMUM_ALIGNOF;
	struct varlena *stand_in = palloc0(short_bytes);

	SET_VARSIZE(stand_in, short_bytes);
	if (flat->stand_ins == NULL)
		flat->stand_ins = palloc(desc->natts * sizeof(StandIn));
	flat->stand_ins[flat->nstand_ins++] = (StandIn){value, attribute};
	flat->bytes += bytes - short_bytes;
	return PointerGetDatum(stand_in);
}

static void
locate_stand_ins(FlatRow *flat, TupleDesc desc)
{
	HeapTupleData tuple = {.t_len = flat->tuple->t_len + MINIMAL_TUPLE_OFFSET,
						   .t_data =
							   (HeapTupleHeader) ((char *) flat->tuple - MINIMAL_TUPLE_OFFSET)};
	bool isnull;

	for (StandIn *next = flat->stand_ins; next < flat->stand_ins + flat->nstand_ins; next++)
		next->start = DatumGetPointer(heap_getattr(&tuple, next->attribute + 1, desc, &isnull));
}

void
unsealed_flatten(Relation rel, TupleTableSlot *slot, FlatRow *flat)
{
	TupleDesc desc = slot->tts_tupleDescriptor;
	Datum *values = slot->tts_values;

	*flat = (FlatRow){0};
	slot_getallattrs(slot);
	for (int i = 0; i < desc->natts; i++)
	{
		if (slot->tts_isnull[i] || TupleDescAttr(desc, i)->attlen != -1 ||
			!(VARATT_IS_EXTERNAL(DatumGetPointer(values[i])) || value_is_long(values[i])))
			continue;
		if (values == slot->tts_values)
			values =
				memcpy(palloc(desc->natts * sizeof(Datum)), values, desc->natts * sizeof(Datum));
		if (value_is_long(values[i]))
			values[i] = add_stand_in(flat, desc, i, values[i]);
		else
			values[i] = PointerGetDatum(
				detoast_external_attr((struct varlena *) DatumGetPointer(values[i])));
	}

	if (flat->bytes + heap_compute_data_size(desc, values, slot->tts_isnull) > ROW_MAX_BYTES)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("row is too big for table \"%s\"", RelationGetRelationName(rel)),
						errdetail("A row of a dpics table has at most %zu bytes.", ROW_MAX_BYTES)));
	flat->tuple = form_minimal_tuple(desc, values, slot->tts_isnull);
	flat->bytes += flat->tuple->t_len;
	if (flat->nstand_ins > 0)
		locate_stand_ins(flat, desc);

	if (values != slot->tts_values)
	{
		for (int i = 0; i < desc->natts; i++)
		{
			if (values[i] != slot->tts_values[i])
				pfree(DatumGetPointer(values[i]));
		}
		pfree(values);
	}
}

void
unsealed_free_flat(FlatRow *flat)
{
	pfree(flat->tuple);
	if (flat->stand_ins != NULL)
		pfree(flat->stand_ins);
}

/* "kind" is 0 for a part other than the head. */
static HeapTuple
form_tuple(UnsealedHeap *unsealed, RowNumber row, uint32 part, char kind, const void *bytes,
		   uint32 length)
{
	PGAlignedBlock data;
	char *next = VARDATA(data.data);
	Datum values[3];
	bool isnull[3] = {false};

	if (part == 0)
		*next++ = kind;
	memcpy(next, bytes, length);
	SET_VARSIZE(data.data, next + length - data.data);
	unsealed_key(row, part, values);
	values[2] = PointerGetDatum(data.data);
	return heap_form_tuple(RelationGetDescr(unsealed->heap), values, isnull);
}

static HeapTuple
form_head(UnsealedHeap *unsealed, RowNumber row, const FlatRow *flat)
{
	uint32 length = row_length(flat);

	if (length > PART_BYTES)
		return form_tuple(unsealed, row, 0, HEAD_LONG_ROW, &length, sizeof(length));
	return form_tuple(unsealed, row, 0, HEAD_ROW, row_bytes(flat), length);
}

HeapTuple
unsealed_form_history(UnsealedHeap *unsealed, RowNumber row)
{
	return form_tuple(unsealed, row, 0, HEAD_HISTORY, "", 0);
}

/* REINDEX would leave out deleted tuples: it takes a new relation for one that nobody else reads. */
void
unsealed_index_all(UnsealedHeap *unsealed)
{
	TableScanDesc scan = table_beginscan_strat(unsealed->heap, SnapshotAny, 0, NULL, true, false);
	HeapTuple tuple;

	while ((tuple = heap_getnext(scan, ForwardScanDirection)) != NULL)
	{
		UnsealedTuple parsed;

		if (unsealed_parse(tuple->t_data, &parsed))
			unsealed_index_tuple(unsealed, parsed.row, parsed.part, &tuple->t_self);
	}
	table_endscan(scan);
}

/* Cuts the bytes of a long row into parts. */
typedef struct PartWriter
{
	UnsealedHeap *unsealed;
	RowNumber row;
	CommandId cid;
	int options;
	uint32 parts; /* so far */
	uint32 used;
	char bytes[PART_BYTES];
} PartWriter;

static void
write_part(PartWriter *writer)
{
	uint32 part = ++writer->parts;
	HeapTuple stored =
		form_tuple(writer->unsealed, writer->row, part, 0, writer->bytes, writer->used);

	CHECK_FOR_INTERRUPTS();
	heap_insert(writer->unsealed->heap, stored, writer->cid,
				writer->options | HEAP_INSERT_NO_LOGICAL, NULL);
	unsealed_index_tuple(writer->unsealed, writer->row, part, &stored->t_self);
	heap_freetuple(stored);
	writer->used = 0;
}

static bool
write_bytes(const uint8 *bytes, uint32 length, void *arg)
{
	PartWriter *writer = arg;

	for (uint32 done = 0, step; done < length; done += step)
	{
		step = Min(length - done, PART_BYTES - writer->used);
		memcpy(writer->bytes + writer->used, bytes + done, step);
		writer->used += step;
		if (writer->used == PART_BYTES)
			write_part(writer);
	}
	return true;
}

/* Parts are never deleted: folding forgets them once their head has gone. */
static pg_noinline void
insert_parts(UnsealedHeap *unsealed, RowNumber row, const FlatRow *flat, CommandId cid, int options)
{
	PartWriter writer = {unsealed, row, cid, options};
	const char *next = row_bytes(flat);

	for (int i = 0; i < flat->nstand_ins; i++)
	{
		const StandIn *stand_in = &flat->stand_ins[i];
		uint8 header[VARHDRSZ];

		long_value_header(stand_in->value, header);
		write_bytes((const uint8 *) next, stand_in->start - next, &writer);
		write_bytes(header, sizeof(header), &writer);
		long_value_give(stand_in->value, write_bytes, &writer);
		next = stand_in->start + VARSIZE(stand_in->start);
	}
	write_bytes((const uint8 *) next, (const char *) flat->tuple + flat->tuple->t_len - next,
				&writer);
	if (writer.used > 0)
		write_part(&writer);
}

static void
index_head(UnsealedHeap *unsealed, RowNumber row, ItemPointer tid)
{
	unsealed_index_tuple(unsealed, row, 0, tid);
	head_hint_stored(unsealed->heap, row, tid);
}

/* The head is indexed last, so whoever finds it by its number finds the whole row. */
void
unsealed_insert(UnsealedHeap *unsealed, RowNumber row, const FlatRow *flat, CommandId cid,
				int options, uint32 token)
{
	HeapTuple head = form_head(unsealed, row, flat);

	if (row_length(flat) > PART_BYTES)
		insert_parts(unsealed, row, flat, cid, options);
	if (token != 0)
	{
		HeapTupleHeaderSetSpeculativeToken(head->t_data, token);
		options |= HEAP_INSERT_SPECULATIVE;
	}
	heap_insert(unsealed->heap, head, cid, options | HEAP_INSERT_NO_LOGICAL, NULL);
	index_head(unsealed, row, &head->t_self);
	heap_freetuple(head);
}

/*
 * heap_update() takes the stronger lock if a column in the relcache's set of key
 * columns changes.  The TOAST key always changes, but it is the user's keys
 * that matter, so the set is made to give the answer that they give.  Nothing
 * else reads it for a TOAST relation, and heap_update() does so before it can
 * process an invalidation.
 */
static void
choose_update_lock(Relation heap, LockTupleMode mode)
{
	MemoryContext caller = MemoryContextSwitchTo(CacheMemoryContext);

	bms_free(heap->rd_keyattr);
	heap->rd_keyattr = NULL;
	if (mode == LockTupleExclusive)
		heap->rd_keyattr = bms_add_range(NULL, 1 - FirstLowInvalidHeapAttributeNumber,
										 2 - FirstLowInvalidHeapAttributeNumber);
	MemoryContextSwitchTo(caller);
}

TM_Result
unsealed_update(UnsealedHeap *unsealed, ItemPointer old_tid, RowNumber row, const FlatRow *flat,
				CommandId cid, Snapshot crosscheck, bool wait, LockTupleMode mode,
				TM_FailureData *failure, RowStamp *stamp)
{
	HeapTuple head = form_head(unsealed, row, flat);
	LockTupleMode taken;
	TM_Result result;

	/* Have the relcache work its sets out, lest it overwrite ours. */
	bms_free(RelationGetIndexAttrBitmap(unsealed->heap, INDEX_ATTR_BITMAP_KEY));
	choose_update_lock(unsealed->heap, mode);
	result =
		update_heap_tuple(unsealed->heap, old_tid, head, cid, crosscheck, wait, failure, &taken);
	if (taken != mode)
		elog(ERROR, "an update took row lock %d instead of %d", (int) taken, (int) mode);

	if (result == TM_Ok)
	{
		/* Locks carry over to the new version, which is how applications tell an upsert's update. */
		*stamp = (RowStamp){HeapTupleHeaderGetRawXmin(head->t_data),
							HeapTupleHeaderGetRawXmax(head->t_data), cid};
		if (row_length(flat) > PART_BYTES)
			insert_parts(unsealed, row, flat, cid, 0);
		index_head(unsealed, row, &head->t_self);
	}
	heap_freetuple(head);
	return result;
}
