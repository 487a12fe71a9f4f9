/*
 * folder.c
 *		The folders and file names below a tablespace's version directory.
 *
 * Empty folders are removed without a lock, so whoever creates a file must be
 * ready to start over.  They stay while a backup runs, which fails if a directory
 * vanishes just as it gets there.
 */
#include "postgres.h"

#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>
#ifdef __linux__
#include <linux/magic.h>
#include <sys/vfs.h>
#endif

#include "lib/qunique.h"
#include "miscadmin.h"
#include "storage/fd.h"
#include "utils/builtins.h"

#include "disk/folder.h"
#include "disk/label.h"
#include "disk/stall.h"
#include "disk/tablespace.h"
#include "disk/tablespace_state.h"

#define LEVELS 3
#define PARKING_NAME "parked"
#define PARKING_PATH STATE_FILE_FOLDER "/" PARKING_NAME

/* In the root.  Files pass through it where removing an open one leaves a stand-in. */
#define BIN_NAME DRAFT_PREFIX "_removed"

/* The descriptors from the version directory down to a storage's folder. */
typedef struct Descent
{
	char names[LEVELS][FILE_NAME_SIZE];
	int fds[LEVELS + 1]; /* fds[i] contains names[i]; -1 from the first failure on */
} Descent;

static void
storage_name(const StorageId *storage, char *name)
{
	snprintf(name, FILE_NAME_SIZE, "%u_%016llx", storage->relation,
			 (unsigned long long) storage->id);
}

void
folder_shard_name(const uint8 *stem, int shard, char *name)
{
	int length = (int) hex_encode((const char *) stem, STEM_BYTES, name);

	snprintf(name + length, FILE_NAME_SIZE - length, "_%d", shard);
}

static void
site_path(Site site, char *path)
{
	if (site.parked)
		snprintf(path, MAXPGPATH, PARKING_PATH "/%u", site.tablespace);
	else
		tablespace_path(site.tablespace, path);
}

void
folder_inner_path(const StorageId *storage, const char *name, char *path)
{
	char folder[FILE_NAME_SIZE];

	storage_name(storage, folder);
	snprintf(path, MAXPGPATH, FOLDER_ROOT "/%u/%s/%s", storage->database, folder, name);
}

void
folder_path(Site site, const StorageId *storage, const char *name, char *path)
{
	char inner[MAXPGPATH];

	site_path(site, path);
	folder_inner_path(storage, name, inner);
	strlcat(path, "/", MAXPGPATH);
	strlcat(path, inner, MAXPGPATH);
}

void
folder_enter(Site site)
{
	stall_enter(site.parked ? InvalidOid : site.tablespace);
}

void
folder_enter_sync(Site site)
{
	stall_enter_sync(site.parked ? InvalidOid : site.tablespace);
}

/* A descriptor of the version directory, or of what stands in for it. */
static int
open_site(Site site, FolderUse use)
{
	char path[MAXPGPATH];

	if (!site.parked)
		return use == FOLDER_READ ? tablespace_open(site.tablespace) :
									tablespace_open_to_change(site.tablespace, use == FOLDER_ADD);
	site_path(site, path);
	if (use == FOLDER_ADD)
	{
		(void) MakePGDirectory(STATE_FILE_FOLDER);
		(void) MakePGDirectory(PARKING_PATH);
		if (MakePGDirectory(path) != 0 && errno != EEXIST)
			return -1;
	}
	return BasicOpenFile(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

/* Returns whether the storage's folder was reached.  The caller owes ascend(), which closes "top". */
static bool
descend(Descent *descent, int top, const StorageId *storage, bool create)
{
	strlcpy(descent->names[0], FOLDER_ROOT, FILE_NAME_SIZE);
	snprintf(descent->names[1], FILE_NAME_SIZE, "%u", storage->database);
	storage_name(storage, descent->names[2]);

	descent->fds[0] = top;
	for (int level = 0; level < LEVELS; level++)
		descent->fds[level + 1] =
			file_open_folder(descent->fds[level], descent->names[level], create);
	return descent->fds[LEVELS] >= 0;
}

static void
ascend(const Descent *descent)
{
	for (int level = 0; level <= LEVELS; level++)
		file_close(descent->fds[level]);
}

static int
open_below(int top, const StorageId *storage, bool create)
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
folder_open_below(int top, const StorageId *storage)
{
	return open_below(top, storage, false);
}

int
folder_open(Site site, const StorageId *storage, FolderUse use, bool *away)
{
	int folder;
	int top;

	if (use == FOLDER_ADD && !site.parked)
		label_if_unused(site.tablespace);
	folder_enter(site);
	top = open_site(site, use);
	*away = top < 0;
	folder = open_below(top, storage, use == FOLDER_ADD);
	stall_leave();
	return folder;
}

bool
folder_sync(Site site, const StorageId *storage)
{
	Descent descent;
	bool synced;

	if (!enableFsync)
		return true;

	/* Every level, as another process may have made one and not synced it yet. */
	folder_enter_sync(site);
	synced = descend(&descent, open_site(site, FOLDER_READ), storage, false);
	for (int level = LEVELS; synced && level >= 0; level--)
		synced = file_sync_folder(descent.fds[level]);
	ascend(&descent);
	stall_leave();
	return synced && (!site.parked || (fsync_fname_ext(PARKING_PATH, true, false, LOG) == 0 &&
									   fsync_fname_ext(STATE_FILE_FOLDER, true, false, LOG) == 0));
}

/* NFS and FUSE keep an open file that is removed under a name with a dot, which fails a backup. */
static bool
leaves_stand_ins(int folder)
{
#ifdef __linux__
	struct statfs status;

	return fstatfs(folder, &status) == 0 &&
		   (status.f_type == NFS_SUPER_MAGIC || status.f_type == FUSE_SUPER_MAGIC);
#else
	return false;
#endif
}

/* Returns whether there was such a file, and it went. */
static bool
remove_file(const Descent *descent, const char *name)
{
	int folder = descent->fds[LEVELS];
	struct stat status;
	bool binned = false;

	if (fstatat(folder, name, &status, AT_SYMLINK_NOFOLLOW) != 0)
		return false;
	if (leaves_stand_ins(folder))
	{
		int bin = file_open_folder(descent->fds[1], BIN_NAME, true);

		binned = bin >= 0 && renameat(folder, name, bin, name) == 0;
		if (binned)
			file_remove(bin, name);
		file_close(bin);
	}
	return binned || file_remove(folder, name);
}

bool
folder_remove(Site site, const StorageId *storage, const char *name)
{
	Descent descent;
	bool removed = false;

	folder_enter(site);
	if (descend(&descent, open_site(site, FOLDER_CHANGE), storage, false))
	{
		List *names = name == NULL ? file_list(descent.fds[LEVELS]) : NIL;
		bool emptied;
		ListCell *cell;

		if (name != NULL)
			removed = remove_file(&descent, name);
		foreach (cell, names)
			removed |= remove_file(&descent, lfirst(cell));
		list_free_deep(names);

		emptied = !backup_is_running();
		for (int level = LEVELS - 1; emptied && level >= 0; level--)
			emptied = unlinkat(descent.fds[level], descent.names[level], AT_REMOVEDIR) == 0;
	}
	ascend(&descent);
	stall_leave();
	return removed;
}

/* Remove a folder if it holds only folders, down to so many levels.  Returns whether it is gone. */
static bool
prune(int parent, const char *name, int levels)
{
	if (levels > 1)
	{
		int folder = file_open_folder(parent, name, false);
		List *names = file_list(folder);
		ListCell *cell;

		foreach (cell, names)
			prune(folder, lfirst(cell), levels - 1);
		list_free_deep(names);
		file_close(folder);
	}
	stall_progress();
	return unlinkat(parent, name, AT_REMOVEDIR) == 0 || errno == ENOENT;
}

static bool
prune_root(int top)
{
	int root = file_open_folder(top, FOLDER_ROOT, false);
	List *names = file_list(root);
	bool bare = errno == 0 || errno == ENOENT;
	ListCell *cell;

	foreach (cell, names)
	{
		const char *name = lfirst(cell);
		FolderFile draft;

		if (strcmp(name, BIN_NAME) == 0 ||
			(folder_parse_file(name, &draft) && folder_draft_is_stale(&draft)))
			bare &= file_remove(root, name);
		else if (strcmp(name, LABEL_NAME) != 0)
			bare &= prune(root, name, LEVELS - 1);
	}
	list_free_deep(names);
	file_close(root);
	(void) unlinkat(top, FOLDER_ROOT, AT_REMOVEDIR);
	return bare;
}

bool
folder_prune(Site site)
{
	bool bare = true;
	int top;

	folder_enter(site);
	top = open_site(site, FOLDER_CHANGE);
	if (top >= 0)
		bare = prune_root(top);
	file_close(top);
	stall_leave();
	return bare;
}

List *
folder_tablespaces(void)
{
	List *tablespaces = tablespace_list();
	int parking = BasicOpenFile(PARKING_PATH, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	List *names = file_list(parking);
	ListCell *cell;

	file_close(parking);
	foreach (cell, names)
		if (OidIsValid(atooid(lfirst(cell))))
			tablespaces = list_append_unique_oid(tablespaces, atooid(lfirst(cell)));
	list_free_deep(names);
	return tablespaces;
}

static bool
parse_storage(const char *name, StorageId *storage)
{
	char canonical[FILE_NAME_SIZE];
	char *end;

	storage->relation = (Oid) strtoul(name, &end, 10);
	if (*end != '_')
		return false;
	storage->id = strtou64(end + 1, NULL, 16);
	storage_name(storage, canonical);
	return OidIsValid(storage->relation) && storage->id != 0 && strcmp(name, canonical) == 0;
}

/* Append the StorageIds in one of the root's folders, if it is that of a database. */
static bool
list_database(int root, const char *name, StringInfo storages)
{
	StorageId storage = {.database = atooid(name)};
	List *names;
	ListCell *cell;
	bool complete;
	int folder;

	if (!OidIsValid(storage.database) || name[strspn(name, "0123456789")] != '\0')
		return true;
	folder = file_open_folder(root, name, false);
	names = file_list(folder);
	complete = errno == 0 || errno == ENOENT;
	file_close(folder);
	foreach (cell, names)
		if (parse_storage(lfirst(cell), &storage))
			appendBinaryStringInfo(storages, (char *) &storage, sizeof(storage));
	list_free_deep(names);
	return complete;
}

bool
folder_list_below(int top, StringInfo storages)
{
	int root = file_open_folder(top, FOLDER_ROOT, false);
	List *names = file_list(root);
	bool complete = top >= 0 && (errno == 0 || errno == ENOENT);
	ListCell *name;

	file_close(top);
	foreach (name, names)
		complete &= list_database(root, lfirst(name), storages);
	file_close(root);
	list_free_deep(names);
	return complete;
}

bool
folder_list_site(Site site, StringInfo storages)
{
	bool complete;

	folder_enter(site);
	complete = folder_list_below(open_site(site, FOLDER_READ), storages);
	stall_leave();
	return complete;
}

static int
compare_storages(const void *left, const void *right)
{
	return memcmp(left, right, sizeof(StorageId));
}

StorageId *
folder_list_storages(const List *tablespaces, int *count)
{
	ListCell *tablespace;
	StringInfoData storages;

	initStringInfo(&storages);
	foreach (tablespace, tablespaces)
	{
		folder_list_site(HOME_OF(lfirst_oid(tablespace)), &storages);
		folder_list_site(PARKING_OF(lfirst_oid(tablespace)), &storages);
	}

	*count = storages.len / (int) sizeof(StorageId);
	qsort(storages.data, *count, sizeof(StorageId), compare_storages);
	*count = (int) qunique(storages.data, *count, sizeof(StorageId), compare_storages);
	return (StorageId *) storages.data;
}

bool
folder_parse_file(const char *name, FolderFile *file)
{
	const size_t digits = 2 * STEM_BYTES;

	memset(file->name, 0, sizeof(file->name));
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

bool
folder_draft_is_stale(const FolderFile *file)
{
	return file->writer != 0 && kill(file->writer, 0) != 0;
}

List *
folder_list_files(List *files, Site site, const StorageId *storage)
{
	ListCell *name;
	List *names;
	bool away;
	int folder;
	int error;

	folder_enter(site);
	folder = folder_open(site, storage, FOLDER_READ, &away);
	names = file_list(folder);
	error = errno;
	file_close(folder);
	stall_leave();
	foreach (name, names)
	{
		FolderFile *file = palloc0(sizeof(FolderFile));

		file->site = site;
		if (folder_parse_file(lfirst(name), file))
			files = lappend(files, file);
		else
			pfree(file);
	}
	list_free_deep(names);
	errno = error;
	return files;
}

int64
folder_file_size(const FolderFile *file, const StorageId *storage)
{
	char path[MAXPGPATH];
	struct stat status;
	bool found;

	folder_path(file->site, storage, file->name, path);
	folder_enter(file->site);
	found = lstat(path, &status) == 0;
	stall_leave();
	return found ? status.st_size : 0;
}
