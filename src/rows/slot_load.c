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
#include "column/column.h"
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

#define COLUMNS_ABREAST 16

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

static inline bool
is_left_out(const RowSlot *slot, int attribute)
{
	return slot->unwanted != NULL && slot->unwanted[attribute];
}

static inline ChunkSource
source_of(const RowSlot *slot)
{
	return (ChunkSource){.rel = slot->rel, .sequential = slot->source == SOURCE_CHUNK};
}

/* Fetching may move the row's address, or the cursor. */
static inline bool
fetch_packed(RowSlot *slot, RowTaker taker, void *arg)
{
	ChunkSource source = source_of(slot);

	slot->step_end = 0;
	slot->ready_columns = 0;
	return cursor_fetch(slot_cursor(slot), &source, &slot->address, taker, arg);
}

/* NULL if the row has moved to a packed chunk. */
static FramedChunk *
fetch_framed(RowSlot *slot, int columns)
{
	ChunkSource source = source_of(slot);

	return chunk_cache_fetch(&source, &slot->address, columns);
}

static Datum
framed_value(const RowSlot *slot, FramedChunk *chunk, int attribute, bool *isnull)
{
	Form_pg_attribute column = TupleDescAttr(slot->base.tts_tupleDescriptor, attribute);
	Size at = (Size) attribute * chunk->rows + slot->address.ordinal - chunk->first_row;

	framed_decode(chunk, attribute + 1);
	if (!column->attisdropped)
		check_column_kind(chunk->kinds[attribute], column, chunk->stripe);
	*isnull = chunk->isnull[at];
	return (Datum) chunk->values[at];
}

/* Give pointers for the large ones of these values.  Returns whether the slot gives any. */
static bool
give_pointers(RowSlot *slot, int from, int to, Size row_bytes)
{
	Size threshold = pointer_threshold(
		slot, slot->pointer_bytes > 0 ? varlena_bytes(&slot->base, from, to) : row_bytes);

	if (threshold > 0)
		point_to_values(slot, slot->rel,
						(ValueAddress){slot->address.storage, slot->address.row, from}, to,
						threshold);
	return threshold > 0;
}

static bool
load_from_framed(RowSlot *slot, int natts)
{
	TupleTableSlot *base = &slot->base;
	FramedChunk *chunk = fetch_framed(slot, natts);
	int from = base->tts_nvalid;
	int to;

	if (chunk == NULL)
		return false;
	to = Max(from, Min(natts, chunk->columns));
	for (int i = from; i < to; i++)
	{
		base->tts_isnull[i] = true;
		if (!is_left_out(slot, i) && !TupleDescAttr(base->tts_tupleDescriptor, i)->attisdropped)
			base->tts_values[i] = framed_value(slot, chunk, i, &base->tts_isnull[i]);
	}
	if (!give_pointers(slot, from, to, chunk->rows == 1 ? chunk->memory : 0) &&
		chunk->large != NULL && varlena_bytes(base, from, to) >= LARGE_ROW_BYTES)
		slot_hold(slot, chunk->large);
	else
		slot_copy_values(slot, from, to);
	base->tts_nvalid = (AttrNumber) to;
	return true;
}

typedef struct Loading
{
	RowSlot *slot;
	int natts;
} Loading;

/* The cursor's own chunk outlasts the row, so its values need no copy. */
static inline bool
take_value(RowSlot *slot, PackedChunk *chunk, uint32 row, OpenColumn *column, int number)
{
	Form_pg_attribute attribute = TupleDescAttr(slot->base.tts_tupleDescriptor, number);
	ColumnValue value;

	check_column_kind(column->view.kind, attribute, slot->address.stripe);
	if (!column_value(column, &chunk->source, row, &value))
		return false;
	if (!value.isnull && !attribute->attbyval &&
		(chunk->source.context == NULL || value.datum == PointerGetDatum(value.room)))
		value.datum = slot_copy_small(slot, value.datum, attribute->attlen);
	slot->base.tts_values[number] = value.datum;
	slot->base.tts_isnull[number] = value.isnull;
	return true;
}

/* A RowTaker.  Most of its time goes to waiting for memory, so it takes several columns abreast. */
static bool
take_values(PackedChunk *chunk, uint32 row, void *arg)
{
	RowSlot *slot = ((Loading *) arg)->slot;
	TupleTableSlot *base = &slot->base;
	int to = Min(((Loading *) arg)->natts, chunk->columns);
	bool cached = chunk->source.context == NULL;

	for (int next = base->tts_nvalid; next < to; base->tts_nvalid = (AttrNumber) next)
	{
		OpenColumn rooms[COLUMNS_ABREAST];
		OpenColumn *columns[COLUMNS_ABREAST];
		int numbers[COLUMNS_ABREAST];
		int count = 0;

		for (; next < to && count < COLUMNS_ABREAST; next++)
		{
			base->tts_isnull[next] = true;
			if (!is_left_out(slot, next) &&
				!TupleDescAttr(base->tts_tupleDescriptor, next)->attisdropped)
				numbers[count++] = next;
		}
		for (int i = 0; i < count && cached; i++)
		{
			packed_prefetch(chunk, numbers[i], row);
			if (!TupleDescAttr(base->tts_tupleDescriptor, numbers[i])->attbyval)
				piece_prefetch_search(&chunk->source, numbers[i]);
		}
		for (int i = 0; i < count; i++)
			columns[i] = packed_column(chunk, numbers[i], &rooms[i]);
		for (int i = 0; i < count && cached; i++)
			column_prefetch(columns[i], &chunk->source, row);
		for (int i = 0; i < count; i++)
		{
			if (!take_value(slot, chunk, row, columns[i], numbers[i]))
				return false;
		}
	}
	return true;
}

static pg_noinline void
load_by_fetch(RowSlot *slot, int natts)
{
	int from = slot->base.tts_nvalid;

	while (!fetch_packed(slot, take_values, &(Loading){slot, natts}))
	{
		if (load_from_framed(slot, natts))
			return;
	}
	if (unlikely(slot->pointer_bytes > 0))
		give_pointers(slot, from, slot->base.tts_nvalid, 0);
}

/* Have the cursor hold the row's chunk.  Returns false if that is left to the cache of framed ones. */
static bool
need_chunk(RowSlot *slot)
{
	StripeCursor *cursor = slot->cursor;
	StripeChunk *stored = &cursor->stored;
	ChunkSource source = source_of(slot);

	if (cursor_holds(cursor, &slot->address))
		return stored->data != NULL;
	slot->ready_columns = 0;
	while (!cursor_load(cursor, &source, &slot->address))
	{
		/* In another stripe, the next row need not have the next ordinal. */
		slot->step_end = 0;
		sealed_relocate(&source, &slot->address);
	}
	if (stored->rows == 1 && stored->data != NULL &&
		pointer_threshold(slot, framed_plain_bytes(stored)) > 0)
	{
		chunk_cache_add(&slot->address, stored,
						(StripeCompression) cursor->guide->info.coding.compression);
		stored->data = NULL;
	}
	return stored->data != NULL;
}

static inline void
load_from_lanes(RowSlot *slot, int natts)
{
	uint32 row = slot->address.ordinal - slot->cursor->first_row;
	const Lane *lanes = slot->lanes;
	Datum *values = slot->base.tts_values;
	bool *isnull = slot->base.tts_isnull;

	for (int i = slot->base.tts_nvalid; i < natts; i++)
	{
		values[i] = (Datum) lanes[i].values[row];
		isnull[i] = lanes[i].isnull[row];
	}
	slot->base.tts_nvalid = (AttrNumber) natts;
}

static pg_noinline void
load_from_chunk(RowSlot *slot, int natts)
{
	TupleDesc desc = slot->base.tts_tupleDescriptor;
	StripeCursor *cursor = slot->cursor;

	if (!need_chunk(slot))
	{
		load_by_fetch(slot, natts);
		return;
	}
	natts = Min(natts, cursor_columns(cursor));
	if (slot->ready_columns == 0)
		slot->lanes = MemoryContextAlloc(cursor->context, desc->natts * sizeof(Lane));
	for (int i = slot->ready_columns; i < natts; slot->ready_columns = ++i)
	{
		const Vector *vector =
			is_left_out(slot, i) ? vector_of_nulls() : cursor_vector(cursor, desc, i, NULL, true);

		slot->lanes[i] = (Lane){vector->values, vector_nulls(vector)};
	}
	if (natts > slot->base.tts_nvalid)
		load_from_lanes(slot, natts);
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

	Assert(!TTS_EMPTY(base) && natts > base->tts_nvalid);
	if (likely(slot->source == SOURCE_CHUNK && natts <= slot->ready_columns &&
			   slot->address.ordinal - slot->cursor->first_row < slot->cursor->rows))
		load_from_lanes(slot, natts);
	else if (slot->source == SOURCE_CHUNK)
		load_from_chunk(slot, natts);
	else if (slot->source == SOURCE_CACHE)
		load_by_fetch(slot, natts);
	else if (slot->source == SOURCE_TUPLE)
		load_from_tuple(slot);
}

/* A pointer may outlast its column, so this also gives the value of a dropped one. */
Datum
slot_peek_cache(RowSlot *slot, int attribute, bool *isnull)
{
	FramedChunk *chunk = fetch_framed(slot, attribute + 1);

	if (chunk == NULL || attribute >= chunk->columns)
		return slot_getattr(&slot->base, attribute + 1, isnull);
	return framed_value(slot, chunk, attribute, isnull);
}

static bool
take_xmin(PackedChunk *chunk, uint32 row, void *xmin)
{
	*(TransactionId *) xmin = packed_xmin(chunk, row);
	return true;
}

/* A stripe of many transactions' rows has no xmin of its own, and keeps theirs in its chunks. */
void
slot_load_xmin(RowSlot *slot)
{
	FramedChunk *chunk = NULL;

	if (slot->stamp.xmin != FrozenTransactionId ||
		(slot->source != SOURCE_CHUNK && slot->source != SOURCE_CACHE))
		return;

	/* The stamp will no longer suit the next row. */
	slot->step_end = 0;
	if (slot->source == SOURCE_CHUNK && need_chunk(slot))
	{
		slot->stamp.xmin = cursor_xmin(slot->cursor, slot->address.ordinal);
		return;
	}
	while (chunk == NULL && !fetch_packed(slot, take_xmin, &slot->stamp.xmin))
	{
		chunk = fetch_framed(slot, 0);
		if (chunk != NULL && chunk->has_xmins)
			chunk = fetch_framed(slot, ALL_COLUMNS_AND_XMIN);
	}
	if (chunk != NULL)
		slot->stamp.xmin = framed_xmin(chunk, slot->address.ordinal);
}
