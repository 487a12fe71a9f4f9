/*
 * column_write.h
 *		Choosing how a column of a packed chunk is stored, and writing it.
 */
#ifndef DPICS_COLUMN_COLUMN_WRITE_H
#define DPICS_COLUMN_COLUMN_WRITE_H

#include "column/cells.h"
#include "column/integer_run.h"
#include "column/piece_write.h"

/* A column takes no more than the bytes of its values that are passed by reference, plus this. */
#define COLUMN_MAX_OVERHEAD(rows) (32 + 3 * RUN_MAX_BYTES(0) + (Size) (rows) *16)

/*
 * Returns the end of the column, and may write CHUNK_SLACK bytes past it.  Values are aligned by
 * their address, so the chunk must be aligned.
 */
extern uint8 *column_write(const Cells *cells, PieceWriter *pieces, PieceHistory *history,
						   uint8 *out);

#endif /* DPICS_COLUMN_COLUMN_WRITE_H */
