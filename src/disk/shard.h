/*
 * shard.h
 *		Finding and reading the shard files of one stripe.
 *
 * A tablespace's fault is never an error here.  It is returned, and counted
 * among the tablespace's errors.  What it means for the stripe
 * is for the caller to tell health/health.h.
 */
#ifndef DPICS_DISK_SHARD_H
#define DPICS_DISK_SHARD_H

#include "base/base.h"
#include "disk/async.h"

/* Buffers for uncached reads should be aligned to this, or the bytes are copied once more. */
#define SHARD_IO_ALIGN 4096

typedef enum ShardFileState
{
	SHARD_FILE_OK,
	SHARD_FILE_AWAY, /* the tablespace is out of reach, or another's disk is there */
	SHARD_FILE_MISSING,
	SHARD_FILE_WRONG_KIND, /* a link, a directory, a FIFO or the like */
	SHARD_FILE_WRONG_SIZE, /* the blocks that it has can still be read */
	SHARD_FILE_UNREADABLE
} ShardFileState;

/* Relative to the data directory; palloc'd. */
extern char *shard_path(const StoredStripe *stripe, int shard);

/* The bytes that each of the stripe's files should have. */
extern off_t shard_size(const StoredStripe *stripe);

/* Look at a file's kind and size without opening it.  If it is parked, it joins *parked. */
extern ShardFileState shard_stat(const StoredStripe *stripe, int shard, ShardSet *parked);

/* Has its tablespace a file of the right size, whether or not one is parked too? */
extern bool shard_is_at_home(const StoredStripe *stripe, int shard);

/* Raise an error if errno tells of the server's own shortage, and not of a disk.  Not in redo. */
extern void shard_check_shortage(const StoredStripe *stripe, int shard);

/*
 * The files of a stripe, each opened when it is first needed.  The handle is
 * palloc'd, with a copy of *stripe.  Descriptors are closed at the end of the
 * transaction at the latest, so an error needs no clean-up.
 */
typedef struct ShardFiles ShardFiles;

/* With "uncached", reads go to the device. */
extern ShardFiles *shard_files_open(const StoredStripe *stripe, bool uncached);
extern void shard_files_close(ShardFiles *files);

/* These shards, and no others, are known to be files with no link on the way.  They open faster. */
extern void shard_files_seen(ShardFiles *files, ShardSet shards);

/* Before the first read: for these shards, pass over a parked file. */
extern void shard_files_stay_home(ShardFiles *files, ShardSet shards);

/* Returns how many blocks, from "first" on, were read whole. */
extern uint32 shard_read(ShardFiles *files, int shard, uint32 first, uint32 count, uint8 *blocks);

/*
 * Start such a read into an aligned buffer, for async_wait() to end.  If the system
 * cannot do that, it is done at once.
 */
extern void shard_start_read(ShardFiles *files, int shard, uint32 first, uint32 count,
							 uint8 *blocks, AsyncRead *request);

/*
 * Sync files that have been found right: whoever wrote them may not have got that
 * far.  Changes no file.  Returns those of the shards that are now durable.
 */
extern ShardSet shard_files_confirm(ShardFiles *files, ShardSet shards);

/* Start reading these blocks into the kernel's cache. */
extern void shard_prefetch(ShardFiles *files, int shard, uint32 first, uint32 count);

/*
 * Why a read could not open the file, or SHARD_FILE_OK.  It is not tried again
 * before shard_files_retry(), which also closes the descriptors.
 */
extern ShardFileState shard_open_failure(const ShardFiles *files, int shard);
extern void shard_files_retry(ShardFiles *files);

#endif /* DPICS_DISK_SHARD_H */
