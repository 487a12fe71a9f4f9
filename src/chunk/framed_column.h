/*
 * framed_column.h
 *		The values of one column of a framed chunk, to bytes and back.
 */
#ifndef DPICS_CHUNK_FRAMED_COLUMN_H
#define DPICS_CHUNK_FRAMED_COLUMN_H

#include "column/column.h"

/* A column takes no more than the bytes of its value, plus this. */
#define FRAMED_COLUMN_OVERHEAD (4 + NUMBER_MAX_BYTES)

/* For one row.  Returns the end.  The value is aligned by its address, so the frame must be aligned. */
extern uint8 *framed_column_write(const Cells *cells, uint8 *out);

/*
 * Values passed by reference point into the cursor's bytes.  A column of
 * nothing but nulls has no kind, which a length of 0 shows.
 */
extern void framed_column_read(ChunkCursor *cursor, uint32 rows, ColumnKind *kind, int64 *values,
							   bool *isnull);

#endif /* DPICS_CHUNK_FRAMED_COLUMN_H */
