/*
 * packed_read.h
 *		A packed chunk in memory, whose columns are opened as they are asked for.
 */
#ifndef DPICS_CHUNK_PACKED_READ_H
#define DPICS_CHUNK_PACKED_READ_H

#include "chunk/chunk_format.h"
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

/*
 * The row is about to be asked for.  Then the waits for the memory of its columns overlap.
 * GCC takes a function that only prefetches for one without effect, and drops any call of it.
 */
static pg_attribute_always_inline void
packed_prefetch(const PackedChunk *chunk, int column, uint32 row)
{
	const uint8 *start = chunk->bytes.next;
	const uint32 *offsets = (const uint32 *) (start + sizeof(ChunkHeader));
	Size end =
		column + 1 < chunk->columns + chunk->has_xmins ? offsets[column + 1] : offsets[column];

	__builtin_prefetch(start + offsets[column]);
	__builtin_prefetch(start + offsets[column] +
					   (uint32) (end - offsets[column]) * row / chunk->rows);

	/* The entries of a dictionary come last. */
	__builtin_prefetch(start + end - PG_CACHE_LINE_SIZE / 2);
}

#endif /* DPICS_CHUNK_PACKED_READ_H */
