/*
 * batch_scan.h
 *		A forward scan that gives sealed rows a chunk at a time, column by column.
 *
 * Rows come in the order of their numbers, as from a sequential scan, whose snapshot,
 * locks, statistics and share of a parallel scan it has.
 */
#ifndef DPICS_SCAN_BATCH_SCAN_H
#define DPICS_SCAN_BATCH_SCAN_H

#include "access/tableam.h"

#include "column/column.h"
#include "scan/skipping.h"

typedef struct BatchScan BatchScan;

typedef enum BatchKind
{
	BATCH_END = 0,
	BATCH_OF_CHUNK, /* one or more visible rows of a chunk */
	BATCH_IN_SLOT	/* a single row, such as an unsealed or a large one */
} BatchKind;

typedef struct BatchCounts
{
	int64 stripes_read;
	int64 stripes_skipped;
	int64 chunks_read;	  /* from tablespaces */
	int64 chunks_hit;	  /* in the cache */
	int64 chunks_skipped; /* those of skipped stripes included */
} BatchCounts;

/*
 * "scan" is a sequential one of a dpics table, parallel or not, that has not started, and "slot"
 * one of table_slot_create()'s kind.  The caller ends both, after batch_scan_end().
 */
extern BatchScan *batch_scan_begin(TableScanDesc scan, TupleTableSlot *slot);
extern void batch_scan_end(BatchScan *batches);

/* After table_rescan(). */
extern void batch_scan_restart(BatchScan *batches);

/* Skip the stripes and chunks that fail the test for one of these attributes, from 0. */
extern void batch_scan_skip_by(BatchScan *batches, const Bitmapset *attributes, BoundsTest test,
							   void *arg);

/* For a batch of a chunk, *selection becomes its rows.  No chunk is read until a column is. */
extern BatchKind batch_next(BatchScan *batches, Selection *selection);

/*
 * An attribute, from 0, of the present batch of a chunk, for the selected rows at least: few rows
 * cost little.  Added and dropped columns are as a slot would give them.  No value is external, but
 * one may be compressed or have a short header.  It lasts until the next batch_next().
 */
extern const Vector *batch_vector(BatchScan *batches, int attribute, const Selection *selection);

/* The same, always as VECTOR_DATUMS. */
extern const Vector *batch_datums(BatchScan *batches, int attribute, const Selection *selection);

/* The TID of the row at this place in the chunk. */
extern void batch_tid(const BatchScan *batches, int row, ItemPointer tid);

/* Since the beginning, over all restarts. */
extern BatchCounts batch_scan_counts(const BatchScan *batches);

#endif /* DPICS_SCAN_BATCH_SCAN_H */
