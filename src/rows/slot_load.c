/*
 * slot_load.c
 *		Bringing a row's values into its slot, as they are asked for.
 *
 * A slot that gives pointers for large values holds none of their bytes.  Those
 * stay in the backend's caches, where a pointer that is followed at once finds them.
 */
#include "postgres.h"

#include "utils/rel.h"

#include "base/base.h"
#include "chunk/chunk.h"
#include "index_table/index_table.h"
#include "rows/pointer.h"
#include "rows/running_query.h"
#include "rows/slot_internal.h"
#include "sealed/sealed.h"
#include "stripe/stripe.h"
#include "unsealed/unsealed.h"

/* To follow a pointer is to read its whole row, and a sort does that for each comparison. */
#define MIN_SHARE_OF_ROW 32

/* Any query keeps a copy or two of some row.  From this size on, they cost more than pointers. */
#define HUGE_ROW_BYTES ((Size) 1024 * 1024)

static bool
query_gets_pointers(const RowSlot *slot, Size row_bytes)
{
	if (row_bytes >= HUGE_ROW_BYTES)
		return running_query_owns(&slot->base);
	return row_bytes >= POINTER_MIN_BYTES && running_query_wants_pointers(&slot->base);
}

/* For a row of this size, from how many bytes on do values become pointers?  0 if none does. */
static Size
pointer_threshold(const RowSlot *slot, Size row_bytes)
{
	if (slot->pointer_bytes > 0)
		return row_bytes >= slot->pointer_bytes ? slot->pointer_bytes / 2 : 0;
	if (query_gets_pointers(slot, row_bytes))
		return Max(POINTER_MIN_BYTES, row_bytes / MIN_SHARE_OF_ROW);
	return 0;
}

static Size
varlena_bytes(const TupleTableSlot *slot, int from, int to)
{
	Size bytes = 0;

	for (int i = from; i < to; i++)
	{
		if (!slot->tts_isnull[i] && TupleDescAttr(slot->tts_tupleDescriptor, i)->attlen == -1)
			bytes += VARSIZE_ANY(DatumGetPointer(slot->tts_values[i]));
	}
	return bytes;
}

/* Functions of a type whose storage is plain may not expect a pointer. */
static pg_noinline void
point_to_values(RowSlot *slot, Relation rel, ValueAddress address, int to, Size threshold)
{
	for (; address.attribute < to; address.attribute++)
	{
		int i = address.attribute;
		Form_pg_attribute attribute = TupleDescAttr(slot->base.tts_tupleDescriptor, i);
		const struct varlena *value = (struct varlena *) DatumGetPointer(slot->base.tts_values[i]);
		char *pointer;

		if (slot->base.tts_isnull[i] || attribute->attlen != -1 ||
			attribute->attstorage == TYPSTORAGE_PLAIN || VARSIZE_ANY(value) < threshold)
			continue;
		pointer = slot_allocate(slot, TOAST_POINTER_SIZE);
		if (pointer_make(rel, &address, value, pointer))
			slot->base.tts_values[i] = PointerGetDatum(pointer);
	}
}

static void
hide_dropped(RowSlot *slot, int from, int to)
{
	for (int i = from; i < to; i++)
		slot->base.tts_isnull[i] |= TupleDescAttr(slot->base.tts_tupleDescriptor, i)->attisdropped;
}

/*
 * Decode columns, and make sure that the slot's descriptor will not misread them.
 * It says nothing reliable of a dropped one: pg_upgrade declares them all to be
 * passed by reference.  So the caller must give those as nulls.
 */
static pg_noinline void
prepare_columns(RowSlot *slot, OpenChunk *chunk, int from, int to)
{
	chunk_decode(chunk, to);
	for (int i = from; i < to; i++)
	{
		Form_pg_attribute attribute = TupleDescAttr(slot->base.tts_tupleDescriptor, i);
		ColumnKind kind = chunk->kinds[i];

		if (kind.length != 0 && !attribute->attisdropped &&
			(kind.length != attribute->attlen || kind.by_value != attribute->attbyval))
			ereport(ERROR, (errcode(ERRCODE_DATA_CORRUPTED),
							errmsg("stored values of column \"%s\" do not match its type",
								   NameStr(attribute->attname)),
							errdetail("Stripe " INT64_FORMAT " has values of length %d, and the "
									  "type has length %d.",
									  chunk->stripe, kind.length, attribute->attlen)));
	}
}

static inline void
load_values(RowSlot *slot, const OpenChunk *chunk, uint32 row, int from, int to)
{
	Size stride = chunk->rows;
	const Datum *chunk_values = chunk->values;
	const bool *chunk_isnull = chunk->isnull;
	Datum *values = slot->base.tts_values;
	bool *isnull = slot->base.tts_isnull;

	for (Size i = from, at = from * stride + row; i < (Size) to; i++, at += stride)
	{
		values[i] = chunk_values[at];
		isnull[i] = chunk_isnull[at];
	}
}

static OpenChunk *
fetch_chunk(RowSlot *slot, int columns)
{
	ChunkSource source = {.rel = slot->rel, .sequential = slot->source == SOURCE_CHUNK};

	return chunk_cache_fetch(&source, &slot->address, columns);
}

static pg_noinline void
load_from_cache(RowSlot *slot, int natts)
{
	OpenChunk *chunk = fetch_chunk(slot, natts);
	Size threshold = 0;
	int from = slot->base.tts_nvalid;
	int to = Min(natts, chunk->columns);

	slot->step_end = 0;
	if (from >= to)
		return;
	prepare_columns(slot, chunk, from, to);
	load_values(slot, chunk, slot->address.ordinal - chunk->first_row, from, to);

	/* The cache's chunk stays as it is, since a rollback may bring a dropped column back. */
	hide_dropped(slot, from, to);
	if (unlikely(chunk->rows == 1 || slot->pointer_bytes > 0))
	{
		ValueAddress first = {slot->address.storage, slot->address.row, from};

		threshold = pointer_threshold(
			slot, slot->pointer_bytes > 0 ? varlena_bytes(&slot->base, from, to) : chunk->memory);
		if (threshold > 0)
			point_to_values(slot, slot->rel, first, to, threshold);
	}
	if (unlikely(chunk->large != NULL) && threshold == 0 &&
		varlena_bytes(&slot->base, from, to) >= LARGE_ROW_BYTES)
		slot_hold(slot, chunk->large);
	else
		slot_copy_values(slot, from, to);
	slot->base.tts_nvalid = to;
}

/* Make the chunk of the slot's row the slot's own. */
void
slot_read_chunk(RowSlot *slot)
{
	ChunkSource source = {.rel = slot->rel, .sequential = true};
	SealedAddress address = slot->address;
	StripeChunk stored;
	StripeCompression compression;

	/* A scan goes on naming a stripe that was compacted; its rows may be in the chunk at hand. */
	sealed_read_chunk(&source, &address, &stored, &compression);
	if (slot->chunk == NULL || !chunk_holds(slot->chunk, &address))
	{
		slot_free_chunk(slot);
		if (chunk_is_large(&stored))
			slot->chunk = chunk_stand_in(slot->base.tts_mcxt, &address, &stored);
		else if (stored.rows == 1 && pointer_threshold(slot, chunk_plain_bytes(&stored)) > 0)
		{
			chunk_cache_add(&address, &stored, compression);
			slot->chunk = chunk_stand_in(slot->base.tts_mcxt, &address, &stored);
		}
		else
			slot->chunk = chunk_open(slot->base.tts_mcxt, &address, &stored, compression);
	}

	/* In another stripe, the next row need not have the next ordinal. */
	if (address.stripe != slot->address.stripe)
		slot->step_end = 0;
	slot->address = address;
}

static pg_noinline void
load_from_chunk(RowSlot *slot, int natts)
{
	int from = slot->base.tts_nvalid;
	int to;

	if (slot->chunk == NULL || !chunk_holds(slot->chunk, &slot->address))
		slot_read_chunk(slot);
	if (slot->chunk->stands_in)
	{
		load_from_cache(slot, natts);
		return;
	}
	to = Min(natts, slot->chunk->columns);
	if (to > slot->ready_columns)
	{
		prepare_columns(slot, slot->chunk, slot->ready_columns, to);
		for (Size i = slot->ready_columns; i < (Size) to; i++)
		{
			if (TupleDescAttr(slot->base.tts_tupleDescriptor, i)->attisdropped)
				memset(slot->chunk->isnull + i * slot->chunk->rows, true, slot->chunk->rows);
		}
		slot->ready_columns = to;
	}
	load_values(slot, slot->chunk, slot->address.ordinal - slot->chunk->first_row, from, to);
	slot->base.tts_nvalid = Max(from, to);
}

static pg_noinline void
load_from_tuple(RowSlot *slot)
{
	TupleTableSlot *base = &slot->base;

	heap_deform_tuple(&slot->tuple, base->tts_tupleDescriptor, base->tts_values, base->tts_isnull);
	base->tts_nvalid = base->tts_tupleDescriptor->natts;
}

/* Load all values of an unsealed row that is not the slot's own, the large ones as pointers. */
static void
load_with_pointers(RowSlot *slot, Relation rel, ValueAddress first, HeapTuple tuple, Size threshold)
{
	TupleTableSlot *base = &slot->base;
	int natts = base->tts_tupleDescriptor->natts;

	heap_deform_tuple(tuple, base->tts_tupleDescriptor, base->tts_values, base->tts_isnull);
	hide_dropped(slot, 0, natts);

	/* The defaults of later columns are the descriptor's, and need neither pointer nor copy. */
	natts = Min(natts, (int) HeapTupleHeaderGetNatts(tuple->t_data));
	point_to_values(slot, rel, first, natts, threshold);
	slot_copy_values(slot, 0, natts);
	base->tts_nvalid = base->tts_tupleDescriptor->natts;
}

/* Load all values of an unsealed row of slot->tuple.t_len bytes, if some may become pointers. */
bool
slot_load_wide_tuple(RowSlot *slot, Relation rel, RowNumber row, MinimalTuple tuple)
{
	Size threshold = pointer_threshold(slot, slot->tuple.t_len);
	StorageId storage;

	if (threshold == 0 || !index_table_storage(rel, &storage))
		return false;
	load_with_pointers(slot, rel, (ValueAddress){storage.id, row, 0},
					   pointer_keep_row(storage.id, row, tuple), threshold);
	return true;
}

/* Sets the slot's source.  Returns false if the row's parts have gone. */
bool
slot_load_large_row(RowSlot *slot, Relation rel, UnsealedHeap *unsealed, uint64 storage,
					RowNumber row, uint32 length)
{
	LargeRowKey key = {storage, 0, row};
	LargeRow *large = large_row_find(key);
	Size header_bytes = MINIMAL_TUPLE_OFFSET + MINIMAL_TUPLE_DATA_OFFSET;
	Size threshold = pointer_threshold(slot, length);

	if (large == NULL)
	{
		char *bytes;

		large = large_row_create(key);
		bytes = large_row_allocate(large, header_bytes + length);
		memset(bytes, 0, header_bytes);
		if (!unsealed_read_parts(unsealed, row, bytes + header_bytes, length))
			return false;
		large->contents = bytes;
	}

	slot->tuple.t_len = header_bytes + length;
	slot->tuple.t_data = large->contents;
	if (threshold > 0)
		load_with_pointers(slot, rel, (ValueAddress){storage, row, 0}, &slot->tuple, threshold);
	else
		slot_hold(slot, large);
	slot->source = threshold > 0 ? SOURCE_OWNED : SOURCE_TUPLE;
	return true;
}

/* The caller gives the attributes that the row lacks their defaults. */
void
slot_load_values(TupleTableSlot *base, int natts)
{
	RowSlot *slot = (RowSlot *) base;
	const OpenChunk *chunk = slot->chunk;

	Assert(!TTS_EMPTY(base) && natts > base->tts_nvalid);
	if (likely(slot->source == SOURCE_CHUNK && natts <= slot->ready_columns &&
			   slot->address.ordinal - chunk->first_row < chunk->rows))
	{
		load_values(slot, chunk, slot->address.ordinal - chunk->first_row, base->tts_nvalid, natts);
		base->tts_nvalid = natts;
	}
	else if (slot->source == SOURCE_CHUNK)
		load_from_chunk(slot, natts);
	else if (slot->source == SOURCE_CACHE)
		load_from_cache(slot, natts);
	else if (slot->source == SOURCE_TUPLE)
		load_from_tuple(slot);
}

Datum
slot_peek_cache(RowSlot *slot, int attribute, bool *isnull)
{
	OpenChunk *chunk = fetch_chunk(slot, attribute + 1);
	Size at;

	if (attribute >= chunk->columns)
		return slot_getattr(&slot->base, attribute + 1, isnull);

	prepare_columns(slot, chunk, attribute, attribute + 1);
	at = (Size) attribute * chunk->rows + slot->address.ordinal - chunk->first_row;
	*isnull = chunk->isnull[at];
	return chunk->values[at];
}

/* A stripe of many transactions' rows has no xmin of its own, and keeps theirs in its chunks. */
void
slot_load_xmin(RowSlot *slot)
{
	OpenChunk *chunk;

	if (slot->stamp.xmin != FrozenTransactionId ||
		(slot->source != SOURCE_CHUNK && slot->source != SOURCE_CACHE))
		return;
	if (slot->source == SOURCE_CHUNK &&
		(slot->chunk == NULL || !chunk_holds(slot->chunk, &slot->address)))
		slot_read_chunk(slot);
	if (slot->source == SOURCE_CHUNK && !slot->chunk->stands_in)
		chunk = slot->chunk;
	else
	{
		chunk = fetch_chunk(slot, 0);
		if (chunk->has_xmins)
			chunk = fetch_chunk(slot, ALL_COLUMNS_AND_XMIN);
	}
	slot->stamp.xmin = chunk_xmin(chunk, slot->address.ordinal);

	/* The stamp no longer suits the next row. */
	slot->step_end = 0;
}
