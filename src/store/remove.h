/*
 * remove.h
 *		Removing stripes and storages, here and on standbys.
 */
#ifndef DPICS_STORE_REMOVE_H
#define DPICS_STORE_REMOVE_H

#include "store/store.h"

/*
 * Names files by their random ids alone, so it can be applied again at any
 * later time.  Stored as it is; no padding.
 */
typedef struct Removal
{
	StorageId storage;
	int64 number; /* of a stripe; 0 stands for the whole storage, and the rest is zero */
	uint8 id[STRIPE_ID_BYTES];
	Oid tablespaces[STRIPE_MAX_SHARDS];
} Removal;

extern Removal removal_of_stripe(const StoredStripe *stripe);

/* Like store_remove_stripe(), with one flush for all.  A standby logs nothing. */
extern void remove_files(const Removal *removals, int count);

/* Remove a tablespace's empty folders, also on standbys.  Returns whether none remains here. */
extern bool remove_empty_folders(Oid tablespace);

/* The part that redo repeats. */
extern void remove_locally(const Removal *removal);

#endif /* DPICS_STORE_REMOVE_H */
