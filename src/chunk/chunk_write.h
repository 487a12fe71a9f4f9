/*
 * chunk_write.h
 *		Writing a payload's waiting rows as a chunk.
 */
#ifndef DPICS_CHUNK_CHUNK_WRITE_H
#define DPICS_CHUNK_CHUNK_WRITE_H

#include "chunk/chunk_builder.h"

/* Rows for one chunk. */
typedef struct ChunkRows
{
	uint32 first; /* among the waiting ones */
	uint32 rows;
	Size value_bytes;
	Size unstaged_bytes;
	const Datum *values; /* of the only row, if it has unstaged bytes */
} ChunkRows;

/* Write some of the waiting rows as a chunk at "offset" of the payload's data.  Returns its size. */
extern uint32 chunk_write(Builder *builder, const ChunkRows *part, Size offset);

#endif /* DPICS_CHUNK_CHUNK_WRITE_H */
