/*
 * callbacks.h
 *		How each file of the access method contributes to its routine.
 */
#ifndef DPICS_AM_CALLBACKS_H
#define DPICS_AM_CALLBACKS_H

#include "access/tableam.h"

extern void scan_callbacks(TableAmRoutine *routine);
extern void bitmap_callbacks(TableAmRoutine *routine);
extern void sample_callbacks(TableAmRoutine *routine);
extern void fetch_callbacks(TableAmRoutine *routine);
extern void modify_callbacks(TableAmRoutine *routine);
extern void index_build_callbacks(TableAmRoutine *routine);
extern void estimate_callbacks(TableAmRoutine *routine);
extern void vacuum_callbacks(TableAmRoutine *routine);
extern void cluster_callbacks(TableAmRoutine *routine);

#endif /* DPICS_AM_CALLBACKS_H */
