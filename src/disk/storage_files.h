/*
 * storage_files.h
 *		A quick look at the kind and size of many shard files of a table.
 */
#ifndef DPICS_DISK_STORAGE_FILES_H
#define DPICS_DISK_STORAGE_FILES_H

#include "base/base.h"

/*
 * For each of these stripes, all of one storage, the shards that are regular
 * files of the right size, at home and not parked; palloc'd.  shard_stat() says
 * what ails the others.
 */
extern ShardSet *storage_files_well_sized(const StoredStripe *stripes, int count);

#endif /* DPICS_DISK_STORAGE_FILES_H */
