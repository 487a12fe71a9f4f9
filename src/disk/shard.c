/*
 * shard.c
 *		Finding and reading the shard files of one stripe.
 *
 * A parked file comes before the one at home, which a failed write may have left.
 * It is removed only after its home has a good one, so that order misses neither.
 */
#include "postgres.h"

#include <sys/stat.h>
#include <unistd.h>

#include "miscadmin.h"
#include "storage/fd.h"

#include "disk/descriptor.h"
#include "disk/file.h"
#include "disk/folder.h"
#include "disk/shard.h"
#include "disk/stall.h"
#include "disk/tablespace.h"
#include "disk/tablespace_state.h"
#include "health/health.h"
#include "stripe/stripe.h"

typedef struct Shard
{
	Ticket reading;
	ShardFileState failure; /* of the attempt to open it for reading */
	bool parked;			/* is that where it was last found? */
	bool at_home;			/* is a parked file to be passed over? */
	bool seen;				/* was it once found at home as a file, with no link on the way? */
	bool direct;			/* is it open with O_DIRECT? */
} Shard;

struct ShardFiles
{
	StoredStripe stripe;
	bool uncached;
	Shard shards[FLEXIBLE_ARRAY_MEMBER];
};

static off_t
bytes_of(uint32 blocks)
{
	return (off_t) blocks * STRIPE_BLOCK_SIZE;
}

off_t
shard_size(const StoredStripe *stripe)
{
	return bytes_of(stored_blocks(stripe) / stored_shards(stripe));
}

static void
build_path(const StoredStripe *stripe, int shard, char *path)
{
	char name[FILE_NAME_SIZE];

	folder_shard_name(stripe->info.id, shard, name);
	folder_path(HOME_OF(stripe->tablespaces[shard]), &stripe->storage, name, path);
}

char *
shard_path(const StoredStripe *stripe, int shard)
{
	char path[MAXPGPATH];

	build_path(stripe, shard, path);
	return pstrdup(path);
}

void
shard_check_shortage(const StoredStripe *stripe, int shard)
{
	char path[MAXPGPATH];
	int error = errno;

	if ((error != EMFILE && error != ENFILE && error != ENOMEM) || AmStartupProcess())
		return;
	build_path(stripe, shard, path);
	errno = error;
	ereport(ERROR, errcode_for_file_access(), errmsg("could not open file \"%s\": %m", path));
}

/* Where a shard's file was found. */
typedef struct Found
{
	Site site;
	int folder; /* open, if it is a file */
	struct stat status;
	char name[FILE_NAME_SIZE];
} Found;

/* Follows no link.  Sets errno unless it is a file. */
static ShardFileState
find_at(Site site, const StoredStripe *stripe, int shard, Found *found)
{
	ShardFileState state = SHARD_FILE_OK;
	const struct stat *status = &found->status;
	bool away;

	found->site = site;
	folder_enter(site);
	found->folder = folder_open(site, &stripe->storage, FOLDER_READ, &away);
	if (found->folder < 0 ||
		fstatat(found->folder, found->name, &found->status, AT_SYMLINK_NOFOLLOW) != 0)
		state = away												  ? SHARD_FILE_AWAY :
				errno == ENOENT || errno == ENOTDIR || errno == ELOOP ? SHARD_FILE_MISSING :
																		SHARD_FILE_UNREADABLE;
	else if (!S_ISREG(status->st_mode))
	{
		errno = S_ISDIR(status->st_mode) ? EISDIR : S_ISLNK(status->st_mode) ? ELOOP : ESPIPE;
		state = SHARD_FILE_WRONG_KIND;
	}
	if (state != SHARD_FILE_OK)
		file_close(found->folder);
	stall_leave();
	if (state != SHARD_FILE_OK)
		shard_check_shortage(stripe, shard);
	return state;
}

/* That another's disk lacks the file says nothing about ours. */
static ShardFileState
find_file(const StoredStripe *stripe, int shard, bool at_home, Found *found)
{
	Oid tablespace = stripe->tablespaces[shard];
	ShardFileState state;

	folder_shard_name(stripe->info.id, shard, found->name);
	if (!at_home && find_at(PARKING_OF(tablespace), stripe, shard, found) == SHARD_FILE_OK)
		return SHARD_FILE_OK;
	state = find_at(HOME_OF(tablespace), stripe, shard, found);
	if (state == SHARD_FILE_MISSING && tablespace_state(tablespace) == TABLESPACE_FOREIGN)
		return SHARD_FILE_AWAY;
	return state;
}

static ShardFileState
stat_file(const StoredStripe *stripe, int shard, bool at_home, ShardSet *parked)
{
	Found found;
	ShardFileState state = find_file(stripe, shard, at_home, &found);

	if (state != SHARD_FILE_OK)
		return state;
	close(found.folder);
	if (found.site.parked && parked != NULL)
		*parked |= SHARD_BIT(shard);
	return found.status.st_size == shard_size(stripe) ? SHARD_FILE_OK : SHARD_FILE_WRONG_SIZE;
}

ShardFileState
shard_stat(const StoredStripe *stripe, int shard, ShardSet *parked)
{
	return stat_file(stripe, shard, false, parked);
}

bool
shard_is_at_home(const StoredStripe *stripe, int shard)
{
	return stat_file(stripe, shard, true, NULL) == SHARD_FILE_OK;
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

void
shard_files_stay_home(ShardFiles *files, ShardSet shards)
{
	for (int shard = 0; shard < stored_shards(&files->stripe); shard++)
		files->shards[shard].at_home = (shards & SHARD_BIT(shard)) != 0;
}

void
shard_files_retry(ShardFiles *files)
{
	for (int shard = 0; shard < stored_shards(&files->stripe); shard++)
	{
		descriptor_close(files->shards[shard].reading);
		files->shards[shard].failure = SHARD_FILE_OK;
	}
}

void
shard_files_close(ShardFiles *files)
{
	shard_files_retry(files);
	pfree(files);
}

ShardFileState
shard_open_failure(const ShardFiles *files, int shard)
{
	return files->shards[shard].failure;
}

static Site
site_of(const ShardFiles *files, int shard)
{
	return (Site){files->stripe.tablespaces[shard], files->shards[shard].parked};
}

static void
count_error(const ShardFiles *files, int shard, HealthCounter counter)
{
	Site site = site_of(files, shard);

	if (!site.parked && !tablespace_is_offline(site.tablespace))
		health_count(site.tablespace, counter, 1);
}

/* Open a file for reading, step by step. */
static int
open_warily(ShardFiles *files, int shard)
{
	Shard *file = &files->shards[shard];
	Found found;
	int fd;

	file->failure = find_file(&files->stripe, shard, file->at_home, &found);
	file->parked = found.site.parked;
	if (file->failure != SHARD_FILE_OK)
		return -1;

	folder_enter(found.site);
	file->direct = files->uncached && PG_O_DIRECT != 0;
	fd = openat(found.folder, found.name,
				O_RDONLY | CAREFUL_FLAGS | (file->direct ? PG_O_DIRECT : 0));
	if (fd < 0 && file->direct && errno == EINVAL)
	{
		file->direct = false;
		fd = openat(found.folder, found.name, O_RDONLY | CAREFUL_FLAGS);
	}
	file_close(found.folder);
	stall_leave();

	/* It has just gone home. */
	if (fd < 0 && errno == ENOENT && file->parked)
		return open_warily(files, shard);
	if (fd < 0)
	{
		shard_check_shortage(&files->stripe, shard);
		file->failure = SHARD_FILE_UNREADABLE;
	}
	return fd;
}

static int
reading_descriptor(ShardFiles *files, int shard)
{
	Shard *file = &files->shards[shard];
	Oid tablespace = files->stripe.tablespaces[shard];
	int fd = descriptor_get(file->reading);

	if (fd >= 0 || file->failure != SHARD_FILE_OK)
		return fd;

	/*
	 * A lookup cannot afford the ten system calls of the wary way each time.
	 * If a folder has become a link since, what is read through it must still
	 * pass authentication.
	 */
	if (file->seen && !tablespace_is_offline(tablespace) && !stall_avoids(tablespace))
	{
		char path[MAXPGPATH];

		build_path(&files->stripe, shard, path);
		file->parked = false;
		file->direct = files->uncached && PG_O_DIRECT != 0;
		stall_enter(tablespace);
		fd = open(path, O_RDONLY | CAREFUL_FLAGS | (file->direct ? PG_O_DIRECT : 0));
		stall_leave();
	}
	if (fd < 0)
		fd = open_warily(files, shard);

	file->seen = fd >= 0 && !file->parked;
	if (fd >= 0)
		file->reading = descriptor_keep(fd, false);
	else
		count_error(files, shard, HEALTH_READ_ERRORS);
	return fd;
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
	folder_enter(site_of(files, shard));
#ifdef USE_POSIX_FADVISE
	if (files->uncached && !files->shards[shard].direct)
		(void) posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
#endif
	done = file_read(fd, target, size, bytes_of(first));
	stall_leave();
	if (done < size && errno != 0)
		count_error(files, shard, HEALTH_READ_ERRORS);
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
	Site site = site_of(files, shard);

	if (fd < 0 || !files->shards[shard].direct ||
		!async_start(request, site.parked ? InvalidOid : site.tablespace, fd, blocks,
					 bytes_of(count), bytes_of(first)))
		*request = (AsyncRead){.whole = shard_read(files, shard, first, count, blocks) == count};
}

void
shard_prefetch(ShardFiles *files, int shard, uint32 first, uint32 count)
{
#ifdef USE_POSIX_FADVISE
	int fd = files->uncached ? -1 : reading_descriptor(files, shard);

	if (fd < 0)
		return;
	folder_enter(site_of(files, shard));
	(void) posix_fadvise(fd, bytes_of(first), bytes_of(count), POSIX_FADV_WILLNEED);
	stall_leave();
#endif
}

static bool
confirm(ShardFiles *files, int shard)
{
	int fd = reading_descriptor(files, shard);
	bool synced;

	if (fd < 0)
		return false;

	/* pg_fsync() insists on a descriptor that can write. */
	folder_enter_sync(site_of(files, shard));
	synced = pg_fsync_no_writethrough(fd) == 0 &&
			 folder_sync(site_of(files, shard), &files->stripe.storage);
	stall_leave();
	if (!synced && errno != ENOENT)
		count_error(files, shard, HEALTH_WRITE_ERRORS);
	return synced;
}

ShardSet
shard_files_confirm(ShardFiles *files, ShardSet shards)
{
	for (int shard = 0; enableFsync && shard < stored_shards(&files->stripe); shard++)
		if ((shards & SHARD_BIT(shard)) && !confirm(files, shard))
			shards &= ~SHARD_BIT(shard);
	return shards;
}
