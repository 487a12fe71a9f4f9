/*
 * scan.h
 *		Scans and samples a table, for queries and index builds, and tells the planner its size.
 */
#ifndef DPICS_SCAN_SCAN_H
#define DPICS_SCAN_SCAN_H

#include "access/tableam.h"

#include "scan/batch_scan.h" /* sealed rows a chunk at a time */
#include "scan/lost_rows.h"	 /* skipping and counting rows that are lost */
#include "scan/prefetch.h"	 /* keeping bitmap scans from prefetching */
#include "scan/row_scan.h"	 /* sequential scans, and the state of any scan */
#include "scan/size.h"		 /* how many blocks a table says that it has */

/* Each sets its callbacks in the access method's routine. */
extern void bitmap_callbacks(TableAmRoutine *routine);
extern void sample_callbacks(TableAmRoutine *routine);
extern void index_build_callbacks(TableAmRoutine *routine);
extern void estimate_callbacks(TableAmRoutine *routine);

#endif /* DPICS_SCAN_SCAN_H */
