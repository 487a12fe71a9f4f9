/*
 * slot_memory.c
 *		The memory that a slot's values point to.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"
#include "utils/expandeddatum.h"
#include "utils/memutils.h"

#include "base/base.h"
#include "rows/slot_internal.h"
#include "sealed/sealed.h"

/* A slot holds a large row for a value of this size that is also such a share of the row. */
#define MIN_SHARED_BYTES (LARGE_ROW_BYTES / 4)
#define MIN_SHARE_OF_HELD_ROW 16

/* COPY has a thousand slots, so one that takes whole rows gets no more than they need. */
#define MIN_ROOM_BYTES 64
#define ROOM_BYTES 1024

#define PIECE_HEADER MAXALIGN(sizeof(Piece))

char *
slot_allocate(RowSlot *slot, Size bytes)
{
	Piece *piece = MemoryContextAllocHuge(slot->base.tts_mcxt, PIECE_HEADER + bytes);

	*piece = (Piece){slot->pieces, NULL};
	slot->pieces = piece;
	return (char *) piece + PIECE_HEADER;
}

/* Room that is in use cannot grow.  It is first made of at least so many bytes. */
static pg_noinline bool
enlarge_room(RowSlot *slot, Size bytes, Size least)
{
	char *room;

	if (slot->room_used > 0 || bytes > ROOM_BYTES)
		return false;
	bytes = pg_nextpower2_size_t(Max(bytes, least));
	room = MemoryContextAlloc(slot->base.tts_mcxt, bytes);
	if (slot->room != NULL)
		pfree(slot->room);
	slot->room = room;
	slot->room_bytes = (uint16) bytes;
	return true;
}

/* Like slot_allocate(), but few bytes come from memory that stays from row to row. */
static inline char *
take_room(RowSlot *slot, Size bytes, Size least)
{
	Size start = slot->room_used;

	if (unlikely(start + bytes > slot->room_bytes) && !enlarge_room(slot, bytes, least))
		return slot_allocate(slot, bytes);
	slot->room_used = (uint16) (start + MAXALIGN(bytes));
	return slot->room + start;
}

/* A copy of an inline value whose type has this length.  The row's other values may follow. */
Datum
slot_copy_small(RowSlot *slot, Datum value, int length)
{
	Size bytes = att_addlength_datum(0, length, value);

	return PointerGetDatum(
		memcpy(take_room(slot, bytes, ROOM_BYTES), DatumGetPointer(value), bytes));
}

void
slot_hold(RowSlot *slot, LargeRow *row)
{
	slot_allocate(slot, 0);
	slot->pieces->hold = large_row_hold(row, slot->base.tts_mcxt);
}

void
slot_free_pieces(Piece **list)
{
	while (*list != NULL)
	{
		Piece *piece = *list;

		*list = piece->next;
		if (piece->hold != NULL)
			MemoryContextDelete(piece->hold);
		pfree(piece);
	}
}

static pg_noinline bool
share_value(RowSlot *slot, Datum value, Size length)
{
	LargeRow *row = large_row_around(DatumGetPointer(value));

	if (row == NULL || length < row->bytes / MIN_SHARE_OF_HELD_ROW)
		return false;
	slot_hold(slot, row);
	return true;
}

/* Make the values that these attributes point to last as long as the slot's row. */
void
slot_copy_values(RowSlot *slot, int from, int to)
{
	TupleDesc desc = slot->base.tts_tupleDescriptor;
	Datum *values = slot->base.tts_values;
	const bool *isnull = slot->base.tts_isnull;
	struct
	{
		int attribute;
		uint32 length;
	} copies[MaxTupleAttributeNumber];
	int count = 0;
	Size bytes = 0;
	char *next;

	for (int i = from; i < to; i++)
	{
		Form_pg_attribute attribute = TupleDescAttr(desc, i);
		Size length;

		if (attribute->attbyval || isnull[i])
			continue;
		if (attribute->attlen == -1 && VARATT_IS_EXTERNAL_EXPANDED(DatumGetPointer(values[i])))
			length = EOH_get_flat_size(DatumGetEOHP(values[i]));
		else
			length = att_addlength_datum(0, attribute->attlen, values[i]);
		if (unlikely(length >= MIN_SHARED_BYTES) && share_value(slot, values[i], length))
			continue;
		copies[count].attribute = i;
		copies[count++].length = length;
		bytes += MAXALIGN(length);
	}
	if (count == 0)
		return;

	next = take_room(slot, bytes, MIN_ROOM_BYTES);
	for (int copy = 0; copy < count; copy++)
	{
		int i = copies[copy].attribute;
		const char *value = DatumGetPointer(values[i]);

		if (TupleDescAttr(desc, i)->attlen == -1 && VARATT_IS_EXTERNAL_EXPANDED(value))
			EOH_flatten_into(DatumGetEOHP(values[i]), next, copies[copy].length);
		else
			copy_few_bytes(next, value, copies[copy].length);
		values[i] = PointerGetDatum(next);
		next += MAXALIGN(copies[copy].length);
	}
}
