/*
 * chunk_write.h
 *		Writing a payload's waiting rows as a chunk.
 */
#ifndef DPICS_CHUNK_CHUNK_WRITE_H
#define DPICS_CHUNK_CHUNK_WRITE_H

#include "chunk/chunk_builder.h"

/* Each writes a chunk at "offset" of the payload's data, and returns its size. */
extern uint32 framed_write(Builder *builder, const ChunkRows *part, Size offset);
extern uint32 packed_write(Builder *builder, const ChunkRows *part, Size offset);

#endif /* DPICS_CHUNK_CHUNK_WRITE_H */
