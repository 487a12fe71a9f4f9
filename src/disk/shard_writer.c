/*
 * shard_writer.c
 *		Writing the shard files of one stripe.
 *
 * A draft's folder stays open, so that it is published or discarded on the disk
 * whose label was judged, whatever is mounted meanwhile.
 */
#include "postgres.h"

#include <sys/stat.h>
#include <unistd.h>

#include "miscadmin.h"
#include "storage/fd.h"
#include "utils/wait_event.h"

#include "disk/file.h"
#include "disk/folder.h"
#include "disk/label.h"
#include "disk/shard.h"
#include "disk/shard_writer.h"
#include "disk/stall.h"
#include "disk/tablespace.h"
#include "health/health.h"

/* How often a draft's creation starts over because an empty folder was removed. */
#define CREATE_ATTEMPTS 10

/* A disk starts on each run of so many blocks while the next ones are being made. */
#define WRITE_BEHIND_BLOCKS 64

void
shard_writer_init(ShardWriter *writer, const StoredStripe *stripe, ShardSet whole, bool parked)
{
	*writer = (ShardWriter){.stripe = stripe,
							.parked = parked,
							.whole = whole,
							.blocks = shard_size(stripe) / STRIPE_BLOCK_SIZE};
}

static Site
site_of(const ShardWriter *writer, int shard)
{
	return (Site){writer->stripe->tablespaces[shard], writer->parked};
}

static void
give_up(ShardWriter *writer, int shard)
{
	Oid tablespace = writer->stripe->tablespaces[shard];

	writer->errors[shard] = errno;
	writer->failed |= SHARD_BIT(shard);
	if (!writer->parked && !tablespace_is_offline(tablespace))
		health_count(tablespace, HEALTH_WRITE_ERRORS, 1);
}

static ShardSet
under_way(const ShardWriter *writer)
{
	return writer->opened & ~writer->failed;
}

static bool
is_own_file(const struct stat *status)
{
	return S_ISREG(status->st_mode) && status->st_nlink == 1;
}

bool
shard_is_patchable(const StoredStripe *stripe, int shard)
{
	Site site = HOME_OF(stripe->tablespaces[shard]);
	char name[FILE_NAME_SIZE];
	struct stat status;
	bool patchable;
	bool away;
	int folder;

	folder_shard_name(stripe->info.id, shard, name);
	folder_enter(site);
	folder = folder_open(site, &stripe->storage, FOLDER_READ, &away);
	patchable = folder >= 0 && fstatat(folder, name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
				is_own_file(&status) && faccessat(folder, name, R_OK | W_OK, 0) == 0;
	file_close(folder);
	stall_leave();
	return patchable;
}

static int
open_for_patches(const ShardWriter *writer, int shard)
{
	off_t size = (off_t) writer->blocks * STRIPE_BLOCK_SIZE;
	char name[FILE_NAME_SIZE];
	struct stat status;
	bool away;
	int folder =
		folder_open(site_of(writer, shard), &writer->stripe->storage, FOLDER_CHANGE, &away);
	int fd;

	folder_shard_name(writer->stripe->info.id, shard, name);
	fd = folder >= 0 ? openat(folder, name, O_RDWR | CAREFUL_FLAGS) : -1;
	file_close(folder);
	if (fd >= 0 && fstat(fd, &status) == 0)
	{
		if (!is_own_file(&status))
			errno = EEXIST;
		else if (status.st_size <= size || ftruncate(fd, size) == 0)
			return fd;
	}
	file_close(fd);
	return -1;
}

static int
open_draft(ShardWriter *writer, int shard)
{
	for (int attempt = 1;; attempt++)
	{
		bool away;
		int folder =
			folder_open(site_of(writer, shard), &writer->stripe->storage, FOLDER_ADD, &away);
		int fd = file_create_draft(folder);

		if (fd >= 0)
		{
			writer->shards[shard].folder = descriptor_keep(folder, true);
			return fd;
		}
		file_close(folder);
		if (away || errno != ENOENT || attempt == CREATE_ATTEMPTS)
			return -1;
	}
}

static void
open_shard(ShardWriter *writer, int shard)
{
	int fd;

	writer->opened |= SHARD_BIT(shard);
	folder_enter(site_of(writer, shard));
	fd = (writer->whole & SHARD_BIT(shard)) ? open_draft(writer, shard) :
											  open_for_patches(writer, shard);
	stall_leave();
	if (fd >= 0)
		writer->shards[shard].file = descriptor_keep(fd, true);
	else
	{
		shard_check_shortage(writer->stripe, shard);
		give_up(writer, shard);
	}
}

ShardSet
shard_writer_begin(ShardWriter *writer)
{
	for (int shard = 0; shard < stored_shards(writer->stripe); shard++)
		if (writer->whole & ~writer->opened & SHARD_BIT(shard))
			open_shard(writer, shard);
	return under_way(writer);
}

/* Once a descriptor is lost, so is the news of failed writes. */
static int
descriptor_of(Ticket ticket)
{
	errno = EBADF;
	return descriptor_get(ticket);
}

/* Set the disk to work, without waiting for it.  A failure shows again in the sync. */
static void
start_writeback(const ShardWriter *writer, int shard)
{
#ifdef HAVE_SYNC_FILE_RANGE
	if (!enableFsync)
		return;
	folder_enter_sync(site_of(writer, shard));
	(void) sync_file_range(descriptor_of(writer->shards[shard].file), 0, 0, SYNC_FILE_RANGE_WRITE);
	stall_leave();
#endif
}

bool
shard_write(ShardWriter *writer, int shard, uint32 first, uint32 count, const uint8 *blocks)
{
	bool written;
	int fd;

	if (!(writer->opened & SHARD_BIT(shard)))
		open_shard(writer, shard);
	if (writer->failed & SHARD_BIT(shard))
		return false;

	folder_enter(site_of(writer, shard));
	fd = descriptor_of(writer->shards[shard].file);
	written = fd >= 0 && file_write(fd, blocks, (size_t) count * STRIPE_BLOCK_SIZE,
									(off_t) first * STRIPE_BLOCK_SIZE);
	stall_leave();
	if (!written)
	{
		give_up(writer, shard);
		return false;
	}
	writer->shards[shard].written += count;
	if (first / WRITE_BEHIND_BLOCKS != (first + count) / WRITE_BEHIND_BLOCKS)
		start_writeback(writer, shard);
	return true;
}

/* A draft that lacks a block would cost the old file one. */
static void
drop_incomplete_drafts(ShardWriter *writer)
{
	for (int shard = 0; shard < stored_shards(writer->stripe); shard++)
		if ((under_way(writer) & writer->whole & SHARD_BIT(shard)) &&
			writer->shards[shard].written != writer->blocks)
			writer->failed |= SHARD_BIT(shard);
}

void
shard_writer_sync(ShardWriter *writer)
{
	drop_incomplete_drafts(writer);
	for (int shard = 0; shard < stored_shards(writer->stripe); shard++)
		if (under_way(writer) & SHARD_BIT(shard))
			start_writeback(writer, shard);
	for (int shard = 0; shard < stored_shards(writer->stripe); shard++)
	{
		bool synced;
		int fd;

		if (!(under_way(writer) & SHARD_BIT(shard)))
			continue;
		folder_enter_sync(site_of(writer, shard));
		pgstat_report_wait_start(WAIT_EVENT_DATA_FILE_IMMEDIATE_SYNC);
		fd = descriptor_of(writer->shards[shard].file);
		synced = fd >= 0 && pg_fsync(fd) == 0;
		pgstat_report_wait_end();
		stall_leave();
		if (!synced)
			give_up(writer, shard);
	}
}

static void
publish_draft(ShardWriter *writer, int shard)
{
	int folder = descriptor_of(writer->shards[shard].folder);
	char name[FILE_NAME_SIZE];
	bool published;

	folder_shard_name(writer->stripe->info.id, shard, name);
	folder_enter(site_of(writer, shard));
	published = folder >= 0 && file_publish_draft(folder, name);
	stall_leave();
	if (published)
		descriptor_close(writer->shards[shard].folder);
	else
		give_up(writer, shard);
}

static void
advance_labels(ShardWriter *writer, Change change)
{
	int errors[STRIPE_MAX_SHARDS];

	label_advance_shards(writer->stripe, under_way(writer), change, errors);
	for (int shard = 0; shard < stored_shards(writer->stripe); shard++)
		if ((errno = errors[shard]) != 0)
			give_up(writer, shard);
}

/* A copy of the disk may have taken its place meanwhile, and got the stamp without the file. */
static bool
is_in_place(const ShardWriter *writer, int shard)
{
	char name[FILE_NAME_SIZE];
	char path[MAXPGPATH];
	struct stat written;
	struct stat found;
	bool seen;

	folder_shard_name(writer->stripe->info.id, shard, name);
	folder_path(site_of(writer, shard), &writer->stripe->storage, name, path);
	folder_enter(site_of(writer, shard));
	seen =
		lstat(path, &found) == 0 && fstat(descriptor_of(writer->shards[shard].file), &written) == 0;
	stall_leave();
	if (!seen)
		return false;

	/* If it has no name by now, it has made way for another process's file with the same bytes. */
	errno = ESTALE;
	return written.st_dev == found.st_dev &&
		   (written.st_ino == found.st_ino || written.st_nlink == 0);
}

ShardSet
shard_writer_publish(ShardWriter *writer, Change change)
{
	const StoredStripe *stripe = writer->stripe;

	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if (under_way(writer) & writer->whole & SHARD_BIT(shard))
			publish_draft(writer, shard);

	pgstat_report_wait_start(WAIT_EVENT_DATA_FILE_IMMEDIATE_SYNC);
	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if ((under_way(writer) & SHARD_BIT(shard)) &&
			!folder_sync(site_of(writer, shard), &stripe->storage))
			give_up(writer, shard);
	pgstat_report_wait_end();

	if (!writer->parked)
		advance_labels(writer, change);
	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if ((under_way(writer) & SHARD_BIT(shard)) && !is_in_place(writer, shard))
			give_up(writer, shard);
	return under_way(writer);
}

void
shard_writer_close(ShardWriter *writer)
{
	for (int shard = 0; shard < stored_shards(writer->stripe); shard++)
	{
		if (!(writer->opened & SHARD_BIT(shard)))
			continue;
		folder_enter(site_of(writer, shard));
		descriptor_close(writer->shards[shard].file);
		file_discard_draft(descriptor_get(writer->shards[shard].folder));
		descriptor_close(writer->shards[shard].folder);
		stall_leave();
	}
	writer->opened = 0;
}
