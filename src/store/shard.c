/*
 * shard.c
 *		Reading and writing the shard files of one stripe.
 *
 * Nothing here goes through fd.c's or the checkpointer's syncs, where a
 * failure is a PANIC.
 */
#include "postgres.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/file_perm.h"
#include "miscadmin.h"
#include "storage/fd.h"
#include "utils/wait_event.h"

#include "store/descriptor.h"
#include "store/folder.h"
#include "store/health.h"
#include "store/shard.h"
#include "store/tablespace.h"
#include "stripe/stripe.h"

/* With these, neither a link nor a FIFO in a shard's place does harm. */
#define CAREFUL_FLAGS (O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC)

/* How often a file's creation starts over because an empty folder was removed. */
#define CREATE_ATTEMPTS 10

/* A disk starts on each run of so many blocks while the next ones are being made. */
#define WRITE_BEHIND_BLOCKS 64

typedef struct Shard
{
	Ticket reading;
	Ticket writing;
	ShardFileState failure; /* of the attempt to open it for reading */
	int error;
	bool seen;	 /* was it once found to be a file, with no link on the way? */
	bool direct; /* is it open with O_DIRECT? */
} Shard;

struct ShardFiles
{
	StoredStripe stripe;
	bool uncached;
	ShardSet written; /* since the last sync */
	ShardSet failed;  /* those of them that are given up */
	Shard shards[FLEXIBLE_ARRAY_MEMBER];
};

static off_t
bytes_of(uint32 blocks)
{
	return (off_t) blocks * STRIPE_BLOCK_SIZE;
}

static off_t
proper_size(const StoredStripe *stripe)
{
	StripeGeometry geometry;
	StripeStatus status = stripe_geometry(&stripe->info, &geometry);

	if (status != STRIPE_OK)
		store_raise(stripe, status);
	return bytes_of(geometry.blocks);
}

static void
build_path(const StoredStripe *stripe, int shard, char *path)
{
	char name[FOLDER_NAME_SIZE];

	folder_shard_name(stripe->info.id, shard, name);
	folder_path(stripe->tablespaces[shard], &stripe->storage, name, path);
}

char *
shard_path(const StoredStripe *stripe, int shard)
{
	char path[MAXPGPATH];

	build_path(stripe, shard, path);
	return pstrdup(path);
}

/* The server's own shortages say nothing about a disk.  Redo must carry on even so. */
static void
check_shortage(const StoredStripe *stripe, int shard)
{
	char path[MAXPGPATH];
	int error = errno;

	if ((error != EMFILE && error != ENFILE && error != ENOMEM) || AmStartupProcess())
		return;
	build_path(stripe, shard, path);
	errno = error;
	ereport(ERROR, errcode_for_file_access(), errmsg("could not open file \"%s\": %m", path));
}

/*
 * Look a shard up, following no link.  If it is a file, its folder is returned
 * open; if not, errno is set.
 */
static ShardFileState
find_file(const StoredStripe *stripe, int shard, const char *name, int *folder, struct stat *status)
{
	bool away;

	*folder = folder_open(stripe->tablespaces[shard], &stripe->storage, false, &away);
	if (*folder >= 0 && fstatat(*folder, name, status, AT_SYMLINK_NOFOLLOW) == 0)
	{
		if (S_ISREG(status->st_mode))
			return SHARD_FILE_OK;
		close(*folder);
		errno = S_ISDIR(status->st_mode) ? EISDIR : S_ISLNK(status->st_mode) ? ELOOP : ESPIPE;
		return SHARD_FILE_WRONG_KIND;
	}
	folder_close(*folder);
	check_shortage(stripe, shard);
	if (away)
		return SHARD_FILE_AWAY;
	return errno == ENOENT || errno == ENOTDIR || errno == ELOOP ? SHARD_FILE_MISSING :
																   SHARD_FILE_UNREADABLE;
}

ShardFileState
shard_stat(const StoredStripe *stripe, int shard)
{
	char name[FOLDER_NAME_SIZE];
	struct stat status;
	ShardFileState state;
	int folder;

	folder_shard_name(stripe->info.id, shard, name);
	state = find_file(stripe, shard, name, &folder, &status);
	if (state != SHARD_FILE_OK)
		return state;
	close(folder);
	return status.st_size == proper_size(stripe) ? SHARD_FILE_OK : SHARD_FILE_WRONG_SIZE;
}

ShardFiles *
shard_files_open(const StoredStripe *stripe, bool uncached)
{
	ShardFiles *files =
		palloc0(offsetof(ShardFiles, shards) + stored_shards(stripe) * sizeof(Shard));

	files->stripe = *stripe;
	files->uncached = uncached;
	return files;
}

void
shard_files_seen(ShardFiles *files, ShardSet shards)
{
	for (int shard = 0; shard < stored_shards(&files->stripe); shard++)
		files->shards[shard].seen = (shards & SHARD_BIT(shard)) != 0;
}

static void
stop_reading(Shard *file)
{
	descriptor_close(file->reading);
	file->failure = SHARD_FILE_OK;
}

void
shard_files_retry(ShardFiles *files)
{
	for (int shard = 0; shard < stored_shards(&files->stripe); shard++)
		stop_reading(&files->shards[shard]);
}

void
shard_files_close(ShardFiles *files)
{
	shard_files_retry(files);
	for (int shard = 0; shard < stored_shards(&files->stripe); shard++)
		descriptor_close(files->shards[shard].writing);
	pfree(files);
}

ShardFileState
shard_open_failure(const ShardFiles *files, int shard)
{
	return files->shards[shard].failure;
}

int
shard_errno(const ShardFiles *files, int shard)
{
	return files->shards[shard].error;
}

static void
note_error(ShardFiles *files, int shard, HealthCounter counter)
{
	Oid tablespace = files->stripe.tablespaces[shard];

	files->shards[shard].error = errno;
	if (!tablespace_is_offline(tablespace))
		health_count(tablespace, counter, 1);
}

/* Open a file for reading, step by step. */
static int
open_warily(ShardFiles *files, int shard)
{
	Shard *file = &files->shards[shard];
	char name[FOLDER_NAME_SIZE];
	struct stat status;
	int folder;
	int fd;

	folder_shard_name(files->stripe.info.id, shard, name);
	file->failure = find_file(&files->stripe, shard, name, &folder, &status);
	if (file->failure != SHARD_FILE_OK)
		return -1;

	file->direct = files->uncached && PG_O_DIRECT != 0;
	fd = openat(folder, name, O_RDONLY | CAREFUL_FLAGS | (file->direct ? PG_O_DIRECT : 0));
	if (fd < 0 && file->direct && errno == EINVAL)
	{
		file->direct = false;
		fd = openat(folder, name, O_RDONLY | CAREFUL_FLAGS);
	}
	folder_close(folder);
	if (fd < 0)
	{
		check_shortage(&files->stripe, shard);
		file->failure = SHARD_FILE_UNREADABLE;
	}
	return fd;
}

static int
reading_descriptor(ShardFiles *files, int shard)
{
	Shard *file = &files->shards[shard];
	int fd = descriptor_get(file->reading);

	if (fd >= 0 || file->failure != SHARD_FILE_OK)
		return fd;

	/*
	 * A lookup cannot afford the ten system calls of the wary way each time.
	 * If a folder has become a link since, what is read through it must still
	 * pass authentication.
	 */
	if (file->seen && !tablespace_is_offline(files->stripe.tablespaces[shard]))
	{
		char path[MAXPGPATH];

		build_path(&files->stripe, shard, path);
		file->direct = files->uncached && PG_O_DIRECT != 0;
		fd = open(path, O_RDONLY | CAREFUL_FLAGS | (file->direct ? PG_O_DIRECT : 0));
	}
	if (fd < 0)
		fd = open_warily(files, shard);

	file->seen = fd >= 0;
	if (fd >= 0)
		file->reading = descriptor_keep(fd, false);
	else
		note_error(files, shard, HEALTH_READ_ERRORS);
	return fd;
}

/* Returns the bytes read.  If that is too few, errno says why, or is 0 at the file's end. */
static size_t
read_fully(int fd, uint8 *buffer, size_t size, off_t offset)
{
	size_t done = 0;

	pgstat_report_wait_start(WAIT_EVENT_DATA_FILE_READ);
	while (done < size)
	{
		ssize_t got;

		errno = 0;
		got = pread(fd, buffer + done, size - done, offset + (off_t) done);
		if (got < 0 && errno == EINTR)
			continue;
		if (got <= 0)
			break;
		done += got;
	}
	pgstat_report_wait_end();
	return done;
}

static bool
write_fully(int fd, const uint8 *buffer, size_t size, off_t offset)
{
	size_t done = 0;

	pgstat_report_wait_start(WAIT_EVENT_DATA_FILE_WRITE);
	while (done < size)
	{
		ssize_t put;

		errno = ENOSPC; /* what writing nothing means */
		put = pwrite(fd, buffer + done, size - done, offset + (off_t) done);
		if (put < 0 && errno == EINTR)
			continue;
		if (put <= 0)
			break;
		done += put;
	}
	pgstat_report_wait_end();
	return done == size;
}

uint32
shard_read(ShardFiles *files, int shard, uint32 first, uint32 count, uint8 *blocks)
{
	int fd = reading_descriptor(files, shard);
	size_t size = bytes_of(count);
	uint8 *target = blocks;
	char *room = NULL;
	size_t done;

	if (fd < 0)
		return 0;
	if (files->shards[shard].direct && (uintptr_t) blocks % SHARD_IO_ALIGN != 0)
	{
		room = palloc(size + SHARD_IO_ALIGN);
		target = (uint8 *) TYPEALIGN(SHARD_IO_ALIGN, room);
	}
#ifdef USE_POSIX_FADVISE
	if (files->uncached && !files->shards[shard].direct)
		(void) posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
#endif

	done = read_fully(fd, target, size, bytes_of(first));
	if (done < size && errno != 0)
		note_error(files, shard, HEALTH_READ_ERRORS);
	if (room != NULL)
	{
		memcpy(blocks, target, done);
		pfree(room);
	}
	return done / STRIPE_BLOCK_SIZE;
}

void
shard_start_read(ShardFiles *files, int shard, uint32 first, uint32 count, uint8 *blocks,
				 AsyncRead *request)
{
	int fd = reading_descriptor(files, shard);

	if (fd < 0 || !files->shards[shard].direct ||
		!async_start(request, fd, blocks, bytes_of(count), bytes_of(first)))
		*request = (AsyncRead){.whole = shard_read(files, shard, first, count, blocks) == count};
}

void
shard_prefetch(ShardFiles *files, int shard, uint32 first, uint32 count)
{
#ifdef USE_POSIX_FADVISE
	int fd = files->uncached ? -1 : reading_descriptor(files, shard);

	if (fd >= 0)
		(void) posix_fadvise(fd, bytes_of(first), bytes_of(count), POSIX_FADV_WILLNEED);
#endif
}

bool
shard_copy_file(int from_folder, int to_folder, const char *name, off_t limit)
{
	char draft[FOLDER_NAME_SIZE];
	PGAlignedBlock block;
	uint8 *buffer = (uint8 *) block.data;
	int source = openat(from_folder, name, O_RDONLY | CAREFUL_FLAGS);
	int target;
	bool copied;

	folder_draft_name(draft);
	folder_remove_entry(to_folder, draft);
	target =
		openat(to_folder, draft, O_RDWR | O_CREAT | O_EXCL | CAREFUL_FLAGS, pg_file_create_mode);
	copied = target >= 0;
	for (off_t offset = 0; copied && source >= 0 && offset < limit; offset += BLCKSZ)
		if (read_fully(source, buffer, BLCKSZ, offset) == BLCKSZ)
			copied = write_fully(target, buffer, BLCKSZ, offset);
	copied = copied && pg_fsync(target) == 0 && renameat(to_folder, draft, to_folder, name) == 0;
	folder_close(source);
	folder_close(target);
	if (!copied)
	{
		int error = errno;

		(void) unlinkat(to_folder, draft, 0);
		errno = error;
	}
	return copied;
}

/* Open or create a file that has no other name, and is no longer than "size". */
static int
open_own_file(int folder, const char *name, off_t size)
{
	struct stat status;
	int fd;

	if (fstatat(folder, name, &status, AT_SYMLINK_NOFOLLOW) == 0)
	{
		if (!S_ISREG(status.st_mode))
		{
			if (!folder_remove_entry(folder, name))
				return -1;
		}
		else if (status.st_nlink > 1 || (faccessat(folder, name, R_OK | W_OK, 0) != 0 &&
										 (errno == EACCES || errno == EPERM)))
		{
			/* Its good blocks may be needed yet, so it is not simply removed. */
			if (!shard_copy_file(folder, folder, name, Min(size, status.st_size)))
				return -1;
		}
	}

	fd = openat(folder, name, O_RDWR | O_CREAT | CAREFUL_FLAGS, pg_file_create_mode);
	if (fd >= 0 && fstat(fd, &status) == 0)
	{
		if (!S_ISREG(status.st_mode) || status.st_nlink > 1)
			errno = EEXIST;
		else if (status.st_size <= size || ftruncate(fd, size) == 0)
			return fd;
	}
	folder_close(fd);
	return -1;
}

static int
open_for_writing(const StoredStripe *stripe, int shard)
{
	off_t size = proper_size(stripe);
	char name[FOLDER_NAME_SIZE];
	int fd = -1;

	folder_shard_name(stripe->info.id, shard, name);
	for (int attempt = 0; attempt < CREATE_ATTEMPTS; attempt++)
	{
		bool away;
		int folder = folder_open(stripe->tablespaces[shard], &stripe->storage, true, &away);

		fd = folder >= 0 ? open_own_file(folder, name, size) : -1;
		folder_close(folder);
		if (fd >= 0 || away || errno != ENOENT)
			break;
	}
	if (fd < 0)
		check_shortage(stripe, shard);
	return fd;
}

static void
give_up(ShardFiles *files, int shard)
{
	note_error(files, shard, HEALTH_WRITE_ERRORS);
	files->failed |= SHARD_BIT(shard);
}

/* Once a descriptor is lost, so is the news of failed writes. */
static int
writing_descriptor(const ShardFiles *files, int shard)
{
	errno = EBADF;
	return descriptor_get(files->shards[shard].writing);
}

/* Set the disk to work, without waiting for it.  A failure shows again in the sync. */
static void
start_writeback(int fd)
{
#ifdef HAVE_SYNC_FILE_RANGE
	if (enableFsync)
		(void) sync_file_range(fd, 0, 0, SYNC_FILE_RANGE_WRITE);
#endif
}

bool
shard_write(ShardFiles *files, int shard, uint32 first, uint32 count, const uint8 *blocks)
{
	int fd;

	if (files->failed & SHARD_BIT(shard))
		return false;
	if (files->written & SHARD_BIT(shard))
		fd = writing_descriptor(files, shard);
	else
	{
		fd = open_for_writing(&files->stripe, shard);
		if (fd >= 0)
			files->shards[shard].writing = descriptor_keep(fd, true);
		files->written |= SHARD_BIT(shard);
	}

	if (fd < 0 || !write_fully(fd, blocks, bytes_of(count), bytes_of(first)))
	{
		give_up(files, shard);
		return false;
	}
	if (first / WRITE_BEHIND_BLOCKS != (first + count) / WRITE_BEHIND_BLOCKS)
		start_writeback(fd);
	return true;
}

ShardSet
shard_files_sync(ShardFiles *files)
{
	const StoredStripe *stripe = &files->stripe;
	ShardSet pending = files->written & ~files->failed;
	ShardSet durable;

	pgstat_report_wait_start(WAIT_EVENT_DATA_FILE_IMMEDIATE_SYNC);
	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if (pending & SHARD_BIT(shard))
			start_writeback(writing_descriptor(files, shard));
	for (int shard = 0; shard < stored_shards(stripe); shard++)
	{
		int fd = writing_descriptor(files, shard);

		if ((pending & SHARD_BIT(shard)) && (fd < 0 || pg_fsync(fd) != 0))
			give_up(files, shard);
		descriptor_close(files->shards[shard].writing);
		if (files->written & SHARD_BIT(shard))
			stop_reading(&files->shards[shard]);
	}
	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if ((files->written & ~files->failed & SHARD_BIT(shard)) &&
			!folder_sync(stripe->tablespaces[shard], &stripe->storage))
			give_up(files, shard);
	pgstat_report_wait_end();

	durable = files->written & ~files->failed;
	files->written = 0;
	files->failed = 0;
	return durable;
}

ShardSet
shard_files_confirm(ShardFiles *files, ShardSet shards)
{
	const StoredStripe *stripe = &files->stripe;
	ShardSet failed = 0;

	for (int shard = 0; enableFsync && shard < stored_shards(stripe); shard++)
	{
		int fd;

		if (!(shards & SHARD_BIT(shard)))
			continue;

		/* pg_fsync() insists on a descriptor that can write. */
		fd = reading_descriptor(files, shard);
		if (fd >= 0 && pg_fsync_no_writethrough(fd) == 0 &&
			folder_sync(stripe->tablespaces[shard], &stripe->storage))
			continue;

		/* A file that has just gone is compaction's doing, or the next check's finding. */
		if (files->shards[shard].failure == SHARD_FILE_MISSING || (fd >= 0 && errno == ENOENT))
			continue;
		if (fd >= 0)
			note_error(files, shard, HEALTH_WRITE_ERRORS);
		failed |= SHARD_BIT(shard);
	}
	health_note_damage(stripe, failed, false);
	return failed;
}

void
shard_unlink(Oid tablespace, const StorageId *storage, const uint8 *id, int shard)
{
	char name[FOLDER_NAME_SIZE];

	folder_shard_name(id, shard, name);
	folder_remove(tablespace, storage, name);
}

void
shard_unlink_all(const StoredStripe *stripe)
{
	for (int shard = 0; shard < stored_shards(stripe); shard++)
		shard_unlink(stripe->tablespaces[shard], &stripe->storage, stripe->info.id, shard);
}
