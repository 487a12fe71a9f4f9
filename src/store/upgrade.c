/*
 * upgrade.c
 *		Bringing shards along after pg_upgrade.
 *
 * pg_upgrade keeps the OIDs of tablespaces, databases and tables, so a shard's
 * old path differs from its new one only in the version directory.  Shards get
 * a second name there.  That leaves the old cluster whole: no write ever goes
 * to a file with two names.
 */
#include "postgres.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "catalog/pg_tablespace_d.h"
#include "common/relpath.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "storage/fd.h"

#include "store/folder.h"
#include "store/health.h"
#include "store/shard.h"
#include "store/tablespace.h"
#include "store/upgrade.h"

PG_FUNCTION_INFO_V1(dpics_upgrade);

static int
newest_first(const ListCell *left, const ListCell *right)
{
	return strcmp(lfirst(right), lfirst(left));
}

/* The paths of the tablespace's version directories that are older than ours. */
static List *
older_directories(Oid tablespace)
{
	char location[MAXPGPATH];
	List *paths = NIL;
	ListCell *cell;
	List *names;
	int fd;

	if (tablespace == DEFAULTTABLESPACE_OID || tablespace_is_offline(tablespace))
		return NIL;
	tablespace_path(tablespace, location);
	get_parent_directory(location);
	fd = BasicOpenFile(location, O_RDONLY | O_DIRECTORY);
	names = folder_entries(fd);
	folder_close(fd);

	foreach (cell, names)
		if (strncmp(lfirst(cell), "PG_", 3) == 0 &&
			strcmp(lfirst(cell), TABLESPACE_VERSION_DIRECTORY) < 0)
			paths = lappend(paths, psprintf("%s/%s", location, (char *) lfirst(cell)));
	list_sort(paths, newest_first);
	return paths;
}

static int
open_directory(const char *path)
{
	return BasicOpenFile(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
}

static bool
is_file(int folder, const char *name)
{
	struct stat status;

	return folder >= 0 && fstatat(folder, name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
		   S_ISREG(status.st_mode);
}

bool
upgrade_is_pending(const StoredStripe *stripe)
{
	bool pending = false;

	for (int shard = 0; !pending && shard < stored_shards(stripe); shard++)
	{
		char name[FOLDER_NAME_SIZE];
		List *directories = older_directories(stripe->tablespaces[shard]);
		ListCell *cell;

		if (directories == NIL || shard_stat(stripe, shard) != SHARD_FILE_MISSING)
			continue;
		folder_shard_name(stripe->info.id, shard, name);
		foreach (cell, directories)
		{
			int folder = folder_open_below(open_directory(lfirst(cell)), &stripe->storage, false);

			pending |= is_file(folder, name);
			folder_close(folder);
		}
	}
	return pending;
}

/* Some file systems have no hard links. */
static bool
bring_file(int from, int to, const char *name)
{
	struct stat status;

	return linkat(from, name, to, name, 0) == 0 ||
		   (faccessat(from, name, R_OK, 0) == 0 &&
			fstatat(from, name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
			shard_copy_file(from, to, name, status.st_size));
}

/* Returns the number of files that the storage lacked, or -1 and errno. */
static int64
bring_storage(Oid tablespace, const char *directory, const StorageId *storage)
{
	bool away;
	int from = folder_open_below(open_directory(directory), storage, false);
	List *names = folder_entries(from);
	int to = from >= 0 ? folder_open(tablespace, storage, true, &away) : -1;
	bool failed = to < 0;
	int64 brought = 0;
	ListCell *cell;

	foreach (cell, names)
	{
		FolderFile file;

		if (failed)
			break;
		if (!folder_parse_file(lfirst(cell), &file) || file.writer != 0 ||
			!is_file(from, file.name) || is_file(to, file.name))
			continue;
		failed = !bring_file(from, to, file.name);
		brought++;
	}
	folder_close(from);
	folder_close(to);
	failed = failed || !folder_sync(tablespace, storage);
	return failed ? -1 : brought;
}

static int64
bring_directory(Oid tablespace, const char *directory, List **failures)
{
	StringInfoData list;
	const StorageId *storages;
	int64 total = 0;

	initStringInfo(&list);
	folder_list_below(open_directory(directory), &list);
	if (list.len == 0)
		return 0;

	/* What the old cluster knew of damage has not come along. */
	health_note_suspect(tablespace);
	health_save();

	storages = (const StorageId *) list.data;
	for (int i = 0; i < list.len / (int) sizeof(StorageId); i++)
	{
		int64 brought = bring_storage(tablespace, directory, &storages[i]);

		if (brought < 0 && !list_member_oid(*failures, tablespace))
		{
			ereport(WARNING, errcode_for_file_access(),
					errmsg("could not bring shards from \"%s\": %m", directory));
			*failures = lappend_oid(*failures, tablespace);
		}
		total += Max(brought, 0);
		CHECK_FOR_INTERRUPTS();
	}
	return total;
}

/* Reads so far have taken the tables for lost.  Suspicion replaces that. */
static void
forget_losses(void)
{
	int count;
	const DamagedStripe *stripes = health_damaged_stripes(&count);
	List *tablespaces = tablespace_list();
	ListCell *cell;

	foreach (cell, tablespaces)
		health_note_suspect(lfirst_oid(cell));
	for (int i = 0; i < count; i++)
		health_forget_stripe(&stripes[i].storage, stripes[i].number);
}

Datum
dpics_upgrade(PG_FUNCTION_ARGS)
{
	List *failures = NIL;
	List *tablespaces;
	ListCell *tablespace;
	int64 total = 0;

	if (!superuser())
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("must be superuser to bring shards from an old cluster"));
	store_require_preload();

	tablespaces = tablespace_list();
	foreach (tablespace, tablespaces)
	{
		Oid oid = lfirst_oid(tablespace);
		TablespaceState state = tablespace_state(oid);
		List *directories = older_directories(oid);
		ListCell *directory;

		if (state != TABLESPACE_OK)
		{
			ereport(WARNING, errmsg("tablespace \"%s\" is %s", tablespace_name(oid),
									tablespace_state_name(state)));
			failures = lappend_oid(failures, oid);
			continue;
		}
		foreach (directory, directories)
			total += bring_directory(oid, lfirst(directory), &failures);
	}
	if (total > 0)
		forget_losses();

	if (failures != NIL)
		ereport(ERROR, errcode(ERRCODE_IO_ERROR),
				errmsg("some shards may still be in the old cluster"),
				errdetail("Those on the other tablespaces have been brought."),
				errhint("Keep the old cluster, mend the cause, and run dpics_upgrade() again."));
	PG_RETURN_INT64(total);
}
