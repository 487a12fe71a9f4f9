/*
 * lost_rows.h
 *		Scanning past lost rows, under dpics.skip_lost_rows.
 */
#ifndef DPICS_SCAN_LOST_ROWS_H
#define DPICS_SCAN_LOST_ROWS_H

#include "rows/rows.h"

/* What a scan has found out about the rows that it is in. */
typedef struct Salvage
{
	int64 stripe;
	uint32 first_ordinal;
	uint32 rows;
	bool lost;

	int64 warned_stripe;
	bool warned_missing;
	int64 skipped;
} Salvage;

extern void salvage_init(void);

/* For a sequential scan: a palloc'd state, or NULL if it must not skip rows. */
extern Salvage *salvage_begin(Relation rel);
extern void salvage_end(Salvage *salvage, Relation rel);

/* Is this row of the resolver's answer lost?  It is then counted as skipped. */
extern bool salvage_skips(Salvage *salvage, const Resolver *resolver, int index);

/* The rows that the snapshot sees and that cannot be rebuilt.  Reads all their chunks. */
extern int64 count_lost_rows(Relation rel, Snapshot snapshot);

#endif /* DPICS_SCAN_LOST_ROWS_H */
