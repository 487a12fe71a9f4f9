/*
 * chunk_builder.h
 *		The private side of a payload, for the files that fill it.
 */
#ifndef DPICS_CHUNK_CHUNK_BUILDER_H
#define DPICS_CHUNK_CHUNK_BUILDER_H

#include "base/base.h"
#include "chunk/chunk.h"
#include "chunk/chunk_format.h"
#include "chunk/zones.h"
#include "column/column.h"
#include "stripe/stripe.h"

/* The room for the chunks of a full stripe. */
#define FULL_DATA_BYTES (STRIPE_FULL_BYTES + STRIPE_FULL_BYTES / 32)

typedef struct Column
{
	ColumnKind kind;
	bool is_numeric;
	bool dropped;
	bool packable; /* may have a short header */
	bool dense;	   /* light compression did too little for a frame that began with it */
	PieceHistory history;
} Column;

typedef struct Builder
{
	Payload payload;
	StripeCompression compression;
	PieceWriter *pieces;
	ZoneWriter *zones;
	Size lone_bytes;   /* a row with so many gets a chunk to itself */
	Size target_bytes; /* for the waiting rows */
	double ratio;	   /* of the last chunk's bytes to those of its values */
	Size chunks_size;
	Spill *spill; /* made on demand */

	/* The rows that are in no chunk yet. */
	uint32 waiting_rows;
	Size waiting_bytes; /* of their values */
	Cell *cells;		/* row after row */
	Size cells_size;
	bool *isnull;
	Size isnull_size;
	uint8 *buffer; /* values passed by reference */
	Size buffer_size;
	Size buffer_used;

	bool with_xmins;
	int ncolumns; /* that of the xmins included */
	Column columns[FLEXIBLE_ARRAY_MEMBER];
} Builder;

/* Rows for one chunk. */
typedef struct ChunkRows
{
	uint32 first; /* among the waiting ones */
	uint32 rows;
	Size value_bytes;
	Size unstaged_bytes;
	const Datum *values; /* of the only row, if it has unstaged bytes */
} ChunkRows;

extern ChunkHeader builder_header(const Builder *builder, uint16 version);
extern Cells builder_cells(const Builder *builder, const ChunkRows *part, int column);

/* Make room for the payload's data to reach so many bytes.  Returns it. */
extern uint8 *builder_reserve(Builder *builder, Size needed);

/* For builder_grow(). */
extern void *builder_enlarge(Builder *builder, void *array, Size *size, Size needed);

/* Returns the array, which may have moved, with room for so many bytes. */
static inline void *
builder_grow(Builder *builder, void *array, Size *size, Size needed)
{
	return likely(needed <= *size) ? array : builder_enlarge(builder, array, size, needed);
}

#endif /* DPICS_CHUNK_CHUNK_BUILDER_H */
