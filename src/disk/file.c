/*
 * file.c
 *		System calls on directories that are not trusted.
 *
 * Nothing here goes through fd.c's or the checkpointer's syncs, where a failure
 * is a PANIC.  Descriptors of folders live for a few system calls, within the
 * spare ones that fd.c keeps free.
 */
#include "postgres.h"

#include <sys/stat.h>
#include <unistd.h>

#include "common/file_perm.h"
#include "miscadmin.h"
#include "storage/fd.h"
#include "utils/wait_event.h"

#include "disk/file.h"
#include "disk/stall.h"

#define MAX_REMOVAL_DEPTH 16

void
file_close(int fd)
{
	int saved_errno = errno;

	if (fd >= 0)
		close(fd);
	errno = saved_errno;
}

int
file_open_folder(int parent, const char *name, bool create)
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

List *
file_list(int folder)
{
	int fd = file_open_folder(folder, ".", false);
	DIR *listing = fd >= 0 ? fdopendir(fd) : NULL;
	List *names = NIL;
	int error;

	if (listing == NULL)
	{
		file_close(fd);
		return NIL;
	}
	for (;;)
	{
		const struct dirent *entry;

		errno = 0;
		if ((entry = readdir(listing)) == NULL)
			break;
		if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
			names = lappend(names, pstrdup(entry->d_name));
		stall_progress();
	}
	error = errno;
	closedir(listing);
	errno = error;
	return names;
}

bool
file_is_regular(int folder, const char *name)
{
	struct stat status;

	return folder >= 0 && fstatat(folder, name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
		   S_ISREG(status.st_mode);
}

size_t
file_read(int fd, void *buffer, size_t size, off_t offset)
{
	size_t done = 0;

	pgstat_report_wait_start(WAIT_EVENT_DATA_FILE_READ);
	while (done < size)
	{
		ssize_t got;

		errno = 0;
		got = pread(fd, (char *) buffer + done, size - done, offset + (off_t) done);
		if (got < 0 && errno == EINTR)
			continue;
		if (got <= 0)
			break;
		done += got;
	}
	pgstat_report_wait_end();
	return done;
}

bool
file_write(int fd, const void *buffer, size_t size, off_t offset)
{
	size_t done = 0;

	pgstat_report_wait_start(WAIT_EVENT_DATA_FILE_WRITE);
	while (done < size)
	{
		ssize_t put;

		errno = ENOSPC; /* what writing nothing means */
		put = pwrite(fd, (const char *) buffer + done, size - done, offset + (off_t) done);
		if (put < 0 && errno == EINTR)
			continue;
		if (put <= 0)
			break;
		done += put;
	}
	pgstat_report_wait_end();
	return done == size;
}

/* Some file systems cannot sync a directory, and say so with EINVAL. */
bool
file_sync_folder(int folder)
{
	return folder >= 0 && (pg_fsync(folder) == 0 || errno == EINVAL);
}

static bool
remove_entry(int parent, const char *name, int depth)
{
	List *names;
	ListCell *cell;
	int folder;

	stall_progress();
	if (unlinkat(parent, name, 0) == 0 || errno == ENOENT)
		return true;
	if ((errno != EISDIR && errno != EPERM) || depth >= MAX_REMOVAL_DEPTH)
		return false;

	ReserveExternalFD();
	folder = file_open_folder(parent, name, false);
	names = file_list(folder);
	foreach (cell, names)
		remove_entry(folder, lfirst(cell), depth + 1);
	list_free_deep(names);
	file_close(folder);
	ReleaseExternalFD();
	return unlinkat(parent, name, AT_REMOVEDIR) == 0;
}

bool
file_remove(int folder, const char *name)
{
	return remove_entry(folder, name, 0);
}

static const char *
draft_name(void)
{
	static char name[FILE_NAME_SIZE];

	snprintf(name, sizeof(name), DRAFT_PREFIX "%d", MyProcPid);
	return name;
}

int
file_create_draft(int folder)
{
	const int flags = O_RDWR | O_CREAT | O_EXCL | CAREFUL_FLAGS;
	int fd = folder >= 0 ? openat(folder, draft_name(), flags, pg_file_create_mode) : -1;

	if (fd < 0 && folder >= 0 && errno == EEXIST && file_remove(folder, draft_name()))
		fd = openat(folder, draft_name(), flags, pg_file_create_mode);
	return fd;
}

bool
file_publish_draft(int folder, const char *name)
{
	return renameat(folder, draft_name(), folder, name) == 0 ||
		   (errno == EISDIR && file_remove(folder, name) &&
			renameat(folder, draft_name(), folder, name) == 0);
}

void
file_discard_draft(int folder)
{
	int saved_errno = errno;

	if (folder >= 0)
		(void) unlinkat(folder, draft_name(), 0);
	errno = saved_errno;
}
