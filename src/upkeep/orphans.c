/*
 * orphans.c
 *		The files that no table names.
 *
 * A file's owner exists before the file does.  So the disks are always listed
 * first, and the catalogs and index tables read afterwards: what they do not
 * know by then, they never will.  Where they cannot be asked, nothing is an orphan.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xlog.h"
#include "miscadmin.h"
#include "storage/fd.h"
#include "storage/lmgr.h"
#include "utils/inval.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"
#include "utils/timestamp.h"

#include "disk/disk.h"
#include "index_table/index_table.h"
#include "store/store.h"
#include "upkeep/orphans.h"

/*
 * Whoever creates, rewrites or drops a table holds a lock that conflicts with
 * this one; so does REFRESH ... CONCURRENTLY, which fills a transient table.
 */
#define SWEEP_LOCK RowShareLock

typedef enum Owner
{
	OWNER_UNCERTAIN,
	OWNER_NONE,
	OWNER_TABLE
} Owner;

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

/* Our own locks would not stop us from taking our own uncommitted drop for final. */
static bool
is_ours_to_change(Oid relation)
{
	LOCKTAG tag;

	SET_LOCKTAG_RELATION(tag, MyDatabaseId, relation);
	return lock_is_held(&tag, AccessExclusiveLock) || lock_is_held(&tag, ExclusiveLock);
}

static bool
database_is_gone(Oid database)
{
	return !SearchSysCacheExists1(DATABASEOID, ObjectIdGetDatum(database));
}

/* With OWNER_TABLE, *stripes is all that the index table has, unless "stripes" is NULL. */
static Owner
find_owner(const StorageId *storage, StoredStripe **stripes, int *count)
{
	Owner owner = OWNER_NONE;
	StorageId present;
	Relation rel;

	AcceptInvalidationMessages();
	InvalidateCatalogSnapshot();
	if (storage->database != MyDatabaseId)
		return database_is_gone(storage->database) ? OWNER_NONE : OWNER_UNCERTAIN;
	if (is_ours_to_change(storage->relation) ||
		!ConditionalLockRelationOid(storage->relation, SWEEP_LOCK))
		return OWNER_UNCERTAIN;

	rel = try_relation_open(storage->relation, NoLock);
	if (rel != NULL && is_dpics_table(rel))
	{
		if (!index_table_is_readable(rel))
			owner = OWNER_UNCERTAIN;
		else if (index_table_storage(rel, &present) && present.id == storage->id)
			owner = OWNER_TABLE;
	}
	if (owner == OWNER_TABLE && stripes != NULL)
		*stripes = index_table_stripes(rel, true, count);
	if (rel != NULL)
		relation_close(rel, NoLock);
	UnlockRelationOid(storage->relation, SWEEP_LOCK);
	return owner == OWNER_NONE && may_lack_locks() ? OWNER_UNCERTAIN : owner;
}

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
		return folder_draft_is_stale(file);

	/* A known stripe's file stays even on the wrong tablespace: it may be the only one. */
	memcpy(key.info.id, file->stem, STEM_BYTES);
	return count == 0 || bsearch(&key, stripes, count, sizeof(key), compare_stripes) == NULL;
}

static List *
add_orphans(List *orphans, const StorageId *storage, const List *tablespaces)
{
	StoredStripe *stripes = NULL;
	List *files = NIL;
	ListCell *cell;
	int count = 0;

	if (storage->database != MyDatabaseId && !database_is_gone(storage->database))
		return orphans;

	/* On a disk that hangs, a snapshot would hold all of VACUUM back. */
	InvalidateCatalogSnapshot();
	foreach (cell, tablespaces)
	{
		files = folder_list_files(files, HOME_OF(lfirst_oid(cell)), storage);
		files = folder_list_files(files, PARKING_OF(lfirst_oid(cell)), storage);
	}

	if (find_owner(storage, &stripes, &count) != OWNER_UNCERTAIN)
	{
		if (count > 0)
			qsort(stripes, count, sizeof(StoredStripe), compare_stripes);
		foreach (cell, files)
		{
			Orphan *orphan;

			if (!is_orphan(lfirst(cell), stripes, count))
				continue;
			orphan = palloc(sizeof(Orphan));
			*orphan = (Orphan){*storage, *(const FolderFile *) lfirst(cell)};
			orphans = lappend(orphans, orphan);
		}
	}
	list_free_deep(files);
	if (stripes != NULL)
		pfree(stripes);
	return orphans;
}

bool
orphans_exist(const StorageId *storage)
{
	return add_orphans(NIL, storage, folder_tablespaces()) != NIL;
}

bool
orphans_storage_is_gone(const StorageId *storage)
{
	return find_owner(storage, NULL, NULL) == OWNER_NONE && !orphans_exist(storage);
}

List *
orphans_find(const List *tablespaces)
{
	List *orphans = NIL;
	int count;
	StorageId *storages;

	/* During pg_upgrade, tables and their files do not match yet. */
	if (IsBinaryUpgrade)
		return NIL;
	InvalidateCatalogSnapshot();
	storages = folder_list_storages(tablespaces, &count);
	for (int i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		orphans = add_orphans(orphans, &storages[i], tablespaces);
	}
	InvalidateCatalogSnapshot();
	pfree(storages);
	return orphans;
}

int64
orphans_remove(const List *orphans)
{
	List *changed = NIL;
	ListCell *cell;
	int64 removed = 0;

	foreach (cell, orphans)
	{
		const Orphan *orphan = lfirst(cell);
		Site site = orphan->file.site;

		CHECK_FOR_INTERRUPTS();
		if (!folder_remove(site, &orphan->storage, orphan->file.name) || orphan->file.writer != 0)
			continue;
		removed++;
		if (!site.parked)
			changed = list_append_unique_oid(changed, site.tablespace);
	}
	label_touch(changed);
	return removed;
}

/* A draft is nobody's copy of anything, and goes with its process. */
TimestampTz
orphans_expire(void)
{
	List *tablespaces = folder_tablespaces();
	List *ours = NIL;
	List *here = NIL;
	List *elsewhere = NIL;
	List *due = NIL;
	TimestampTz next = DT_NOEND;
	ListCell *cell;

	foreach (cell, tablespaces)
		if (tablespace_state(lfirst_oid(cell)) == TABLESPACE_OK)
			ours = lappend_oid(ours, lfirst_oid(cell));

	/* The time does not run on a disk that is another's, or ahead. */
	foreach (cell, orphans_find(tablespaces))
	{
		Orphan *orphan = lfirst(cell);
		List **list = orphan->file.writer != 0				   ? &due :
					  orphan->storage.database == MyDatabaseId ? &here :
																 &elsewhere;

		if (orphan->file.site.parked || list_member_oid(ours, orphan->file.site.tablespace))
			*list = lappend(*list, orphan);
	}
	orphan_list_update(MyDatabaseId, here);
	orphan_list_update(InvalidOid, elsewhere);

	foreach (cell, list_concat(here, elsewhere))
	{
		Orphan *orphan = lfirst(cell);

		if (orphan->due <= GetCurrentTimestamp())
			due = lappend(due, orphan);
		else
			next = Min(next, orphan->due);
	}
	orphans_remove(due);
	return next;
}
