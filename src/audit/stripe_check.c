/*
 * stripe_check.c
 *		Checking the shards of one stripe.
 *
 * Compaction and DROP remove a stripe's files without waiting for anyone, after
 * the stripe has left the index table.  So a finding counts only if the stripe
 * is still in use afterwards.
 */
#include "postgres.h"

#include "access/relation.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "audit/progress.h"
#include "audit/stripe_check.h"
#include "audit/target.h"
#include "index_table/index_table.h"

/* In blocks. */
#define FILTER_READ_AHEAD 4

const char *
status_name(Status status)
{
	static const char *const names[] = {"healthy", "degraded", "lost"};

	return names[status];
}

/* Raise an error for what is no fault of a tablespace. */
static void
require(const StoredStripe *stripe, StripeStatus status)
{
	if (status != STRIPE_OK)
		stored_raise(stripe, status);
}

StripeCheck *
check_begin(const StoredStripe *stripe, ShardSet well_sized)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "dpics stripe check", ALLOCSET_DEFAULT_SIZES);
	StripeCheck *check = MemoryContextAllocZero(context, sizeof(StripeCheck));
	uint32 blocks;

	check->context = context;
	check->stripe = *stripe;
	check->well_sized = well_sized;
	check->began = health_now();
	health_of_stripe(stripe, &check->known);
	require(stripe, stripe_geometry(&stripe->info, &check->geometry));

	for (int shard = 0; shard < check->geometry.shards; shard++)
	{
		ShardFileState state = (well_sized & SHARD_BIT(shard)) ?
								   SHARD_FILE_OK :
								   shard_stat(stripe, shard, &check->parked);

		check->states[shard] = state;
		if (state == SHARD_FILE_AWAY)
			check->away |= SHARD_BIT(shard);
		if (state == SHARD_FILE_WRONG_SIZE)
			check->missized |= SHARD_BIT(shard);
		else if (state != SHARD_FILE_OK)
			check->absent |= SHARD_BIT(shard);
	}

	blocks = check->geometry.blocks;
	check->rows = MemoryContextAllocZero(context, blocks * sizeof(BlockRowFindings));
	for (uint32 block = 0; check->absent != 0 && block < blocks; block++)
		check->rows[block].bad = check->absent;
	check->rows[blocks - 1].bad |= check->missized;
	return check;
}

void
check_end(StripeCheck *check)
{
	if (check->files != NULL)
		shard_files_close(check->files);
	MemoryContextDelete(check->context);
}

static int
read_blocks(void *arg, int shard, uint32 block, uint32 count, uint8 *buffer)
{
	StripeCheck *check = arg;

	CHECK_FOR_INTERRUPTS();
	if (check->absent & SHARD_BIT(shard))
		return STRIPE_READ_ABSENT;
	if (batch_get(check->batch, shard, block, count, buffer))
		return (int) count;
	return (int) shard_read(check->files, shard, block, count, buffer);
}

static void
note_block(void *arg, int shard, uint32 block, StripeProblem problem)
{
	BlockRowFindings *row = &((StripeCheck *) arg)->rows[block];

	row->bad |= SHARD_BIT(shard);
	if (problem == STRIPE_PROBLEM_CORRUPT)
		row->corrupt |= SHARD_BIT(shard);
}

static void
close_reader(void *arg)
{
	stripe_reader_close(((StripeCheck *) arg)->reader);
}

/* Most stripes of a large table get no more than a look at their files, and need no reader. */
StripeReader *
check_reader(StripeCheck *check)
{
	const StoredStripe *stripe = &check->stripe;
	StripeAllocator allocator = context_allocator(check->context);
	StripeIo io = {.read = read_blocks, .damage = note_block, .arg = check};
	MemoryContext caller;

	if (check->reader != NULL)
		return check->reader;

	caller = MemoryContextSwitchTo(check->context);
	check->files = shard_files_open(stripe, true);
	MemoryContextSwitchTo(caller);
	shard_files_seen(check->files, check->well_sized);

	check->cleanup = (MemoryContextCallback){.func = close_reader, .arg = check};
	MemoryContextRegisterResetCallback(check->context, &check->cleanup);
	require(stripe,
			stripe_reader_open(stripe->key, &stripe->info, &io, &allocator, &check->reader));
	return check->reader;
}

StripeVerdict
check_block(StripeCheck *check, int shard, uint32 block)
{
	const StripeGeometry *geometry = &check->geometry;
	StripeReader *reader = check_reader(check);
	StripeVerdict verdict;

	/* The first challenge needs filters too, and later ones are likely to need the next ones. */
	if (check->batch == 0 && block < geometry->coded_blocks)
	{
		ShardSet present = SHARD_BIT(shard) & ~check->absent;
		uint32 filters = geometry->coded_blocks + block / geometry->segment_blocks;

		check->batch = batch_begin();
		batch_add(check->batch, check->files, present, filters,
				  Min(FILTER_READ_AHEAD, geometry->blocks - filters));
		batch_add(check->batch, check->files, present, block, 1);
	}
	require(&check->stripe, stripe_challenge(reader, shard, block, &verdict));
	if (!verdict.ok)
		note_block(check, shard, block, verdict.problem);
	return verdict;
}

static ShardSet
present_shards(const StripeCheck *check)
{
	return stored_shard_set(&check->stripe) & ~check->absent;
}

uint32
check_coded_rows(const StripeCheck *check, uint32 first, uint32 count)
{
	return Min(count, Max(first, check->geometry.coded_blocks) - first);
}

void
check_fill_batch(StripeCheck *check, uint32 first, uint32 count)
{
	ShardSet present = present_shards(check);
	uint32 coded = check_coded_rows(check, first, count);

	if (present == 0)
		return;

	/* The filters lie last, and are needed first. */
	check_reader(check);
	check->batch = batch_begin();
	batch_add(check->batch, check->files, present, first + coded, count - coded);
	batch_add(check->batch, check->files, present, first, coded);
}

void
check_shards(StripeCheck *check, ShardSet shards, uint32 first, uint32 count)
{
	ShardSet bad[BATCH_MAX_ROWS];

	if (shards == 0 || count == 0)
		return;
	require(&check->stripe, stripe_check(check_reader(check), shards, first, count, bad));
	for (uint32 i = 0; i < count; i++)
		check->rows[first + i].bad |= bad[i];
}

/* Leaves the rows in the batch. */
static void
check_batch(StripeCheck *check, uint32 first, uint32 count)
{
	check_fill_batch(check, first, count);
	check_shards(check, present_shards(check), first, count);
	if (first <= check->rows_checked)
		check->rows_checked = Max(check->rows_checked, first + count);
}

void
check_block_rows(StripeCheck *check, uint32 first, uint32 count)
{
	check_batch(check, first, count);
	check->batch = 0;
}

void
check_reopen(StripeCheck *check)
{
	check->well_sized = 0;
	check->batch = 0;
	if (check->files == NULL)
		return;
	shard_files_retry(check->files);
	shard_files_seen(check->files, 0);
}

/* Leaves the last rows in the batch, for a repair. */
void
check_all(StripeCheck *check)
{
	uint32 blocks = check->geometry.blocks;
	uint32 capacity = batch_capacity(check->geometry.shards);

	/* A repair must read the files that it will write, so no link may lead to them. */
	check_reopen(check);
	for (uint32 first = 0; first < blocks; first += capacity)
	{
		uint32 count = Min(capacity, blocks - first);

		check_batch(check, first, count);
		progress_advance((int64) count * check->geometry.shards);
	}
}

Relation
check_open_table(StripeCheck *check)
{
	bool busy;
	Relation rel = target_open_nowait(check->stripe.storage.relation, AccessShareLock, &busy);

	if (rel != NULL && index_table_uses_stripe(&check->stripe, rel))
	{
		/* On a disk that hangs, a snapshot would hold all of VACUUM back. */
		InvalidateCatalogSnapshot();
		return rel;
	}
	if (rel != NULL)
		relation_close(rel, AccessShareLock);
	check->outcome = busy ? OUTCOME_BUSY : OUTCOME_GONE;
	return NULL;
}

bool
check_found_damage(const StripeCheck *check)
{
	for (uint32 block = 0; block < check->geometry.blocks; block++)
	{
		if (check->rows[block].bad != 0)
			return true;
	}
	return check->parked != 0;
}

bool
check_found_loss(const StripeCheck *check)
{
	for (uint32 block = 0; block < check->geometry.blocks; block++)
	{
		ShardSet bad = check->rows[block].bad & ~check->rows[block].repaired;

		if (bad != 0 && stripe_block_row_is_lost(&check->stripe.info, block, bad))
			return true;
	}
	return false;
}

/*
 * Add up the findings, for the check and for the tablespaces that are at fault.
 * A parked shard counts as damaged throughout, as its tablespace lacks it.
 */
static void
count_findings(StripeCheck *check)
{
	for (int shard = 0; shard < check->geometry.shards; shard++)
	{
		Oid tablespace = check->stripe.tablespaces[shard];
		uint64 damaged = 0;
		uint64 repaired = 0;

		for (uint32 block = 0; block < check->geometry.blocks; block++)
		{
			damaged += (check->rows[block].bad >> shard) & 1;
			repaired += (check->rows[block].repaired >> shard) & 1;
		}
		if (check->parked & SHARD_BIT(shard))
		{
			damaged = check->geometry.blocks;
			repaired = (check->unparked & SHARD_BIT(shard)) ? damaged : 0;
		}
		check->blocks_damaged += damaged;
		check->blocks_repaired += repaired;
		if (damaged > repaired)
			check->remaining |= SHARD_BIT(shard);
		if (((check->away | check->parked) & SHARD_BIT(shard)) == 0)
			health_count(tablespace, HEALTH_BLOCKS_DAMAGED, damaged);
		health_count(tablespace, HEALTH_BLOCKS_REPAIRED, repaired);
	}
}

/* Tell health/health.h of the bad shards that remain.  Being away is no damage. */
static void
report_damage(const StripeCheck *check, bool complete, bool lost)
{
	Damage damage = {.bad = check->remaining & ~check->away};

	for (uint32 block = 0; block < check->geometry.coded_blocks; block++)
	{
		const BlockRowFindings *row = &check->rows[block];
		ShardSet bad = row->bad & ~row->repaired & ~check->away;

		damage.coded |= bad;
		if (pg_popcount32(bad) > pg_popcount32(damage.row))
			damage.row = bad;
	}
	damage.lost = lost && damage.row != 0;

	/* A suspect that could not be checked must not go free. */
	if (complete)
		damage.bad |= check->known.suspect & check->away;
	health_note_damage(&check->stripe, damage);
}

/*
 * A doubted file that is right may lack its sync, or lie on a disk that only stands in
 * for ours.  Returns the shards for which that is so.
 */
static ShardSet
confirm_doubted(StripeCheck *check)
{
	ShardSet doubted =
		(check->known.bad | check->known.suspect) & present_shards(check) & ~check->synced;
	ShardSet ours = 0;

	for (uint32 block = 0; block < check->geometry.blocks; block++)
		doubted &= ~check->rows[block].bad;
	for (int shard = 0; shard < check->geometry.shards; shard++)
		if ((doubted & SHARD_BIT(shard)) &&
			tablespace_state(check->stripe.tablespaces[shard]) == TABLESPACE_OK)
			ours |= SHARD_BIT(shard);
	return ours == 0 ? doubted : doubted & ~shard_files_confirm(check->files, ours);
}

Outcome
check_conclude(StripeCheck *check)
{
	const StoredStripe *stripe = &check->stripe;
	bool complete = check->rows_checked == check->geometry.blocks;
	Relation rel = NULL;
	bool lost = false;

	if (check->outcome == OUTCOME_VALID && complete)
		check->remaining = confirm_doubted(check);
	if (check->outcome == OUTCOME_VALID && (check->remaining != 0 || check_found_damage(check)))
		rel = check_open_table(check);
	if (check->outcome != OUTCOME_VALID)
		return check->outcome;

	if (rel != NULL)
	{
		count_findings(check);
		lost = check_found_loss(check);
	}

	/* The good news goes first: it is ignored once there is a later report. */
	if (complete)
		health_note_good(stripe, stored_shard_set(stripe) & ~check->remaining, !lost, check->began);
	if (rel != NULL)
	{
		report_damage(check, complete, lost);
		if (!index_table_uses_stripe(stripe, rel))
			health_forget_stripe(&stripe->storage, stripe->number);
		relation_close(rel, AccessShareLock);
	}

	if (!complete)
	{
		check->remaining |= check->known.bad | check->known.suspect;
		lost |= check->known.lost;
	}
	if (lost)
		check->status = STATUS_LOST;
	else if (check->remaining != 0)
		check->status = STATUS_DEGRADED;
	return OUTCOME_VALID;
}

void
check_end_suspicion(Relation rel, const StoredStripe *checked, int nchecked, HealthTime since)
{
	StorageId storage;
	int next = 0;
	StoredStripe stripe = {.number = 0};

	if (!index_table_storage(rel, &storage) || (nchecked > 0 && checked->storage.id != storage.id))
		return;

	/* Stripes that were uncommitted, or came since, inherit the suspicion. */
	while (index_table_next_stripe(rel, true, stripe.number, &stripe))
	{
		StripeHealth health;

		while (next < nchecked && checked[next].number < stripe.number)
			next++;
		if (next < nchecked && checked[next].number == stripe.number)
			continue;
		health_of_stripe(&stripe, &health);
		health_keep_suspicion(&stripe, &health);
	}
	health_note_storage_checked(&storage, since);
}
