/*
 * keys.h
 *		What an update's keys mean for its lock and for its index entries.
 */
#ifndef DPICS_AM_KEYS_H
#define DPICS_AM_KEYS_H

#include "access/tableam.h"

#include "am/pinned_row.h"

/*
 * The weaker lock will do, unless a column changes that a foreign key could refer to.  If the row
 * may have many versions, *old_row is set to a slot with it, which the caller drops; else to NULL.
 */
extern LockTupleMode keys_lock_mode(PinnedRow *pinned, TupleTableSlot *new_row,
									TupleTableSlot **old_row);

/* For a version that has its TID.  Returns false if all indexes are left to the executor. */
extern bool keys_index_unchecked(Relation rel, TupleTableSlot *old_row, TupleTableSlot *new_row);

#endif /* DPICS_AM_KEYS_H */
