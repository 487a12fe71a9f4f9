/*
 * batch.h
 *		The rows that a plan node has at hand, and their way into a slot.
 */
#ifndef DPICS_KERNEL_BATCH_H
#define DPICS_KERNEL_BATCH_H

#include "nodes/execnodes.h"

#include "chunk/chunk.h"
#include "scan/scan.h"

typedef struct Batch
{
	ScanState *node; /* expressions read its scan slot, which is virtual */
	BatchScan *scan;

	/* A batch of a single row has no vectors.  Its values are in the scan slot, and its place is 0. */
	bool single;

	MemoryContext scan_memory; /* lasts until the scan starts over */
	MemoryContext memory;	   /* lasts until the next batch */
} Batch;

typedef struct Column
{
	int attribute; /* from 0 */
	const int64 *values;
	const bool *isnull;
} Column;

/* Some of the table's columns. */
typedef struct Columns
{
	int count;
	int span;	 /* one more than the highest attribute */
	bool tid;	 /* is ctid among them? */
	bool system; /* is any system column? */
	bool stamp;	 /* one that tells of transactions? */
	Column column[FLEXIBLE_ARRAY_MEMBER];
} Columns;

/* Keep the selected rows for which the condition holds, in which "row" is the place of one. */
#define KEEP_ROWS(selection, condition)                                                            \
	do                                                                                             \
	{                                                                                              \
		int kept_ = 0;                                                                             \
                                                                                                   \
		for (int i_ = 0, count_ = (selection)->count; i_ < count_; i_++)                           \
		{                                                                                          \
			int row = (selection)->rows[i_];                                                       \
                                                                                                   \
			(selection)->rows[kept_] = (uint16) row;                                               \
			kept_ += (condition);                                                                  \
		}                                                                                          \
		(selection)->count = kept_;                                                                \
	} while (0)

static inline void
selection_copy(Selection *to, const Selection *from)
{
	to->count = from->count;
	memcpy(to->rows, from->rows, from->count * sizeof(uint16));
}

static inline void
selection_drop_nulls(Selection *selection, const Vector *vector)
{
	const bool *isnull = vector->isnull;

	if (isnull != NULL)
		KEEP_ROWS(selection, !isnull[row]);
}

/* The user's column that an expression is, under whatever label, or NULL. */
extern const Var *plain_column(const Expr *expression);

/* Those that an expression or a list of them reads, each once. */
extern Columns *columns_read_by(Node *expression, const Batch *batch);

/* Those of a target list, in its order, or NULL unless it has only plain columns. */
extern Columns *columns_listed(const List *targets);

/* Get their vectors, for the selected rows of a chunk. */
extern void columns_fetch(Columns *columns, const Batch *batch, const Selection *selection);

/* Put the values of one of those rows into the scan slot. */
static inline void
columns_store(const Columns *columns, const Batch *batch, int row)
{
	TupleTableSlot *slot = batch->node->ss_ScanTupleSlot;

	for (int i = 0; i < columns->count; i++)
	{
		const Column *column = &columns->column[i];

		slot->tts_values[column->attribute] = (Datum) column->values[row];
		slot->tts_isnull[column->attribute] = column->isnull[row];
	}
	if (columns->tid)
		batch_tid(batch->scan, row, &slot->tts_tid);
}

/* Likewise those of a row in a slot of the table's. */
extern void columns_copy(const Columns *columns, const Batch *batch, TupleTableSlot *from);

#endif /* DPICS_KERNEL_BATCH_H */
