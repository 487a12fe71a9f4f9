/*
 * chunk_builder.h
 *		The private side of a payload, for chunk.c and chunk_write.c.
 */
#ifndef DPICS_CHUNK_CHUNK_BUILDER_H
#define DPICS_CHUNK_CHUNK_BUILDER_H

#include "base/spill.h"
#include "chunk/chunk.h"
#include "chunk/chunk_column.h"
#include "chunk/chunk_format.h"
#include "stripe/info.h"

typedef struct Column
{
	ColumnKind kind;
	bool dropped;
	bool packable; /* may have a short header */
	bool dense;	   /* light compression did too little for a frame that began with it */
} Column;

typedef struct Builder
{
	Payload payload;
	StripeCompression compression;
	Size target_bytes;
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

/* Make room for the payload's data to reach so many bytes.  Returns it. */
extern uint8 *builder_reserve(Builder *builder, Size needed);

/* Write some of the waiting rows as a chunk at "offset" of the payload's data.  Returns its size. */
extern uint32 builder_write_chunk(Builder *builder, const ChunkRows *part, Size offset);

#endif /* DPICS_CHUNK_CHUNK_BUILDER_H */
