/*
 * write.c
 *		Writing a stripe's shards, at first and in redo.
 *
 * Either ends with l + 1 durable shards at least, so that no row is one fault from
 * its loss.  Those that their tablespaces do not take are parked.
 */
#include "postgres.h"

#include <unistd.h>

#include "access/xlogrecovery.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "postmaster/startup.h"
#include "utils/memutils.h"
#include "utils/wait_event.h"

#include "disk/disk.h"
#include "health/health.h"
#include "store/read.h"
#include "store/removal.h"
#include "store/remove.h"
#include "store/report.h"
#include "store/store_wal.h"
#include "store/write.h"

/* Redo that waits for room tries again after so many pauses of 100 ms. */
#define REDO_PAUSES 10

/* A stripe on its way to the disks. */
typedef struct Writing
{
	const StoredStripe *stripe;
	const StripeChunkSize *chunks;
	const uint8 *payload;
	Change change;
	WriteOutcome outcome;
} Writing;

typedef void (*PieceVisitor)(int shard, const StripePiece *piece, void *arg);

/* Make the stripe's blocks, and show each piece of these shards. */
static void
visit_pieces(const Writing *writing, ShardSet shards, PieceVisitor visitor, void *arg)
{
	const StoredStripe *stripe = writing->stripe;
	StripeAllocator allocator = context_allocator(CurrentMemoryContext);
	StripeWriter *coder;
	StripeStatus status;

	if (shards == 0)
		return;
	status = stripe_writer_open(stripe->key, &stripe->info, writing->chunks, writing->payload,
								&allocator, &coder);
	if (status != STRIPE_OK)
		stored_raise(stripe, status);
	PG_TRY();
	{
		StripePiece piece;

		while ((status = stripe_writer_next(coder, &piece)) == STRIPE_OK && piece.count > 0)
		{
			for (ShardSet rest = shards; rest != 0; rest &= rest - 1)
				visitor(pg_rightmost_one_pos32(rest), &piece, arg);
			CHECK_FOR_INTERRUPTS();
		}
		if (status != STRIPE_OK)
			stored_raise(stripe, status);
	}
	PG_FINALLY();
	{
		stripe_writer_close(coder);
	}
	PG_END_TRY();
}

static void
write_piece(int shard, const StripePiece *piece, void *writer)
{
	shard_write(writer, shard, piece->block, piece->count, piece->shards[shard]);
}

/* Write these shards whole, at home or parked, and add the result to the outcome. */
static void
write_shards(Writing *writing, ShardSet shards, bool parked)
{
	WriteOutcome *outcome = &writing->outcome;
	ShardWriter *writer = palloc(sizeof(ShardWriter));

	shard_writer_init(writer, writing->stripe, shards, parked);
	PG_TRY();
	{
		visit_pieces(writing, shard_writer_begin(writer), write_piece, writer);
		shard_writer_sync(writer);
		*(parked ? &outcome->parked : &outcome->home) |=
			shard_writer_publish(writer, writing->change);
	}
	PG_FINALLY();
	{
		shard_writer_close(writer);
		parking_settle();
	}
	PG_END_TRY();

	if (!parked)
		memcpy(outcome->errors, writer->errors, sizeof(outcome->errors));
	else if (writer->failed != 0)
		outcome->parking_error = writer->errors[pg_rightmost_one_pos32(writer->failed)];
	pfree(writer);
}

static ShardSet
lacking(const Writing *writing)
{
	return stored_shard_set(writing->stripe) & ~(writing->outcome.home | writing->outcome.parked);
}

/* How many more shards it takes to survive the loss of one. */
static int
shortfall(const Writing *writing)
{
	return Max(pg_popcount32(lacking(writing)) - (writing->stripe->info.coding.parity_shards - 1),
			   0);
}

/* Park the shards that are lacking, as far as there is room. */
static void
park(Writing *writing, bool unbounded)
{
	ShardSet rest = lacking(writing);
	ShardSet chosen = 0;

	writing->outcome.parking_error = 0;
	if (rest == 0)
		return;
	for (int room = parking_reserve(shard_size(writing->stripe), shortfall(writing),
									pg_popcount32(rest), unbounded);
		 room > 0; room--, rest &= rest - 1)
		chosen |= rest & -rest;
	write_shards(writing, chosen, true);
}

/*
 * Saved at once: after the next checkpoint, nothing else tells that a disk is
 * behind.  Returns false if that cannot be done.
 */
static bool
note_outcome(const Writing *writing, HealthTime since)
{
	const StoredStripe *stripe = writing->stripe;
	ShardSet good = writing->outcome.home & ~writing->outcome.parked;
	ShardSet failed = stored_shard_set(stripe) & ~good;

	health_note_good(stripe, good, true, since);
	if (failed == 0)
		return true;

	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if (failed & SHARD_BIT(shard))
			health_count(stripe->tablespaces[shard], HEALTH_BLOCKS_DAMAGED,
						 shard_size(stripe) / STRIPE_BLOCK_SIZE);
	health_note_damage(stripe, (Damage){.bad = failed});
	return health_save();
}

/* Disks that are ahead are sound, and only wait for a decision. */
static int
faulty_disks(const Writing *writing)
{
	int faulty = 0;

	for (int shard = 0; shard < stored_shards(writing->stripe); shard++)
		faulty += (lacking(writing) & SHARD_BIT(shard)) &&
				  tablespace_state(writing->stripe->tablespaces[shard]) != TABLESPACE_AHEAD;
	return faulty;
}

/* Returns why the stripe cannot be kept, if it cannot. */
static WriteFailure
place_shards(Writing *writing, StripePurpose purpose)
{
	const StoredStripe *stripe = writing->stripe;
	HealthTime since = health_now();

	write_shards(writing, stored_shard_set(stripe), false);
	if (purpose == STRIPE_REPLACES && lacking(writing) != 0)
		return WRITE_NOT_WHOLE;
	if (faulty_disks(writing) > stripe->info.coding.parity_shards)
		return WRITE_TOO_FEW_DISKS;
	park(writing, false);
	if (shortfall(writing) > 0)
		return WRITE_NOT_PARKED;
	return note_outcome(writing, since) ? WRITE_DONE : WRITE_NOT_RECORDED;
}

void
store_write_stripe(const StoredStripe *stripe, const StripeChunkSize *chunks, const uint8 *payload,
				   StripePurpose purpose, bool logged)
{
	Writing writing = {stripe, chunks, payload, logged ? CHANGE_LOGGED : CHANGE_UNLOGGED};
	WriteFailure failure;

	read_free_buffers();
	failure = place_shards(&writing, purpose);
	if (failure != WRITE_DONE)
	{
		Removal attempt = removal_of_stripe(stripe);

		remove_locally(&attempt, 1);
		report_failed_write(stripe, &writing.outcome, failure);
	}
	if (logged)
		store_wal_log_stripe(stripe, chunks, payload);
	if (writing.outcome.home != stored_shard_set(stripe))
		report_degraded_write(stripe, &writing.outcome);
}

typedef struct Comparison
{
	ShardFiles *files;
	ShardSet equal;
} Comparison;

static void
compare_piece(int shard, const StripePiece *piece, void *arg)
{
	Comparison *comparison = arg;
	size_t size = (size_t) piece->count * STRIPE_BLOCK_SIZE;
	uint8 *found = palloc(size);

	if ((comparison->equal & SHARD_BIT(shard)) &&
		(shard_read(comparison->files, shard, piece->block, piece->count, found) != piece->count ||
		 memcmp(found, piece->shards[shard], size) != 0))
		comparison->equal &= ~SHARD_BIT(shard);
	pfree(found);
}

static bool
is_ours(Oid tablespace)
{
	int top = tablespace_open_to_change(tablespace, true);

	file_close(top);
	return top >= 0;
}

/*
 * Begin the outcome with the files on our own disks that are right already.  They may lack their
 * sync or their stamp, if an earlier redo was cut short.  A disk that came with a
 * backup gets no stamp for nothing: it may really be the primary's.  Returns the
 * shards whose parked file is of no use.
 */
static ShardSet
find_right_files(Writing *writing)
{
	const StoredStripe *stripe = writing->stripe;
	Comparison comparison = {shard_files_open(stripe, false)};
	ShardSet inherited = 0;
	ShardSet parked = 0;

	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if (shard_stat(stripe, shard, &parked) == SHARD_FILE_OK &&
			((parked & SHARD_BIT(shard)) || is_ours(stripe->tablespaces[shard])))
			comparison.equal |= SHARD_BIT(shard);
	visit_pieces(writing, comparison.equal, compare_piece, &comparison);
	comparison.equal = shard_files_confirm(comparison.files, comparison.equal);
	shard_files_close(comparison.files);

	writing->outcome.home = comparison.equal & ~parked;
	writing->outcome.parked = comparison.equal & parked;
	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if (notes_is_inherited(stripe->tablespaces[shard]))
			inherited |= SHARD_BIT(shard);
	label_advance_shards(stripe, writing->outcome.home & ~inherited, CHANGE_LOGGED, NULL);
	return parked & ~comparison.equal;
}

/* Returns whether the stripe is safe. */
static bool
replay(Writing *writing, bool unbounded)
{
	const StoredStripe *stripe = writing->stripe;
	HealthTime since = health_now();
	ShardSet spoiled = find_right_files(writing);

	write_shards(writing, lacking(writing), false);
	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if (spoiled & writing->outcome.home & SHARD_BIT(shard))
			remove_parked(stripe, shard);
	park(writing, unbounded);
	if (shortfall(writing) > 0)
		return false;
	if (!note_outcome(writing, since))
		report_failed_write(stripe, &writing->outcome, WRITE_NOT_RECORDED);
	return true;
}

/*
 * A server that has yet to open, or is being promoted, has only so much WAL left,
 * and takes the room that it needs.  Any other waits for its disks.
 */
void
write_replay_stripe(const StoredStripe *stripe, const StripeChunkSize *chunks, const uint8 *payload)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "dpics stripe redo", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	Writing writing = {stripe, chunks, payload, CHANGE_LOGGED};

	for (bool first = true;; first = false)
	{
		bool may_wait = reachedConsistency && !IsPromoteSignaled() && !PromoteIsTriggered() &&
						!promote_file_exists();

		if (replay(&writing, !may_wait))
			break;
		if (!may_wait)
			report_failed_write(stripe, &writing.outcome, WRITE_NOT_PARKED);
		if (first)
			report_waiting_redo(stripe, &writing.outcome);
		for (int i = 0; i < REDO_PAUSES; i++)
		{
			pgstat_report_wait_start(PG_WAIT_EXTENSION);
			pg_usleep(100000);
			pgstat_report_wait_end();
			handle_startup_interrupts();
		}
		MemoryContextReset(context);
	}
	if (writing.outcome.home != stored_shard_set(stripe))
		report_degraded_redo(stripe, &writing.outcome);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}
