/*
 * shard.h
 *		Reading and writing the shard files of one stripe.
 *
 * A tablespace's fault is never an error here.  It is returned, and counted
 * among the tablespace's read or write errors.  What it means for the stripe
 * is for the caller to tell store/health.h.
 */
#ifndef DPICS_STORE_SHARD_H
#define DPICS_STORE_SHARD_H

#include "store/async.h"
#include "store/store.h"

/* Buffers for uncached reads should be aligned to this, or the bytes are copied once more. */
#define SHARD_IO_ALIGN 4096

typedef enum ShardFileState
{
	SHARD_FILE_OK,
	SHARD_FILE_AWAY, /* the tablespace's state is not TABLESPACE_OK */
	SHARD_FILE_MISSING,
	SHARD_FILE_WRONG_KIND, /* a link, a directory, a FIFO or the like */
	SHARD_FILE_WRONG_SIZE, /* the blocks that it has can still be read */
	SHARD_FILE_UNREADABLE
} ShardFileState;

/* Relative to the data directory; palloc'd. */
extern char *shard_path(const StoredStripe *stripe, int shard);

/* Look at a file's kind and size without opening it. */
extern ShardFileState shard_stat(const StoredStripe *stripe, int shard);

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

/* Returns how many blocks, from "first" on, were read whole. */
extern uint32 shard_read(ShardFiles *files, int shard, uint32 first, uint32 count, uint8 *blocks);

/*
 * Start such a read into an aligned buffer, for async_wait() to end.  If the system
 * cannot do that, it is done at once.
 */
extern void shard_start_read(ShardFiles *files, int shard, uint32 first, uint32 count,
							 uint8 *blocks, AsyncRead *request);

/*
 * Write blocks in their place, leaving the file's other blocks as they are.
 * A missing file is created, with its folders; anything else in its or their
 * place is replaced; and a file that is too long is cut (a count of 0 does no
 * more than that).  A stripe's bytes never change, so this needs no lock, and
 * a crash harms no good block.
 */
extern bool shard_write(ShardFiles *files, int shard, uint32 first, uint32 count,
						const uint8 *blocks);

/*
 * Make what was written durable, on all shards at once.  Returns the shards
 * for which that and every write since the last call succeeded.  Later reads
 * see the new files.
 */
extern ShardSet shard_files_sync(ShardFiles *files);

/*
 * Sync files that a check has found right, before their damage is forgotten:
 * the repair that wrote them may not have got that far.  Changes no file.
 * Returns the shards for which this fails, which are reported as damaged.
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

/* The errno of the shard's last failure, for messages; 0 if there was none. */
extern int shard_errno(const ShardFiles *files, int shard);

/*
 * Durably copy the blocks that can be read, up to "limit" bytes, between two
 * open folders or onto itself.  Sets errno on failure.
 */
extern bool shard_copy_file(int from_folder, int to_folder, const char *name, off_t limit);

/* Remove one file, and its folders if that leaves them empty. */
extern void shard_unlink(Oid tablespace, const StorageId *storage, const uint8 *id, int shard);

/* Remove the stripe's files from this server alone, without WAL. */
extern void shard_unlink_all(const StoredStripe *stripe);

#endif /* DPICS_STORE_SHARD_H */
