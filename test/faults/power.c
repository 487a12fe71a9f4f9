/*
 * power.c
 *		A library for LD_PRELOAD that records what would survive a loss of power.
 *
 * It stands in for the calls that sync, and keeps in the folder DPICS_POWER
 *
 *		files/INODE		a file's bytes, as of its last sync
 *		folders/PATH	"INODE d|f NAME" for a folder's entries, as of its last sync;
 *						PATH has "%" for "/"
 *		removed/INODE	each file that lost its name, so that its number is not reused
 *
 * Writes need no watching: whatever is not recorded may vanish.  Dpics::Torture::Power
 * makes that happen, and brings the record up to date before a server starts.
 *
 * DPICS_POWER_SKIP is "files" or "folders", whose syncs on tablespaces are then
 * ignored, as if dpics had forgotten them.
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif

#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

#define REAL(function) ((__typeof__(&(function))) dlsym(RTLD_NEXT, #function))
#define PATH_ROOM (2 * PATH_MAX)

/* A record with a gap would make the test blame the server. */
static void
require(bool success, const char *path)
{
	if (success)
		return;
	fprintf(stderr, "PANIC: power.c could not record \"%s\": %m\n", path);
	abort();
}

static const char *
record_folder(void)
{
	const char *folder = getenv("DPICS_POWER");

	if (folder == NULL)
		abort();
	return folder;
}

static void
inode_path(const char *kind, const struct stat *status, char *path)
{
	snprintf(path, PATH_ROOM, "%s/%s/%llu", record_folder(), kind,
			 (unsigned long long) status->st_ino);
}

/* In place: if the process is killed halfway, that is a sync that was cut short. */
static void
record_file(int file, const struct stat *status)
{
	char path[PATH_ROOM];
	off_t size = 0;
	ssize_t copied;
	int copy;

	inode_path("files", status, path);
	copy = open(path, O_WRONLY | O_CREAT, 0600);
	require(copy >= 0, path);
	while ((copied = sendfile(copy, file, &size, INT_MAX)) != 0)
		require(copied > 0 || errno == EINTR, path);
	require(ftruncate(copy, size) == 0, path);
	close(copy);
}

static void
record_entries(int folder, char *name)
{
	char path[PATH_ROOM];
	char draft[PATH_ROOM];
	DIR *listing = fdopendir(dup(folder));
	const struct dirent *entry;
	struct stat status;
	FILE *list;

	for (char *slash = name; (slash = strchr(slash, '/')) != NULL;)
		*slash = '%';
	snprintf(path, sizeof(path), "%s/folders/%s", record_folder(), name);
	snprintf(draft, sizeof(draft), "%s/folders/draft%d", record_folder(), (int) getpid());
	list = fopen(draft, "w");
	require(list != NULL && listing != NULL, path);
	while ((entry = readdir(listing)) != NULL)
		if (entry->d_name[0] != '.' &&
			fstatat(folder, entry->d_name, &status, AT_SYMLINK_NOFOLLOW) == 0)
			fprintf(list, "%llu %c %s\n", (unsigned long long) status.st_ino,
					S_ISDIR(status.st_mode) ? 'd' : 'f', entry->d_name);
	closedir(listing);
	require(fclose(list) == 0 && REAL(renameat)(AT_FDCWD, draft, AT_FDCWD, path) == 0, path);
}

int
fsync(int fd)
{
	const char *skip = getenv("DPICS_POWER_SKIP");
	char path[PATH_MAX] = "";
	char link[32];
	struct stat status;
	bool on_tablespace;
	int own;

	snprintf(link, sizeof(link), "/proc/self/fd/%d", fd);
	if (readlink(link, path, sizeof(path) - 1) < 0 || fstat(fd, &status) != 0)
		return -1;
	on_tablespace = strstr(path, "/disks/") != NULL;
	if (on_tablespace && skip != NULL &&
		strcmp(skip, S_ISDIR(status.st_mode) ? "folders" : "files") == 0)
		return 0;

	/* The lock keeps an earlier sync from overwriting the record of a later one. */
	own = open(link, O_RDONLY);
	require(own >= 0, path);
	while (flock(own, LOCK_EX) != 0)
		require(errno == EINTR, path);
	if (S_ISREG(status.st_mode))
		record_file(own, &status);
	else if (on_tablespace && status.st_nlink > 0)
		record_entries(own, strstr(path, "/disks/"));
	close(own);
	return 0;
}

int
fdatasync(int fildes)
{
	return fsync(fildes);
}

/* Recovery begins with this, when the record is up to date already. */
int
syncfs(int fd)
{
	return 0;
}

/* Set "path" to the file's place among the removed ones.  False if it is no file. */
static bool
removed_path(int fd, const char *name, char *path)
{
	struct stat status;

	if (fstatat(fd, name, &status, AT_SYMLINK_NOFOLLOW) != 0 || !S_ISREG(status.st_mode))
		return false;
	inode_path("removed", &status, path);
	return true;
}

int
unlinkat(int fd, const char *name, int flag)
{
	char path[PATH_ROOM];

	/* Renaming fails for a file on another device, such as shared memory. */
	if (flag == 0 && removed_path(fd, name, path) && access(path, F_OK) != 0 &&
		REAL(renameat)(fd, name, AT_FDCWD, path) == 0)
		return 0;
	return REAL(unlinkat)(fd, name, flag);
}

int
unlink(const char *name)
{
	return unlinkat(AT_FDCWD, name, 0);
}

int
renameat(int oldfd, const char *old, int newfd, const char *new)
{
	char path[PATH_ROOM];

	if (removed_path(newfd, new, path))
		require(linkat(newfd, new, AT_FDCWD, path, 0) == 0 || errno == EEXIST || errno == ENOENT,
				path);
	return REAL(renameat)(oldfd, old, newfd, new);
}

int
rename(const char *old, const char *new)
{
	return renameat(AT_FDCWD, old, AT_FDCWD, new);
}
