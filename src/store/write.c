/*
 * write.c
 *		Writing a stripe's shards, at first and in redo.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "store/health.h"
#include "store/report.h"
#include "store/shard.h"
#include "store/wal.h"
#include "store/write.h"

/* Does the file hold the piece already? */
static bool
holds_piece(ShardFiles *files, int shard, const StripePiece *piece)
{
	size_t size = (size_t) piece->count * STRIPE_BLOCK_SIZE;
	uint8 *found = palloc(size);
	bool same = shard_read(files, shard, piece->block, piece->count, found) == piece->count &&
				memcmp(found, piece->shards[shard], size) == 0;

	pfree(found);
	return same;
}

/*
 * Write all pieces, except those that the "existing" shards hold already.
 * Returns the shards of which none had to be written.
 */
static ShardSet
write_pieces(const StoredStripe *stripe, StripeWriter *writer, ShardFiles *files, ShardSet existing)
{
	ShardSet untouched = existing;

	for (;;)
	{
		StripePiece piece;
		StripeStatus status = stripe_writer_next(writer, &piece);

		if (status != STRIPE_OK)
			store_raise(stripe, status);
		if (piece.count == 0)
			return untouched;
		for (int shard = 0; shard < stored_shards(stripe); shard++)
		{
			if ((existing & SHARD_BIT(shard)) && holds_piece(files, shard, &piece))
				continue;
			untouched &= ~SHARD_BIT(shard);
			shard_write(files, shard, piece.block, piece.count, piece.shards[shard]);
		}
		CHECK_FOR_INTERRUPTS();
	}
}

/* Returns the shards that are right and durable afterwards; *existing keeps those that were right. */
static ShardSet
write_shards(const StoredStripe *stripe, const StripeChunkSize *chunks, const uint8 *payload,
			 ShardFiles *files, ShardSet *existing)
{
	StripeAllocator allocator = store_allocator(CurrentMemoryContext);
	StripeWriter *writer;
	StripeStatus status;

	status = stripe_writer_open(stripe->key, &stripe->info, chunks, payload, &allocator, &writer);
	if (status != STRIPE_OK)
		store_raise(stripe, status);
	PG_TRY();
	{
		*existing = write_pieces(stripe, writer, files, *existing);
	}
	PG_FINALLY();
	{
		stripe_writer_close(writer);
	}
	PG_END_TRY();

	/* A file that is right may not be durable, if an earlier redo was cut short. */
	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if (*existing & SHARD_BIT(shard))
			shard_write(files, shard, 0, 0, NULL);
	return shard_files_sync(files);
}

/* Saved at once: after the next checkpoint, nothing else tells that a disk is behind. */
static void
note_outcome(const StoredStripe *stripe, ShardSet durable, ShardSet failed, HealthTime since)
{
	StripeGeometry geometry;

	if (stripe->number == 1)
		health_note_storage_new(&stripe->storage, since);
	health_note_good(stripe, durable, true, since);
	if (failed == 0)
		return;

	(void) stripe_geometry(&stripe->info, &geometry);
	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if (failed & SHARD_BIT(shard))
			health_count(stripe->tablespaces[shard], HEALTH_BLOCKS_DAMAGED, geometry.blocks);
	health_note_damage(stripe, failed, false);
	health_save();
}

void
store_write_stripe(const StoredStripe *stripe, const StripeChunkSize *chunks, const uint8 *payload,
				   bool logged)
{
	HealthTime since = health_now();
	ShardFiles *files = shard_files_open(stripe, false);
	ShardSet existing = 0;
	ShardSet durable = write_shards(stripe, chunks, payload, files, &existing);
	ShardSet failed = stored_shard_set(stripe) & ~durable;

	if (pg_popcount32(failed) > stripe->info.coding.parity_shards)
	{
		shard_unlink_all(stripe);
		report_failed_write(stripe, files, failed);
	}

	/* After a failed sync, the kernel's cache shows blocks that the disk does not have. */
	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if (failed & SHARD_BIT(shard))
			shard_unlink(stripe->tablespaces[shard], &stripe->storage, stripe->info.id, shard);
	note_outcome(stripe, durable, failed, since);

	if (logged)
		wal_log_stripe(stripe, chunks, payload);
	if (failed != 0)
		report_degraded_write(stripe, files, failed);
	shard_files_close(files);
}

void
write_replay_stripe(const StoredStripe *stripe, const StripeChunkSize *chunks, const uint8 *payload)
{
	HealthTime since = health_now();
	ShardFiles *files = shard_files_open(stripe, false);
	ShardSet existing = 0;
	ShardSet durable;
	ShardSet failed;

	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if (shard_stat(stripe, shard) == SHARD_FILE_OK)
			existing |= SHARD_BIT(shard);
	durable = write_shards(stripe, chunks, payload, files, &existing);

	/* A right file on a disk that has become read-only is no news, good or bad. */
	failed = stored_shard_set(stripe) & ~(durable | existing);
	note_outcome(stripe, durable, failed, since);
	if (failed != 0)
		report_degraded_redo(stripe, files, failed);
	shard_files_close(files);
}
