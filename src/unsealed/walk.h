/*
 * walk.h
 *		Noticing that a transaction works through neighbouring rows.
 *
 * Only speed depends on it.
 */
#ifndef DPICS_UNSEALED_WALK_H
#define DPICS_UNSEALED_WALK_H

#include "utils/relcache.h"

#include "base/base.h"

/* This transaction is about to lock or change the row. */
extern void walk_note(Relation rel, RowNumber row);

/* How many rows beyond that one it is likely to reach; negative if it goes backward. */
extern int walk_ahead(Relation rel);

#endif /* DPICS_UNSEALED_WALK_H */
