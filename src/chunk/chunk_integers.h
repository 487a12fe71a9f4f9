/*
 * chunk_integers.h
 *		Runs of integers, in as few bits as their range or their steps need.
 */
#ifndef DPICS_CHUNK_CHUNK_INTEGERS_H
#define DPICS_CHUNK_CHUNK_INTEGERS_H

#include "chunk/chunk_format.h"

/* A run takes no more than this, plus eight bytes for each integer. */
#define INTEGERS_MAX_HEADER 21

/* count is 1 to CHUNK_MAX_ROWS.  Returns the end of the run, and may write CHUNK_SLACK past it. */
extern uint8 *integers_pack(uint8 *out, const uint64 *values, uint32 count);

/* May read CHUNK_SLACK bytes past the cursor's end. */
extern void integers_unpack(ChunkCursor *cursor, uint64 *values, uint32 count);

#endif /* DPICS_CHUNK_CHUNK_INTEGERS_H */
