/*
 * insert.h
 *		Inserting rows: into the unsealed heap, or in bulk into stripes.
 */
#ifndef DPICS_ROWS_INSERT_H
#define DPICS_ROWS_INSERT_H

#include "executor/tuptable.h"
#include "utils/relcache.h"

/* Define the setting, at preload. */
extern void insert_init(void);

/* Store a slot's row, and give the slot its TID.  A token makes the insert speculative. */
extern void insert_row(Relation rel, TupleTableSlot *slot, CommandId cid, bool frozen,
					   uint32 token);

#endif /* DPICS_ROWS_INSERT_H */
