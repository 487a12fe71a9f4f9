/*
 * upkeep.h
 *		Seals, vacuums, compacts and rewrites a table, and clears away what is left.
 */
#ifndef DPICS_UPKEEP_UPKEEP_H
#define DPICS_UPKEEP_UPKEEP_H

#include "access/tableam.h"

#include "upkeep/orphans.h" /* the files that no table names */

/* Each sets its callbacks in the access method's routine. */
extern void vacuum_callbacks(TableAmRoutine *routine);
extern void cluster_callbacks(TableAmRoutine *routine);

/* Does no row wait to be sealed, folded or seen dead? */
extern bool rows_are_settled(Relation rel);

/*
 * The heads of dpics 1.0 lack life records, so whatever freezes, folds or compacts comes
 * after this, which reads the heap only once.  It needs a lock that keeps VACUUM out.
 */
extern void complete_lives(Relation rel);

/*
 * The rest need ShareUpdateExclusiveLock, assign no transaction ID, can be
 * cancelled at any point, and are not undone by a rollback.
 */

/* Freeze old stripes, so that they can be merged.  Seal the waiting rows, and return how many. */
extern int64 seal_table(Relation rel);

/* Merge small stripes and rewrite mostly dead ones.  A stripe that fails only causes a warning. */
extern void compact_table(Relation rel);

/*
 * Bring one stripe to the table's present options, if it differs.  Returns whether it did.
 * With "clear_first", the stripes that are no longer in use go too, which takes a look at all.
 */
extern bool rewrite_stripe(Relation rel, int64 stripe, bool clear_first);

#endif /* DPICS_UPKEEP_UPKEEP_H */
