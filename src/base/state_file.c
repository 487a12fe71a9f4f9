/*
 * state_file.c
 *		Small checksummed files of dpics's own, in the data directory.
 */
#include "postgres.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include "port/pg_crc32c.h"
#include "storage/fd.h"

#include "base/state_file.h"

/*
 * One version for all the files, so that it can be checked before any of them is
 * needed.  Version 2 changed the file "health" alone.
 */
#define STATE_FILE_VERSION 2

typedef struct StateFileHeader
{
	uint32 version;
	pg_crc32c checksum; /* of all that follows the header */
} StateFileHeader;

static pg_crc32c
checksum_of(const void *contents, uint32 size)
{
	pg_crc32c checksum;

	INIT_CRC32C(checksum);
	COMP_CRC32C(checksum, contents, size);
	FIN_CRC32C(checksum);
	return checksum;
}

bool
state_file_write(const char *path, const void *contents, uint32 size)
{
	StateFileHeader header = {STATE_FILE_VERSION, checksum_of(contents, size)};
	char draft[MAXPGPATH];
	bool written;
	int fd;

	if (MakePGDirectory(STATE_FILE_FOLDER) == 0)
		fsync_fname_ext(".", true, false, LOG);

	/* Base backups pass over this name, so they never see it vanish. */
	snprintf(draft, sizeof(draft), STATE_FILE_FOLDER "/pgsql_tmp_%s", last_dir_separator(path) + 1);
	fd = BasicOpenFile(draft, O_WRONLY | O_CREAT | O_TRUNC);
	if (fd >= 0)
		errno = ENOSPC; /* what a short write means */
	written = fd >= 0 && write(fd, &header, sizeof(header)) == (ssize_t) sizeof(header) &&
			  write(fd, contents, size) == (ssize_t) size;
	if (!written)
		ereport(LOG, errcode_for_file_access(), errmsg("could not write file \"%s\": %m", draft));
	if (fd >= 0)
		close(fd);
	if (written && durable_rename(draft, path, LOG) == 0)
		return true;
	unlink(draft);
	return false;
}

bool
state_file_overwrite(const char *path, const void *contents, uint32 size)
{
	StateFileHeader header = {STATE_FILE_VERSION, checksum_of(contents, size)};
	struct iovec parts[] = {{&header, sizeof(header)}, {unconstify(void *, contents), size}};
	ssize_t total = (ssize_t) (sizeof(header) + size);
	int fd = BasicOpenFile(path, O_WRONLY);
	struct stat status;
	bool written = fd >= 0 && fstat(fd, &status) == 0 && status.st_size == total &&
				   writev(fd, parts, lengthof(parts)) == total && pg_fdatasync(fd) == 0;

	if (fd >= 0)
		close(fd);
	return written || state_file_write(path, contents, size);
}

bool
state_file_remove(const char *path)
{
	if (unlink(path) == 0 || errno == ENOENT)
		return fsync_fname_ext(STATE_FILE_FOLDER, true, false, LOG) == 0;
	return truncate(path, 0) == 0 && fsync_fname_ext(path, false, false, LOG) == 0;
}

/* Reads a file of any version.  errno tells why a file is unusable, and is 0 if it is damaged. */
static StateFileResult
read_file(const char *path, uint32 *version, void **contents, uint32 *size)
{
	StateFileHeader header;
	struct stat status;
	bool sound = false;
	int fd = OpenTransientFile(path, O_RDONLY);

	if (fd < 0)
		return errno == ENOENT ? STATE_FILE_ABSENT : STATE_FILE_UNUSABLE;
	if (read(fd, &header, sizeof(header)) == (ssize_t) sizeof(header) && fstat(fd, &status) == 0 &&
		status.st_size < PG_INT32_MAX / 2)
	{
		*version = header.version;
		*size = status.st_size - sizeof(header);
		*contents = palloc(*size);
		sound = read(fd, *contents, *size) == (ssize_t) *size &&
				checksum_of(*contents, *size) == header.checksum;
		if (!sound)
			pfree(*contents);
	}
	CloseTransientFile(fd);
	errno = 0;
	return sound ? STATE_FILE_OK : STATE_FILE_UNUSABLE;
}

StateFileResult
state_file_read_version(const char *path, uint32 *version, void **contents, uint32 *size)
{
	StateFileResult result = read_file(path, version, contents, size);

	if (result == STATE_FILE_ABSENT ||
		(result == STATE_FILE_OK && *version >= 1 && *version <= STATE_FILE_VERSION))
		return result;
	if (errno != 0)
		ereport(WARNING, errcode_for_file_access(), errmsg("could not open file \"%s\": %m", path));
	else
		ereport(WARNING, errcode(ERRCODE_DATA_CORRUPTED), errmsg("ignoring file \"%s\"", path),
				errdetail("It is damaged."));
	if (result == STATE_FILE_OK)
		pfree(*contents);
	return STATE_FILE_UNUSABLE;
}

StateFileResult
state_file_read(const char *path, void **contents, uint32 *size)
{
	uint32 version;

	return state_file_read_version(path, &version, contents, size);
}

void
state_file_refuse_newer(void)
{
	DIR *folder = AllocateDir(STATE_FILE_FOLDER);
	const struct dirent *entry;

	if (folder == NULL)
		return;
	while ((entry = ReadDirExtended(folder, STATE_FILE_FOLDER, LOG)) != NULL)
	{
		char path[MAXPGPATH];
		uint32 version = 0;
		void *contents;
		uint32 size;

		snprintf(path, sizeof(path), STATE_FILE_FOLDER "/%s", entry->d_name);
		if (read_file(path, &version, &contents, &size) != STATE_FILE_OK)
			continue;
		pfree(contents);
		if (version > STATE_FILE_VERSION)
			ereport(
				FATAL, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("file \"%s\" has format version %u", path, version),
				errdetail("This build of dpics knows version %d.", STATE_FILE_VERSION),
				errhint(
					"Install a newer release of dpics, or empty the file.  No row depends on it."));
	}
	FreeDir(folder);
}
