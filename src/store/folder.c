/*
 * folder.c
 *		The folders and file names below a tablespace's version directory.
 *
 * Descriptors of folders live for a few system calls, within the spare ones
 * that fd.c keeps free.  Empty folders are removed without a lock, so whoever
 * creates a file must be ready to start over.
 */
#include "postgres.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/file_perm.h"
#include "lib/qunique.h"
#include "miscadmin.h"
#include "replication/walsender.h"
#include "replication/walsender_private.h"
#include "storage/fd.h"
#include "utils/builtins.h"

#include "store/folder.h"
#include "store/tablespace.h"

#define LEVELS 3
#define DRAFT_PREFIX "pgsql_tmp"
#define MAX_REMOVAL_DEPTH 16

/* The descriptors from the version directory down to a storage's folder. */
typedef struct Descent
{
	char names[LEVELS][FOLDER_NAME_SIZE];
	int fds[LEVELS + 1]; /* fds[i] contains names[i]; -1 from the first failure on */
} Descent;

static void
storage_name(const StorageId *storage, char *name)
{
	snprintf(name, FOLDER_NAME_SIZE, "%u_%016llx", storage->relation,
			 (unsigned long long) storage->id);
}

void
folder_shard_name(const uint8 *stem, int shard, char *name)
{
	int length = (int) hex_encode((const char *) stem, STEM_BYTES, name);

	snprintf(name + length, FOLDER_NAME_SIZE - length, "_%d", shard);
}

void
folder_draft_name(char *name)
{
	snprintf(name, FOLDER_NAME_SIZE, DRAFT_PREFIX "%d", MyProcPid);
}

void
folder_path(Oid tablespace, const StorageId *storage, const char *name, char *path)
{
	char folder[FOLDER_NAME_SIZE];
	size_t length;

	tablespace_path(tablespace, path);
	length = strlen(path);
	storage_name(storage, folder);
	snprintf(path + length, MAXPGPATH - length, "/" FOLDER_ROOT "/%u/%s/%s", storage->database,
			 folder, name);
}

void
folder_close(int fd)
{
	int saved_errno = errno;

	if (fd >= 0)
		close(fd);
	errno = saved_errno;
}

static int
open_subfolder(int parent, const char *name, bool create)
{
	const int flags = O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC;
	int fd;

	if (parent < 0)
		return -1;
	fd = openat(parent, name, flags);
	if (fd >= 0 || !create)
		return fd;
	if (errno == ENOTDIR || errno == ELOOP)
		(void) unlinkat(parent, name, 0);
	else if (errno != ENOENT)
		return -1;
	if (mkdirat(parent, name, pg_dir_create_mode) != 0 && errno != EEXIST)
		return -1;
	return openat(parent, name, flags);
}

/* Returns whether the storage's folder was reached.  The caller owes ascend(), which closes "top". */
static bool
descend(Descent *descent, int top, const StorageId *storage, bool create)
{
	strlcpy(descent->names[0], FOLDER_ROOT, FOLDER_NAME_SIZE);
	snprintf(descent->names[1], FOLDER_NAME_SIZE, "%u", storage->database);
	storage_name(storage, descent->names[2]);

	descent->fds[0] = top;
	for (int level = 0; level < LEVELS; level++)
		descent->fds[level + 1] =
			open_subfolder(descent->fds[level], descent->names[level], create);
	return descent->fds[LEVELS] >= 0;
}

static void
ascend(const Descent *descent)
{
	for (int level = 0; level <= LEVELS; level++)
		folder_close(descent->fds[level]);
}

int
folder_open_below(int top, const StorageId *storage, bool create)
{
	Descent descent;
	int folder;

	descend(&descent, top, storage, create);
	folder = descent.fds[LEVELS];
	descent.fds[LEVELS] = -1;
	ascend(&descent);
	return folder;
}

int
folder_open(Oid tablespace, const StorageId *storage, bool create, bool *away)
{
	int top = tablespace_open(tablespace);

	*away = top < 0;
	return folder_open_below(top, storage, create);
}

bool
folder_sync(Oid tablespace, const StorageId *storage)
{
	Descent descent;
	bool synced;

	if (!enableFsync)
		return true;

	/*
	 * Every level, as another process may have made one and not synced it yet.
	 * Some file systems cannot sync a directory, and say so with EINVAL.
	 */
	synced = descend(&descent, tablespace_open(tablespace), storage, false);
	for (int level = LEVELS; synced && level >= 0; level--)
		synced = pg_fsync(descent.fds[level]) == 0 || errno == EINVAL;
	ascend(&descent);
	return synced;
}

List *
folder_entries(int folder)
{
	int fd = open_subfolder(folder, ".", false);
	DIR *listing = fd >= 0 ? fdopendir(fd) : NULL;
	const struct dirent *entry;
	List *names = NIL;

	if (listing == NULL)
	{
		folder_close(fd);
		return NIL;
	}
	while ((entry = readdir(listing)) != NULL)
		if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
			names = lappend(names, pstrdup(entry->d_name));
	closedir(listing);
	return names;
}

static bool remove_entry(int parent, const char *name, int depth);

static void
remove_contents(int folder, int depth)
{
	List *names;
	ListCell *cell;

	ReserveExternalFD();
	names = folder_entries(folder);
	foreach (cell, names)
		remove_entry(folder, lfirst(cell), depth);
	list_free_deep(names);
	ReleaseExternalFD();
}

static bool
remove_entry(int parent, const char *name, int depth)
{
	int folder;

	if (unlinkat(parent, name, 0) == 0 || errno == ENOENT)
		return true;
	if ((errno != EISDIR && errno != EPERM) || depth >= MAX_REMOVAL_DEPTH)
		return false;
	folder = open_subfolder(parent, name, false);
	remove_contents(folder, depth + 1);
	folder_close(folder);
	return unlinkat(parent, name, AT_REMOVEDIR) == 0;
}

bool
folder_remove_entry(int folder, const char *name)
{
	return remove_entry(folder, name, 0);
}

/* A base backup fails if a directory vanishes just as it gets there. */
static bool
base_backup_is_running(void)
{
	for (int i = 0; i < max_wal_senders; i++)
	{
		WalSnd *sender = &WalSndCtl->walsnds[i];
		bool running;

		SpinLockAcquire(&sender->mutex);
		running = sender->pid != 0 && sender->state == WALSNDSTATE_BACKUP;
		SpinLockRelease(&sender->mutex);
		if (running)
			return true;
	}
	return false;
}

void
folder_remove(Oid tablespace, const StorageId *storage, const char *name)
{
	Descent descent;

	if (descend(&descent, tablespace_open(tablespace), storage, false))
	{
		bool emptied = !base_backup_is_running();

		if (name != NULL)
			remove_entry(descent.fds[LEVELS], name, 0);
		else
			remove_contents(descent.fds[LEVELS], 0);
		for (int level = LEVELS - 1; emptied && level >= 0; level--)
			emptied = unlinkat(descent.fds[level], descent.names[level], AT_REMOVEDIR) == 0;
	}
	ascend(&descent);
}

/* Remove a folder if it holds only folders, down to so many levels.  Returns whether it is gone. */
static bool
prune(int parent, const char *name, int levels)
{
	if (levels > 1)
	{
		int folder = open_subfolder(parent, name, false);
		List *names = folder_entries(folder);
		ListCell *cell;

		foreach (cell, names)
			prune(folder, lfirst(cell), levels - 1);
		list_free_deep(names);
		folder_close(folder);
	}
	return unlinkat(parent, name, AT_REMOVEDIR) == 0 || errno == ENOENT;
}

bool
folder_prune(Oid tablespace)
{
	int top = tablespace_open(tablespace);
	bool gone = top < 0 || prune(top, FOLDER_ROOT, LEVELS);

	folder_close(top);
	return gone;
}

static bool
parse_storage(const char *name, StorageId *storage)
{
	char canonical[FOLDER_NAME_SIZE];
	char *end;

	storage->relation = (Oid) strtoul(name, &end, 10);
	if (*end != '_')
		return false;
	storage->id = strtou64(end + 1, NULL, 16);
	storage_name(storage, canonical);
	return OidIsValid(storage->relation) && storage->id != 0 && strcmp(name, canonical) == 0;
}

/* Append the StorageIds in one of the root's folders, if it is that of a database. */
static void
list_database(int root, const char *name, StringInfo storages)
{
	StorageId storage = {.database = atooid(name)};
	List *names;
	ListCell *cell;
	int folder;

	if (!OidIsValid(storage.database) || name[strspn(name, "0123456789")] != '\0')
		return;
	folder = open_subfolder(root, name, false);
	names = folder_entries(folder);
	folder_close(folder);
	foreach (cell, names)
		if (parse_storage(lfirst(cell), &storage))
			appendBinaryStringInfo(storages, (char *) &storage, sizeof(storage));
	list_free_deep(names);
}

void
folder_list_below(int top, StringInfo storages)
{
	int root = open_subfolder(top, FOLDER_ROOT, false);
	List *names = folder_entries(root);
	ListCell *name;

	folder_close(top);
	foreach (name, names)
		list_database(root, lfirst(name), storages);
	folder_close(root);
	list_free_deep(names);
}

static int
compare_storages(const void *left, const void *right)
{
	return memcmp(left, right, sizeof(StorageId));
}

StorageId *
folder_list_storages(int *count)
{
	List *tablespaces = tablespace_list();
	ListCell *tablespace;
	StringInfoData storages;

	initStringInfo(&storages);
	foreach (tablespace, tablespaces)
		folder_list_below(tablespace_open(lfirst_oid(tablespace)), &storages);
	list_free(tablespaces);

	*count = storages.len / (int) sizeof(StorageId);
	qsort(storages.data, *count, sizeof(StorageId), compare_storages);
	*count = (int) qunique(storages.data, *count, sizeof(StorageId), compare_storages);
	return (StorageId *) storages.data;
}

bool
folder_parse_file(const char *name, FolderFile *file)
{
	const size_t digits = 2 * STEM_BYTES;

	if (strlcpy(file->name, name, sizeof(file->name)) >= sizeof(file->name))
		return false;
	if (strncmp(name, DRAFT_PREFIX, strlen(DRAFT_PREFIX)) == 0)
	{
		file->writer = (int) strtol(name + strlen(DRAFT_PREFIX), NULL, 10);
		return file->writer > 0;
	}
	if (strspn(name, "0123456789abcdef") != digits || name[digits] != '_')
		return false;
	file->writer = 0;
	hex_decode(name, digits, (char *) file->stem);
	return true;
}

List *
folder_list_files(const StorageId *storage)
{
	List *tablespaces = tablespace_list();
	ListCell *tablespace;
	List *files = NIL;

	foreach (tablespace, tablespaces)
	{
		bool away;
		int folder = folder_open(lfirst_oid(tablespace), storage, false, &away);
		List *names = folder_entries(folder);
		ListCell *name;

		folder_close(folder);
		foreach (name, names)
		{
			FolderFile *file = palloc0(sizeof(FolderFile));

			file->tablespace = lfirst_oid(tablespace);
			if (folder_parse_file(lfirst(name), file))
				files = lappend(files, file);
			else
				pfree(file);
		}
		list_free_deep(names);
	}
	list_free(tablespaces);
	return files;
}
