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

#include <unistd.h>

#include "catalog/pg_tablespace_d.h"
#include "common/relpath.h"
#include "miscadmin.h"
#include "storage/fd.h"

#include "disk/disk.h"
#include "health/health.h"
#include "store/upgrade.h"

static int
newest_first(const ListCell *left, const ListCell *right)
{
	return strcmp(lfirst(right), lfirst(left));
}

/* The paths of the tablespace's version directories that are older than ours.  Sets errno. */
static List *
older_directories(Oid tablespace)
{
	char location[MAXPGPATH];
	List *paths = NIL;
	ListCell *cell;
	List *names;
	int error;
	int fd;

	errno = 0;
	if (tablespace == DEFAULTTABLESPACE_OID || tablespace_is_offline(tablespace))
		return NIL;
	tablespace_path(tablespace, location);
	get_parent_directory(location);
	fd = BasicOpenFile(location, O_RDONLY | O_DIRECTORY);
	names = file_list(fd);
	error = errno;
	file_close(fd);

	foreach (cell, names)
		if (strncmp(lfirst(cell), "PG_", 3) == 0 &&
			strcmp(lfirst(cell), TABLESPACE_VERSION_DIRECTORY) < 0)
			paths = lappend(paths, psprintf("%s/%s", location, (char *) lfirst(cell)));
	list_sort(paths, newest_first);
	errno = error;
	return paths;
}

static int
open_directory(const char *path)
{
	return BasicOpenFile(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
}

bool
upgrade_is_pending(const StoredStripe *stripe)
{
	bool pending = false;

	for (int shard = 0; !pending && shard < stored_shards(stripe); shard++)
	{
		char name[FILE_NAME_SIZE];
		List *directories = older_directories(stripe->tablespaces[shard]);
		ListCell *cell;

		if (directories == NIL || shard_stat(stripe, shard, NULL) != SHARD_FILE_MISSING)
			continue;
		folder_shard_name(stripe->info.id, shard, name);
		foreach (cell, directories)
		{
			int folder = folder_open_below(open_directory(lfirst(cell)), &stripe->storage);

			pending |= file_is_regular(folder, name);
			file_close(folder);
		}
	}
	return pending;
}

/* All of it or nothing, since a file in the new directory is taken for brought. */
static bool
copy_file_whole(int from, int to, const char *name)
{
	int source = openat(from, name, O_RDONLY | CAREFUL_FLAGS);
	int target = source >= 0 ? file_create_draft(to) : -1;
	bool copied = target >= 0;
	size_t got = BLCKSZ;

	for (off_t offset = 0; copied && got == BLCKSZ; offset += BLCKSZ)
	{
		PGAlignedBlock block;

		got = file_read(source, block.data, BLCKSZ, offset);
		copied = (got == BLCKSZ || errno == 0) && file_write(target, block.data, got, offset);
	}
	copied = copied && pg_fsync(target) == 0 && file_publish_draft(to, name);
	file_close(source);
	file_close(target);
	if (!copied)
		file_discard_draft(to);
	return copied;
}

/* Some file systems have no hard links.  A repair may just have made the file. */
static bool
bring_file(int from, int to, const char *name)
{
	return linkat(from, name, to, name, 0) == 0 || (errno == EEXIST && file_is_regular(to, name)) ||
		   copy_file_whole(from, to, name);
}

/* Returns the number of files that the storage lacked, or -1 and errno. */
static int64
bring_storage(Oid tablespace, const char *directory, const StorageId *storage)
{
	bool away;
	int from = folder_open_below(open_directory(directory), storage);
	List *names = file_list(from);
	int to = errno == 0 ? folder_open(HOME_OF(tablespace), storage, FOLDER_ADD, &away) : -1;
	bool failed = to < 0;
	int64 brought = 0;
	ListCell *cell;

	foreach (cell, names)
	{
		FolderFile file;

		if (failed)
			break;
		if (!folder_parse_file(lfirst(cell), &file) || file.writer != 0 ||
			!file_is_regular(from, file.name) || file_is_regular(to, file.name))
			continue;
		failed = !bring_file(from, to, file.name);
		brought++;
	}
	file_close(from);
	file_close(to);
	failed = failed || !folder_sync(HOME_OF(tablespace), storage);
	return failed ? -1 : brought;
}

static void
note_failure(Oid tablespace, const char *directory, List **failures)
{
	if (!list_member_oid(*failures, tablespace))
		ereport(WARNING, errcode_for_file_access(),
				errmsg("could not bring shards from \"%s\": %m", directory));
	*failures = list_append_unique_oid(*failures, tablespace);
}

static int64
bring_directory(Oid tablespace, const char *directory, List **failures)
{
	StringInfoData list;
	const StorageId *storages;
	int64 total = 0;
	int top = open_directory(directory);

	if (label_names_another(tablespace, top))
	{
		file_close(top);
		ereport(WARNING, errmsg("tablespace \"%s\" is foreign", tablespace_name(tablespace)),
				errhint("%s.", tablespace_next_step(tablespace, TABLESPACE_FOREIGN)));
		*failures = list_append_unique_oid(*failures, tablespace);
		return 0;
	}

	initStringInfo(&list);
	if (!folder_list_below(top, &list))
		note_failure(tablespace, directory, failures);
	storages = (const StorageId *) list.data;
	for (int i = 0; i < list.len / (int) sizeof(StorageId); i++)
	{
		int64 brought = bring_storage(tablespace, directory, &storages[i]);

		if (brought < 0)
			note_failure(tablespace, directory, failures);
		total += Max(brought, 0);
		CHECK_FOR_INTERRUPTS();
	}
	if (total > 0)
		label_advance(&tablespace, 1, CHANGE_UNLOGGED, NULL);
	return total;
}

/* Checks so far have taken the tables for lost.  Suspicion replaces that, and is saved first. */
static void
forget_losses(void)
{
	int count;
	const DamagedStripe *stripes = health_damaged_stripes(&count);

	health_note_all_suspect();
	if (!health_save())
		return;
	for (int i = 0; i < count; i++)
		health_forget_stripe(&stripes[i].storage, stripes[i].number);
	health_request_sweep();
}

int64
upgrade_bring_shards(void)
{
	List *failures = NIL;
	List *tablespaces;
	ListCell *tablespace;
	int64 total = 0;

	tablespaces = tablespace_list();
	foreach (tablespace, tablespaces)
	{
		Oid oid = lfirst_oid(tablespace);
		TablespaceState state = tablespace_state(oid);
		List *directories;
		ListCell *directory;

		if (state != TABLESPACE_OK)
		{
			ereport(WARNING, errmsg("tablespace \"%s\" is %s", tablespace_name(oid),
									tablespace_state_name(state)));
			failures = lappend_oid(failures, oid);
			continue;
		}
		directories = older_directories(oid);
		if (errno != 0)
			note_failure(oid, psprintf("pg_tblspc/%u", oid), &failures);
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
	return total;
}
