/*
 * cells.h
 *		The values of a column, as they wait to be written.
 */
#ifndef DPICS_COLUMN_CELLS_H
#define DPICS_COLUMN_CELLS_H

#include "column/column_format.h"

/*
 * A value that waits to be written.  One passed by value is itself, extended
 * by its sign.  Any other is the place and length of its bytes in a buffer.
 */
typedef uint64 Cell;

#define CELL_OF_BYTES(offset, length) ((Cell) (offset) << 32 | (length))
#define CELL_OFFSET(cell) ((uint32) ((cell) >> 32))
#define CELL_LENGTH(cell) ((uint32) (cell))

typedef struct Cells
{
	ColumnKind kind;
	bool is_numeric;
	uint32 rows;
	uint32 stride; /* from one row's cell and null flag to the next */
	const Cell *cells;
	const bool *isnull;
	const uint8 *buffer; /* in which values lie at any alignment */
} Cells;

#endif /* DPICS_COLUMN_CELLS_H */
