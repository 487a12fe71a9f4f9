/*
 * uncommitted.h
 *		What must wait until a change to the table itself has committed.
 */
#ifndef DPICS_INDEX_TABLE_UNCOMMITTED_H
#define DPICS_INDEX_TABLE_UNCOMMITTED_H

#include "utils/relcache.h"

/*
 * The subtransaction that made a relation's file, or 0 if that has committed.  Once a
 * newer file has been rolled back, it may have been a later one.
 */
extern SubTransactionId file_made_in(Relation rel);

/* SET TABLESPACE is about to copy the index table into this file. */
extern void uncommitted_note_copy(Relation rel, const RelFileLocator *file);

/* Raise 55006 if the table must not hand out row or stripe numbers now. */
extern void uncommitted_check_numbers(Relation rel);

/* Raise 55006 if sealing or compaction must not write or remove stripes now. */
extern void uncommitted_check_shape(Relation rel);

/* Raise 55006 if the unsealed heap, which has this index, must not take a stub now. */
extern void uncommitted_check_stub(Relation rel, Relation heap, Relation index);

#endif /* DPICS_INDEX_TABLE_UNCOMMITTED_H */
