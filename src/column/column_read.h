/*
 * column_read.h
 *		Reading a column of a packed chunk: one value, or all as a vector.
 */
#ifndef DPICS_COLUMN_COLUMN_READ_H
#define DPICS_COLUMN_COLUMN_READ_H

#include "column/column_format.h"
#include "column/decimal.h"
#include "column/integer_run.h"
#include "column/piece_read.h"
#include "column/vector.h"

/* Where the parts of a column lie. */
typedef struct ColumnView
{
	ColumnKind kind; /* a column of nothing but nulls has none, which a length of 0 shows */
	uint8 store;
	uint8 detail; /* the scale of decimals, or the length of short values */
	bool has_dictionary;
	uint32 rows;
	uint32 present; /* those that are not null */
	uint32 stored;	/* values, or entries of the dictionary */
	const uint8 *nulls;
	IntegerRun entry_of;
	IntegerRun integers; /* or the offsets of plain values */
	const uint8 *plain;
	PieceList pieces;
} ColumnView;

/* What has been decoded, in the source's context. */
typedef struct OpenColumn
{
	ColumnView view;
	const PlainPiece **pieces;
	struct Decoded *decoded;
} OpenColumn;

/* One passed by reference may lie in "room". */
typedef struct ColumnValue
{
	Datum datum;
	bool isnull;
	uint64 room[DECIMAL_BYTES / sizeof(uint64)];
} ColumnValue;

/* The bytes must be aligned as they were written, have CHUNK_SLACK, and last as long as the column. */
extern void column_open(OpenColumn *column, ChunkCursor bytes, int number, uint32 rows);

/* For a source that is locked in the cache.  The waits for several columns' memory then overlap. */
extern void column_prefetch(const OpenColumn *column, const PieceSource *source, uint32 row);

/* Returns false if the source is locked in the cache, and lacks the piece. */
extern bool column_value(OpenColumn *column, const PieceSource *source, uint32 row,
						 ColumnValue *value);

/* For the selected rows at least, or without a selection for all.  The second gives VECTOR_DATUMS. */
extern const Vector *column_vector(OpenColumn *column, const PieceSource *source,
								   const Selection *selection);
extern const Vector *column_datums(OpenColumn *column, const PieceSource *source,
								   const Selection *selection);

#endif /* DPICS_COLUMN_COLUMN_READ_H */
