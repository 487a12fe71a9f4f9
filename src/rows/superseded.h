/*
 * superseded.h
 *		A backend's memory of row versions that were deleted or updated, but are not yet dead.
 *
 * Each such version keeps its index entries, and every scan for its key and every unique check
 * asks about it again.  What is kept names the transaction that ended the version, so neither
 * a rollback nor another snapshot needs a step.  That a version is not found says nothing.
 */
#ifndef DPICS_ROWS_SUPERSEDED_H
#define DPICS_ROWS_SUPERSEDED_H

#include "utils/relcache.h"
#include "utils/snapshot.h"

#include "base/base.h"

extern void superseded_init(void);

/* Remember the row if a committed transaction or our own has ended this head, whose page is locked. */
extern void superseded_note(Relation rel, RowNumber row, HeapTupleHeader head);

/* Likewise if this command has just updated it: the unique checks come next. */
extern void superseded_note_own(Relation rel, RowNumber row, CommandId command);

/*
 * Is the row known to have ended before this snapshot, and to be still of use to others?
 * A serializable reader has no conflict over such a row, since its writers have gone before.
 */
extern bool superseded_hides(Relation rel, RowNumber row, Snapshot snapshot);

/* The table's file is about to number its rows anew. */
extern void superseded_forget(Relation rel);

#endif /* DPICS_ROWS_SUPERSEDED_H */
