/*
 * callbacks.h
 *		How the files of this folder contribute to the access method's routine.
 */
#ifndef DPICS_AM_CALLBACKS_H
#define DPICS_AM_CALLBACKS_H

#include "access/tableam.h"

extern void fetch_callbacks(TableAmRoutine *routine);
extern void modify_callbacks(TableAmRoutine *routine);
extern void table_files_callbacks(TableAmRoutine *routine);

#endif /* DPICS_AM_CALLBACKS_H */
