/*
 * orphan_list.h
 *		Since when each file that no table names has been known.
 *
 * That an index table does not name a file is no proof that nobody needs it: the
 * index table may be the wrong one.  So such a file stays for a while.
 */
#ifndef DPICS_STORE_ORPHAN_LIST_H
#define DPICS_STORE_ORPHAN_LIST_H

#include "datatype/timestamp.h"

#include "base/base.h"
#include "disk/disk.h"

typedef struct Orphan
{
	StorageId storage;
	FolderFile file;
	TimestampTz due; /* when it may go; set by orphan_list_update() */
} Orphan;

/* dpics.orphan_retention, in seconds. */
extern int dpics_orphan_retention;

extern void orphan_list_init(void);
extern void orphan_list_request_memory(void);

/* The caller holds AddinShmemInitLock. */
extern void orphan_list_attach(void);

/*
 * Replace a database's list with these Orphans; InvalidOid stands for the databases
 * that are gone.  The time of one that is not listed, for whatever reason, begins now.
 */
extern void orphan_list_update(Oid database, List *orphans);

#endif /* DPICS_STORE_ORPHAN_LIST_H */
