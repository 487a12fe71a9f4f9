/*
 * scan.h
 *		x
 */
#ifndef DPICS_SCAN_SCAN_H
#define DPICS_SCAN_SCAN_H

#include "access/tableam.h"

/* For the access method's routine. */
extern void scan_callbacks(TableAmRoutine *routine);
extern void bitmap_callbacks(TableAmRoutine *routine);
extern void sample_callbacks(TableAmRoutine *routine);
extern void index_build_callbacks(TableAmRoutine *routine);
extern void estimate_callbacks(TableAmRoutine *routine);

#endif /* DPICS_SCAN_SCAN_H */
