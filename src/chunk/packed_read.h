/*
 * packed_read.h
 *		A packed chunk in memory, whose columns are opened as they are asked for.
 */
#ifndef DPICS_CHUNK_PACKED_READ_H
#define DPICS_CHUNK_PACKED_READ_H

#include "column/column.h"

typedef struct PackedChunk
{
	int columns; /* the table's; one more follows if it has xmins */
	bool has_xmins;
	uint32 rows;
	ChunkCursor bytes;
	PieceSource source;
	OpenColumn **opened; /* made on demand */
} PackedChunk;

/* The caller has set the source.  The bytes are aligned, have CHUNK_SLACK, and last as long as it. */
extern void packed_open(PackedChunk *chunk, const uint8 *data, uint32 bytes, uint32 rows);

/* It lasts as long as the chunk.  If that is locked in the cache, "room" holds it. */
extern OpenColumn *packed_column(PackedChunk *chunk, int column, OpenColumn *room);

/* The transaction that wrote a row, or FrozenTransactionId if the chunk does not say. */
extern TransactionId packed_xmin(PackedChunk *chunk, uint32 row);

#endif /* DPICS_CHUNK_PACKED_READ_H */
