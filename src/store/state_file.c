/*
 * state_file.c
 *		Small checksummed files of the store's own, in the data directory.
 */
#include "postgres.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "port/pg_crc32c.h"
#include "storage/fd.h"

#include "store/state_file.h"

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
state_file_write(const char *path, uint32 version, const void *contents, uint32 size)
{
	StateFileHeader header = {version, checksum_of(contents, size)};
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

StateFileResult
state_file_read(const char *path, uint32 version, void **contents, uint32 *size)
{
	StateFileHeader header = {0};
	struct stat status;
	bool sound = false;
	int fd = OpenTransientFile(path, O_RDONLY);

	if (fd < 0)
	{
		if (errno == ENOENT)
			return STATE_FILE_ABSENT;
		ereport(WARNING, errcode_for_file_access(), errmsg("could not open file \"%s\": %m", path));
		return STATE_FILE_UNUSABLE;
	}
	if (read(fd, &header, sizeof(header)) == (ssize_t) sizeof(header) &&
		header.version == version && fstat(fd, &status) == 0 && status.st_size < PG_INT32_MAX / 2)
	{
		*size = status.st_size - sizeof(header);
		*contents = palloc(*size);
		sound = read(fd, *contents, *size) == (ssize_t) *size &&
				checksum_of(*contents, *size) == header.checksum;
		if (!sound)
			pfree(*contents);
	}
	CloseTransientFile(fd);
	if (sound)
		return STATE_FILE_OK;

	ereport(WARNING, errcode(ERRCODE_DATA_CORRUPTED), errmsg("ignoring file \"%s\"", path),
			header.version > version ?
				errdetail("It has format version %u, and this build of dpics knows version %u.",
						  header.version, version) :
				errdetail("It is damaged."));
	return STATE_FILE_UNUSABLE;
}
