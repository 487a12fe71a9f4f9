/*
 * chunk_column.h
 *		The values of one column of a chunk, to bytes and back.
 */
#ifndef DPICS_CHUNK_CHUNK_COLUMN_H
#define DPICS_CHUNK_CHUNK_COLUMN_H

#include "chunk/chunk_format.h"
#include "chunk/chunk_integers.h"

/*
 * A value that waits to be written.  One passed by value is itself, extended
 * by its sign.  Any other is the place and length of its bytes in a buffer.
 */
typedef uint64 Cell;

#define CELL_OF_BYTES(offset, length) ((Cell) (offset) << 32 | (length))
#define CELL_OFFSET(cell) ((uint32) ((cell) >> 32))
#define CELL_LENGTH(cell) ((uint32) (cell))

/* A column takes no more than the bytes of its cells, plus this. */
#define COLUMN_MAX_OVERHEAD(rows) (6 + INTEGERS_MAX_HEADER + (Size) (rows) *10)

typedef struct ColumnWriter
{
	/* Set by the caller. */
	ColumnKind kind;
	uint32 rows;
	uint32 stride; /* from one row's cell and null flag to the next */
	const Cell *cells;
	const bool *isnull;
	const uint8 *buffer;

	/* Set by column_prepare(). */
	uint32 present;	  /* rows that are not null */
	uint32 stored;	  /* values to write: fewer than that in a dictionary */
	Size value_bytes; /* of the stored values, if they are passed by reference */
	Cell values[CHUNK_MAX_ROWS];
	uint64 entry_of[CHUNK_MAX_ROWS];
} ColumnWriter;

extern void column_prepare(ColumnWriter *column);

/*
 * Returns the end of the column, and may write CHUNK_SLACK bytes past it.
 * Values are aligned by their address, so the frame must be aligned.
 */
extern uint8 *column_write(const ColumnWriter *column, uint8 *out);

/*
 * Values passed by reference point into the cursor's bytes.  A column of
 * nothing but nulls has no kind, which a length of 0 shows.
 */
extern void column_read(ChunkCursor *cursor, uint32 rows, ColumnKind *kind, Datum *values,
						bool *isnull);

#endif /* DPICS_CHUNK_CHUNK_COLUMN_H */
