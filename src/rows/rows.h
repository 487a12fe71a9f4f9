/*
 * rows.h
 *		Inserts rows, judges them by a snapshot and puts them in slots, whether sealed or not.
 */
#ifndef DPICS_ROWS_ROWS_H
#define DPICS_ROWS_ROWS_H

#include "rows/insert.h"		/* storing a new row */
#include "rows/judge.h"			/* what a snapshot makes of a row */
#include "rows/pointer.h"		/* TOAST pointers to large values */
#include "rows/pointer_read.h"	/* following them */
#include "rows/reorder_queue.h" /* the rows that an index scan holds back */
#include "rows/resolve.h"		/* finding a row by its number, and having it judged */
#include "rows/row_counts.h"	/* counting rows by where they lie */
#include "rows/running_query.h" /* which queries get pointers */
#include "rows/slot.h"			/* the tuple slot */
#include "rows/superseded.h"	/* versions that are known to have ended */

#endif /* DPICS_ROWS_ROWS_H */
