/*
 * inject.c
 *		A library for LD_PRELOAD that makes system calls on shards fail.
 *
 * The file named by DPICS_FAULTS is read at each call on a path that has
 * "/PG_" in it.  Its lines are
 *
 *		fail CALL ERRNO TEXT	the call fails if the path contains TEXT
 *		kill CALL COUNT TEXT	the process dies just before its COUNTth such call, and all rules end
 *		delay CALL MS TEXT		the call waits for so many milliseconds first
 *		trace CALL 0 TEXT		the call and its path are appended to the file's name + ".trace"
 *		hold CALL 0 TEXT		the call waits, deaf to signals, until no such rule is left
 *
 * CALL is open, create, mkdir, read, write, start_sync, sync, unlink, or any.  The
 * rules for three more must name them.  "reach" is the opening of a path as the
 * server spells it, through pg_tblspc.  If "statfs" fails, it tells of NFS instead.
 * If "release" fails, an unlinked file stays as .nfs..., like an open one on NFS.
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#undef _FORTIFY_SOURCE

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/aio_abi.h>
#include <linux/magic.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <unistd.h>

#define REAL(function) ((__typeof__(&(function))) dlsym(RTLD_NEXT, #function))

static void
trace(const char *rules_path, const char *call, const char *path)
{
	char trace_path[PATH_MAX];
	FILE *file;

	snprintf(trace_path, sizeof(trace_path), "%s.trace", rules_path);
	file = fopen(trace_path, "a");
	if (file == NULL)
		abort();
	fprintf(file, "%s %s\n", call, path);
	fclose(file);
}

static bool
names_call(const char *wanted, const char *call)
{
	if (strcmp(wanted, "any") != 0)
		return strcmp(wanted, call) == 0;
	return strcmp(call, "reach") != 0 && strcmp(call, "statfs") != 0 &&
		   strcmp(call, "release") != 0;
}

static bool
is_held(const char *rules_path, const char *call, const char *path)
{
	FILE *rules = fopen(rules_path, "r");
	char action[16];
	char wanted[16];
	char text[256];
	bool held = false;

	if (rules == NULL)
		return false;
	while (fscanf(rules, "%15s %15s %*s %255s", action, wanted, text) == 3)
		held |= strcmp(action, "hold") == 0 && names_call(wanted, call) && strstr(path, text);
	fclose(rules);
	return held;
}

/* The errno that the rules give the call, or 0. */
static int
apply_rules(const char *rules_path, const char *call, const char *path)
{
	static long calls_survived;
	FILE *rules = fopen(rules_path, "r");
	char action[16];
	char wanted[16];
	char number[16];
	char text[256];
	int error = 0;

	if (rules == NULL)
		return 0;
	while (fscanf(rules, "%15s %15s %15s %255s", action, wanted, number, text) == 4)
	{
		if (!names_call(wanted, call) || strstr(path, text) == NULL)
			continue;
		if (strcmp(action, "trace") == 0)
			trace(rules_path, call, path);
		else if (strcmp(action, "delay") == 0)
			usleep(1000 * strtol(number, NULL, 10));
		else if (strcmp(action, "hold") == 0)
		{
			while (is_held(rules_path, call, path))
				usleep(50000);
		}
		else if (strcmp(action, "fail") == 0)
			error = (int) strtol(number, NULL, 10);
		else if (++calls_survived >= strtol(number, NULL, 10))
		{
			unlink(rules_path);
			raise(SIGKILL);
		}
	}
	fclose(rules);
	return error;
}

/* Is a call on the descriptor, or on a name below it, to fail?  Then errno is set. */
static bool
fails(const char *call, int fd, const char *name)
{
	const char *rules_path = getenv("DPICS_FAULTS");
	int saved_errno = errno;
	char path[2 * PATH_MAX];
	char link[32];
	ssize_t length;
	int error = 0;

	snprintf(link, sizeof(link), "/proc/self/fd/%d", fd);
	length = readlink(link, path, PATH_MAX);
	if (rules_path != NULL && length > 0)
	{
		snprintf(path + length, PATH_MAX, "%s%s", name != NULL ? "/" : "",
				 name != NULL ? name : "");
		if (strstr(path, "/PG_") != NULL)
			error = apply_rules(rules_path, call, path);
	}
	errno = error != 0 ? error : saved_errno;
	return error != 0;
}

int
open(const char *file, int oflag, ...)
{
	const char *rules_path = getenv("DPICS_FAULTS");
	mode_t mode = 0;
	int error = 0;

	if (oflag & O_CREAT)
	{
		va_list arguments;

		va_start(arguments, oflag);
		mode = va_arg(arguments, mode_t);
		va_end(arguments);
	}
	if (rules_path != NULL && strstr(file, "/PG_") != NULL)
	{
		int saved_errno = errno;

		error = apply_rules(rules_path, "reach", file);
		errno = error != 0 ? error : saved_errno;
	}
	return error != 0 ? -1 : REAL(open)(file, oflag, mode);
}

int
openat(int fd, const char *file, int oflag, ...)
{
	mode_t mode = 0;

	if (oflag & O_CREAT)
	{
		va_list arguments;

		va_start(arguments, oflag);
		mode = va_arg(arguments, mode_t);
		va_end(arguments);
	}
	return fails(oflag & O_CREAT ? "create" : "open", fd, file) ?
			   -1 :
			   REAL(openat)(fd, file, oflag, mode);
}

int
mkdirat(int fd, const char *path, mode_t mode)
{
	return fails("mkdir", fd, path) ? -1 : REAL(mkdirat)(fd, path, mode);
}

int
unlinkat(int fd, const char *name, int flag)
{
	char stand_in[NAME_MAX];
	struct stat status;

	if (fails("unlink", fd, name))
		return -1;
	if (fstatat(fd, name, &status, AT_SYMLINK_NOFOLLOW) != 0 || !S_ISREG(status.st_mode) ||
		!fails("release", fd, name))
		return REAL(unlinkat)(fd, name, flag);
	if (strncmp(name, ".nfs", 4) == 0)
		return -1;
	snprintf(stand_in, sizeof(stand_in), ".nfs%s", name);
	return renameat(fd, name, fd, stand_in);
}

int
fstatfs(int fildes, struct statfs *buf)
{
	int result = REAL(fstatfs)(fildes, buf);

	if (result == 0 && fails("statfs", fildes, NULL))
		buf->f_type = NFS_SUPER_MAGIC;
	return result;
}

ssize_t
pread(int fd, void *buf, size_t nbytes, off_t offset)
{
	return fails("read", fd, NULL) ? -1 : REAL(pread)(fd, buf, nbytes, offset);
}

/* Asynchronous reads have no function of their own in the C library.  They come one at a time. */
long
syscall(long sysno, ...)
{
	void *word[6];
	va_list arguments;

	va_start(arguments, sysno);
	for (int i = 0; i < 6; i++)
		word[i] = va_arg(arguments, void *);
	va_end(arguments);
	if (sysno == SYS_io_submit &&
		fails("read", (int) (*(struct iocb **) word[2])->aio_fildes, NULL))
		return -1;
	return REAL(syscall)(sysno, word[0], word[1], word[2], word[3], word[4], word[5]);
}

ssize_t
pwrite(int fd, const void *buf, size_t n, off_t offset)
{
	return fails("write", fd, NULL) ? -1 : REAL(pwrite)(fd, buf, n, offset);
}

int
sync_file_range(int fd, off64_t offset, off64_t count, unsigned int flags)
{
	return fails("start_sync", fd, NULL) ? -1 : REAL(sync_file_range)(fd, offset, count, flags);
}

int
fsync(int fd)
{
	return fails("sync", fd, NULL) ? -1 : REAL(fsync)(fd);
}

int
fdatasync(int fildes)
{
	return fails("sync", fildes, NULL) ? -1 : REAL(fdatasync)(fildes);
}
