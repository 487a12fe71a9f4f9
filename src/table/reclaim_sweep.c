/*
 * reclaim_sweep.c
 *		Finding the files that crashes and absent disks leave behind.
 *
 * A file's owner exists before the file does.  So the disks are always listed
 * first, and the catalogs and index tables read afterwards: what they do not
 * know by then, they never will.
 */
#include "postgres.h"

#include <signal.h>

#include "access/relation.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "miscadmin.h"
#include "storage/fd.h"
#include "storage/lmgr.h"
#include "utils/inval.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "store/folder.h"
#include "store/health.h"
#include "store/remove.h"
#include "store/tablespace.h"
#include "table/reclaim.h"
#include "table/table.h"

/*
 * Whoever creates, rewrites or drops a table holds a lock that conflicts with
 * this one; so does REFRESH ... CONCURRENTLY, which fills a transient table.
 */
#define SWEEP_LOCK RowShareLock

static int
compare_stripes(const void *left, const void *right)
{
	return memcmp(((const StoredStripe *) left)->info.id, ((const StoredStripe *) right)->info.id,
				  STEM_BYTES);
}

static bool
is_orphan(const FolderFile *file, const StoredStripe *stripes, int count)
{
	StoredStripe key;

	if (file->writer != 0)
		return kill(file->writer, 0) != 0;

	/* A known stripe's file stays even on the wrong tablespace: two mounts may be swapped. */
	memcpy(key.info.id, file->stem, STEM_BYTES);
	return count == 0 || bsearch(&key, stripes, count, sizeof(key), compare_stripes) == NULL;
}

static void
sweep_files(Relation rel, const StorageId *storage)
{
	List *files = folder_list_files(storage);
	int count;
	StoredStripe *stripes = dpics_table_stripes(rel, true, &count);
	ListCell *cell;

	if (count > 0)
		qsort(stripes, count, sizeof(StoredStripe), compare_stripes);
	foreach (cell, files)
	{
		const FolderFile *file = lfirst(cell);

		CHECK_FOR_INTERRUPTS();
		if (is_orphan(file, stripes, count))
			folder_remove(file->tablespace, storage, file->name);
	}
	list_free_deep(files);
	if (stripes != NULL)
		pfree(stripes);
}

void
reclaim_table_orphans(Relation rel)
{
	StorageId storage;

	/* A rollback would bring back another index table, which may know other files. */
	if (rel->rd_createSubid == InvalidSubTransactionId &&
		rel->rd_firstRelfilenodeSubid == InvalidSubTransactionId &&
		dpics_table_storage(rel, &storage))
		sweep_files(rel, &storage);
}

static void
remove_storage(const StorageId *storage)
{
	Removal removal = {.storage = *storage};

	remove_files(&removal, 1);
}

/*
 * A standby that starts at a shutdown checkpoint takes no locks for prepared
 * transactions, until the primary next lists them.  Each has a file then.
 */
static bool
may_lack_locks(void)
{
	const char *path = "pg_twophase";
	const struct dirent *entry;
	bool found = false;
	DIR *folder;

	if (!RecoveryInProgress())
		return false;
	folder = AllocateDir(path);
	while (!found && (entry = ReadDir(folder, path)) != NULL)
		found = entry->d_name[0] != '.';
	FreeDir(folder);
	return found;
}

/* Without "trust_locks", a storage that the catalogs do not know may be one that is being filled. */
static void
sweep_storage(const StorageId *storage, bool trust_locks)
{
	Relation rel;
	StorageId present;

	if (!ConditionalLockRelationOid(storage->relation, SWEEP_LOCK))
		return;
	rel = try_relation_open(storage->relation, NoLock);
	if (rel != NULL && is_dpics_table(rel) && dpics_table_storage(rel, &present) &&
		present.id == storage->id)
		sweep_files(rel, storage);
	else if (trust_locks)
		remove_storage(storage);
	if (rel != NULL)
		relation_close(rel, NoLock);
	UnlockRelationOid(storage->relation, SWEEP_LOCK);
}

static void
forget_dropped_tablespaces(void)
{
	int count;
	const TablespaceHealth *known = health_tablespaces(&count);
	List *present = tablespace_list();

	for (int i = 0; i < count; i++)
		if (!list_member_oid(present, known[i].tablespace) &&
			!SearchSysCacheExists1(TABLESPACEOID, ObjectIdGetDatum(known[i].tablespace)))
			health_forget_tablespace(known[i].tablespace);
}

void
reclaim_sweep(void)
{
	MemoryContext context;
	MemoryContext caller;
	const StorageId *storages;
	bool trust_locks;
	int count;

	/* Our own locks would not stop us from taking our own uncommitted drop for final. */
	if (TransactionIdIsValid(GetTopTransactionIdIfAny()) || IsBinaryUpgrade)
		return;

	context = AllocSetContextCreate(CurrentMemoryContext, "dpics sweep", ALLOCSET_DEFAULT_SIZES);
	caller = MemoryContextSwitchTo(context);
	tablespace_learn_names();
	reclaim_finished_prepared();
	storages = folder_list_storages(&count);
	trust_locks = !may_lack_locks();
	AcceptInvalidationMessages();
	InvalidateCatalogSnapshot();

	for (int i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (storages[i].database == MyDatabaseId)
			sweep_storage(&storages[i], trust_locks);
		else if (!SearchSysCacheExists1(DATABASEOID, ObjectIdGetDatum(storages[i].database)))
			remove_storage(&storages[i]);
	}
	forget_dropped_tablespaces();
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}
