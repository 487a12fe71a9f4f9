/*
 * packed_read.c
 *		A packed chunk in memory, whose columns are opened as they are asked for.
 */
#include "postgres.h"

#include "access/transam.h"
#include "utils/memutils.h"

#include "chunk/chunk_format.h"
#include "chunk/packed_read.h"

void
packed_open(PackedChunk *chunk, const uint8 *data, uint32 bytes, uint32 rows)
{
	ChunkCursor cursor = {data, data + bytes};
	ChunkHeader header = chunk_take_header(&cursor, CHUNK_PACKED, rows);

	chunk->columns = header.columns & ~CHUNK_HAS_XMINS;
	chunk->has_xmins = (header.columns & CHUNK_HAS_XMINS) != 0;
	chunk_take(&cursor, (chunk->columns + chunk->has_xmins) * sizeof(uint32));
	chunk->rows = rows;
	chunk->bytes = (ChunkCursor){data, data + bytes};
	chunk->opened = NULL;
}

OpenColumn *
packed_column(PackedChunk *chunk, int column, OpenColumn *room)
{
	MemoryContext context = chunk->source.context;
	ChunkCursor cursor = chunk->bytes;

	Assert(column < chunk->columns + chunk->has_xmins);
	if (context != NULL)
	{
		if (chunk->opened == NULL)
			chunk->opened = (OpenColumn **) MemoryContextAllocZero(
				context, (chunk->columns + 1) * sizeof(OpenColumn *));
		if (chunk->opened[column] != NULL)
			return chunk->opened[column];
		room = MemoryContextAlloc(context, sizeof(OpenColumn));
	}
	chunk_take(&cursor, ((const uint32 *) (cursor.next + sizeof(ChunkHeader)))[column]);
	column_open(room, cursor, column, chunk->rows);
	if (context != NULL)
		chunk->opened[column] = room;
	return room;
}

TransactionId
packed_xmin(PackedChunk *chunk, uint32 row)
{
	OpenColumn room;
	ColumnValue value;

	if (!chunk->has_xmins)
		return FrozenTransactionId;

	/* Integers this narrow are never in pieces. */
	if (!column_value(packed_column(chunk, chunk->columns, &room), &chunk->source, row, &value))
		chunk_malformed();
	return DatumGetTransactionId(value.datum);
}
