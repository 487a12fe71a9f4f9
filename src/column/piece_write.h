/*
 * piece_write.h
 *		Compressing the values of a column in pieces, by dictionaries that a stripe's own rows train.
 */
#ifndef DPICS_COLUMN_PIECE_WRITE_H
#define DPICS_COLUMN_PIECE_WRITE_H

#include "column/cells.h"
#include "column/column_format.h"
#include "stripe/stripe.h"

#define MAX_DICTIONARIES 32

/* What is learnt about a column in one stripe.  It begins as zeros. */
typedef struct PieceHistory
{
	Size seen_bytes;
	int pause; /* chunks for which compression is not tried, after it has failed */
	struct Training *training;
} PieceHistory;

/* The state for all columns of a stripe in the making. */
typedef struct PieceWriter
{
	StripeCompression compression;
	Size memory;

	/* The dictionaries in use, as they are stored: each with its size in two bytes. */
	uint8 *dictionaries;
	uint32 dictionaries_bytes;

	/* The rest is private. */
	int used;
	int ntrainings;
	struct Training *trainings[MAX_DICTIONARIES];
	MemoryContextCallback callback;
} PieceWriter;

/* It lives in the current memory context, and goes with it. */
extern PieceWriter *piece_writer_create(StripeCompression compression);

/* For the next stripe.  The caller zeroes the histories. */
extern void piece_writer_reset(PieceWriter *writer);

/*
 * Write "count" values, which are passed by reference and take "bytes", as STORE_PIECES.  Returns
 * their end, or NULL if that would not stay well below "rival" bytes.
 */
extern uint8 *pieces_write(PieceWriter *writer, PieceHistory *history, ColumnKind kind,
						   const uint8 *buffer, const Cell *values, uint32 count, Size bytes,
						   Size rival, uint8 *out);

#endif /* DPICS_COLUMN_PIECE_WRITE_H */
