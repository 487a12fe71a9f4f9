/*
 * row_scan.h
 *		The state of a scan, for the files that drive one.
 */
#ifndef DPICS_SCAN_ROW_SCAN_H
#define DPICS_SCAN_ROW_SCAN_H

#include "access/relscan.h"

#include "base/base.h"
#include "rows/rows.h"
#include "scan/lost_rows.h"
#include "scan/size.h"

typedef struct RowScan
{
	TableScanDescData base;
	Resolver resolver;
	LostRows *lost_rows; /* NULL unless lost rows are skipped */

	/* Row numbers from this on were handed out after the scan began. */
	RowNumber limit;

	/* The rows to scan, from "first" up to but not including "end". */
	RowNumber first;
	RowNumber end;

	bool started;
	int current; /* index in the resolver's answer */
	BlockNumber group;

	/* For bitmap scans. */
	struct BitmapGroup *bitmap;
	bool prefetch_stopped;

	/* For TABLESAMPLE. */
	struct Stretches *stretches;
	BlockNumber drawn; /* the present group, as the method knows it */

	/* For ANALYZE. */
	SampledSize sampled;
	struct Slices *slices;
} RowScan;

/* Set the callbacks of sequential, TID range and parallel scans. */
extern void scan_callbacks(TableAmRoutine *routine);

/* Restrict a scan that has not started to these rows. */
extern void scan_set_range(RowScan *scan, RowNumber first, RowNumber end);

/* Judge the rows of a group that lie in the scan's range; there may be none. */
extern void scan_load_group(RowScan *scan, BlockNumber group);

/* Likewise the next group of the range that may have a row.  Returns false at its end. */
extern bool scan_load_next_group(RowScan *scan, bool forward);

/*
 * For a scan that takes no rows in slots: judge some from *row on, which may be a long run, or move
 * *row on to where there may be any.  Returns false at the end.
 */
extern bool scan_load_from(RowScan *scan, RowNumber *row);

/* The row that the scan last returned. */
static inline const Row *
scan_current_row(const RowScan *scan)
{
	return resolver_row(&scan->resolver, scan->current);
}

#endif /* DPICS_SCAN_ROW_SCAN_H */
