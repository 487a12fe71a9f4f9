/*
 * pglogical.h
 *		Keeping pglogical from treating a dpics table as a heap.
 */
#ifndef DPICS_GUARD_PGLOGICAL_H
#define DPICS_GUARD_PGLOGICAL_H

#include "access/tableam.h"

/* Put guards ahead of some of the callbacks, which must all be set. */
extern void pglogical_guard_callbacks(TableAmRoutine *routine);

/* Raise 0A000 if the table, which is to become a dpics table, is in a replication set. */
extern void pglogical_check_convertible(Relation rel);

/* Raise 0A000 if this transaction has put a dpics table into one, which touches it. */
extern void pglogical_check_additions(List *touched);

#endif /* DPICS_GUARD_PGLOGICAL_H */
