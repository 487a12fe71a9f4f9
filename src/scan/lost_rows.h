/*
 * lost_rows.h
 *		Scanning past lost rows, under dpics.skip_lost_rows.
 */
#ifndef DPICS_SCAN_LOST_ROWS_H
#define DPICS_SCAN_LOST_ROWS_H

#include "rows/rows.h"

/* What a scan has found out about the rows that it is in. */
typedef struct LostRows
{
	int64 stripe;
	uint32 first_ordinal;
	uint32 rows;
	bool lost;

	int64 guided_stripe;
	int64 warned_stripe;
	bool warned_missing;
	int64 skipped;
} LostRows;

extern void lost_rows_init(void);

/* For a sequential scan: a palloc'd state, or NULL if it must not skip rows. */
extern LostRows *lost_rows_begin(Relation rel);
extern void lost_rows_end(LostRows *lost_rows, Relation rel);

/* Is this row of the resolver's answer lost?  It is then counted as skipped. */
extern bool lost_rows_skip(LostRows *lost_rows, const Resolver *resolver, int index);

/* The rows that the snapshot sees and that cannot be rebuilt.  Reads all their chunks. */
extern int64 lost_rows_count(Relation rel, Snapshot snapshot);

#endif /* DPICS_SCAN_LOST_ROWS_H */
