/*
 * shard_writer.h
 *		Writing the shard files of one stripe.
 *
 * A shard is written whole, as a draft that takes the file's place only when it is
 * complete and synced; or single blocks of its file are patched.  A stripe's bytes
 * never change, so neither needs a lock, and a crash harms no good block.
 *
 * A tablespace's fault is never an error here.  It is returned, and counted among
 * the tablespace's write errors.
 */
#ifndef DPICS_DISK_SHARD_WRITER_H
#define DPICS_DISK_SHARD_WRITER_H

#include "base/base.h"
#include "disk/descriptor.h"
#include "disk/label_notes.h"
#include "stripe/stripe.h"

typedef struct ShardWriter
{
	const StoredStripe *stripe;
	bool parked;	 /* does it write to the data directory? */
	ShardSet whole;	 /* those that get a draft */
	ShardSet failed; /* no further write is tried on these */
	int errors[STRIPE_MAX_SHARDS];

	/* The rest is private. */
	uint32 blocks;
	ShardSet opened;
	struct
	{
		Ticket file;
		Ticket folder; /* of a draft */
		uint32 written;
	} shards[STRIPE_MAX_SHARDS];
} ShardWriter;

/* Touches no file.  The caller owes shard_writer_close(), also after an error. */
extern void shard_writer_init(ShardWriter *writer, const StoredStripe *stripe, ShardSet whole,
							  bool parked);

/* Create the drafts now, and return those that could be. */
extern ShardSet shard_writer_begin(ShardWriter *writer);

/* Can the file be patched?  It must be ours to write, and have no other name. */
extern bool shard_is_patchable(const StoredStripe *stripe, int shard);

/* Each block of a draft must come once.  A patched file that is too long is cut. */
extern bool shard_write(ShardWriter *writer, int shard, uint32 first, uint32 count,
						const uint8 *blocks);

/* Sync what was written, on all shards at once. */
extern void shard_writer_sync(ShardWriter *writer);

/*
 * Then put the complete drafts in place, and advance the labels.  Returns the
 * shards for which all of it is durable.
 */
extern ShardSet shard_writer_publish(ShardWriter *writer, Change change);

/* Discard the drafts that remain.  Raises no error, and reads no catalog. */
extern void shard_writer_close(ShardWriter *writer);

#endif /* DPICS_DISK_SHARD_WRITER_H */
