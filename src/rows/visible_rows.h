/*
 * visible_rows.h
 *		The sealed rows that one scan has found visible to its MVCC snapshot.
 *
 * A row that is unmoved, in a stripe that the snapshot sees, stays visible to it: whoever
 * changes the row later had not committed when we looked, or is a later command of ours.
 * So nothing here is ever invalidated.  If compaction moves a row, its old address still
 * leads to it.  A row that is not found here may be visible all the same.
 */
#ifndef DPICS_ROWS_VISIBLE_ROWS_H
#define DPICS_ROWS_VISIBLE_ROWS_H

#include "utils/relcache.h"
#include "utils/snapshot.h"

#include "base/base.h"

typedef struct VisibleRows VisibleRows;

typedef enum Finding
{
	FOUND_NOTHING,
	FOUND_MOVED,
	FOUND_VISIBLE
} Finding;

/* It grows up to work_mem. */
extern VisibleRows *visible_rows_create(MemoryContext parent, Relation rel, Snapshot snapshot);
extern void visible_rows_free(VisibleRows *visible);

/* False for another snapshot, and after a command of ours that may have given rows an xmax. */
extern bool visible_rows_hold_for(const VisibleRows *visible, Snapshot snapshot);

/*
 * Reads the index table if nothing is known of the row yet, and remembers its neighbours too.
 * Unless nothing is found, the snapshot sees the row's stripe, and *address and *stamp are set.
 */
extern Finding visible_rows_find(VisibleRows *visible, RowNumber row, SealedAddress *address,
								 RowStamp *stamp);

#endif /* DPICS_ROWS_VISIBLE_ROWS_H */
