/*
 * row_counts.h
 *		Counting a table's rows by where they lie.
 *
 * The caller holds AccessShareLock on the table.  This also works on a standby.
 */
#ifndef DPICS_ROWS_ROW_COUNTS_H
#define DPICS_ROWS_ROW_COUNTS_H

#include "utils/relcache.h"

typedef struct RowCounts
{
	int64 stripes;
	int64 sealed_rows;	  /* live rows that are in a stripe */
	int64 unsealed_rows;  /* live rows that are not */
	int64 other_versions; /* deleted or uncommitted rows in the unsealed heap */
	int64 missing_rows;	  /* live rows whose head cannot be found */
	int64 logical_bytes;  /* of the stripes' rows, as a heap would store them */
} RowCounts;

/* Reads no shard; takes time for each stripe and each unsealed row. */
extern void row_counts_get(Relation rel, RowCounts *counts);

/* Only the rows that have a head, or should.  Takes no time for stripes. */
extern void row_counts_of_heads(Relation rel, RowCounts *counts);

/* Say, with XX001, that so many rows were counted as missing. */
extern void row_counts_report_missing(Relation rel, int64 rows, int level);

#endif /* DPICS_ROWS_ROW_COUNTS_H */
