/*
 * orphans.h
 *		The files that no table names.
 *
 * They are sought among the folders of this database and of those that are gone.
 * All of this needs a transaction, waits for no table's lock, writes no WAL, and
 * works on a standby.
 */
#ifndef DPICS_UPKEEP_ORPHANS_H
#define DPICS_UPKEEP_ORPHANS_H

#include "base/base.h"

/* The Orphans at home or parked for these tablespaces. */
extern List *orphans_find(const List *tablespaces);

/* Remove them now, where the disk is ours, and return how many shards went. */
extern int64 orphans_remove(const List *orphans);

/*
 * Note since when each orphan of any tablespace is known, and remove those whose
 * time is up.  Returns when the next one's will be, or DT_NOEND.
 */
extern TimestampTz orphans_expire(void);

/* While a storage has any, its index table may be the wrong one. */
extern bool orphans_exist(const StorageId *storage);

/* Is it certain that no table has this storage, or is about to, and is no file of it left? */
extern bool orphans_storage_is_gone(const StorageId *storage);

#endif /* DPICS_UPKEEP_ORPHANS_H */
