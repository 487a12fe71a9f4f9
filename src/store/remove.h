/*
 * remove.h
 *		Removing stripes and storages, here and on standbys.
 */
#ifndef DPICS_STORE_REMOVE_H
#define DPICS_STORE_REMOVE_H

#include "base/base.h"
#include "store/removal.h"

/*
 * Log the removal, flush WAL, and remove the files that can be reached.  Raises
 * no error and reads no catalog, so it may run after commit or abort.
 */
extern void store_remove_stripe(const StoredStripe *stripe);

/* Like store_remove_stripe(), with one flush for all.  A standby logs nothing. */
extern void remove_logged(const Removal *removals, int count);

/* Remove a shard's parked file, once its home has a good one.  Returns whether it went. */
extern bool remove_parked(const StoredStripe *stripe, int shard);

/* Before a tablespace is dropped: remove its folders and its label, unless files remain here. */
extern bool remove_tablespace(Oid tablespace);

/* The parts that redo repeats. */
extern void remove_locally(const Removal *removals, int count);
extern void remove_tablespace_locally(Oid tablespace);

#endif /* DPICS_STORE_REMOVE_H */
