/*
 * upgrade.h
 *		Bringing shards along after pg_upgrade.
 */
#ifndef DPICS_STORE_UPGRADE_H
#define DPICS_STORE_UPGRADE_H

#include "base/base.h"

/* Is some missing shard of the stripe in the directory of an older major version? */
extern bool upgrade_is_pending(const StoredStripe *stripe);

/* Bring those of all tablespaces, and return how many.  Raises an error if some may be left. */
extern int64 upgrade_bring_shards(void);

#endif /* DPICS_STORE_UPGRADE_H */
