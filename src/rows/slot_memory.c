/*
 * slot_memory.c
 *		The memory that a slot's values point to.
 */
#include "postgres.h"

#include "utils/expandeddatum.h"
#include "utils/memutils.h"

#include "rows/slot_internal.h"
#include "sealed/sealed.h"

/* A slot holds a large row for a value of this size that is also such a share of the row. */
#define MIN_SHARED_BYTES (LARGE_ROW_BYTES / 4)
#define MIN_SHARE_OF_HELD_ROW 16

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

/* A copy of an inline value whose type has this length. */
Datum
slot_copy_small(RowSlot *slot, Datum value, int length)
{
	Size bytes = att_addlength_datum(0, length, value);
	char *copy;

	if (unlikely(slot->room == NULL))
		slot->room = MemoryContextAlloc(slot->base.tts_mcxt, ROOM_BYTES);
	if (slot->room_used + bytes <= ROOM_BYTES)
	{
		copy = slot->room + slot->room_used;
		slot->room_used += MAXALIGN(bytes);
	}
	else
		copy = slot_allocate(slot, bytes);
	return PointerGetDatum(memcpy(copy, DatumGetPointer(value), bytes));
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

	next = slot_allocate(slot, bytes);
	for (int copy = 0; copy < count; copy++)
	{
		int i = copies[copy].attribute;
		const char *value = DatumGetPointer(values[i]);

		if (TupleDescAttr(desc, i)->attlen == -1 && VARATT_IS_EXTERNAL_EXPANDED(value))
			EOH_flatten_into(DatumGetEOHP(values[i]), next, copies[copy].length);
		else
			memcpy(next, value, copies[copy].length);
		values[i] = PointerGetDatum(next);
		next += MAXALIGN(copies[copy].length);
	}
}
