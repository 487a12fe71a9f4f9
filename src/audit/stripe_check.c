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
condition_name(Condition condition)
{
	static const char *const names[] = {"healthy", "degraded", "lost"};

	return names[condition];
}

/* Raise an error for what is no fault of a tablespace. */
static void
require(const StoredStripe *stripe, StripeStatus status)
{
	if (status != STRIPE_OK)
		stored_raise(stripe, status);
}

int64
inspect_blocks(const StoredStripe *stripe)
{
	StripeGeometry geometry;

	require(stripe, stripe_geometry(&stripe->info, &geometry));
	return (int64) geometry.blocks * geometry.shards;
}

Inspection *
inspect_begin(const StoredStripe *stripe, ShardSet in_order)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "dpics inspection", ALLOCSET_DEFAULT_SIZES);
	Inspection *inspection = MemoryContextAllocZero(context, sizeof(Inspection));
	uint32 blocks;

	inspection->context = context;
	inspection->stripe = *stripe;
	inspection->in_order = in_order;
	inspection->began = health_now();
	health_of_stripe(stripe, &inspection->known);
	require(stripe, stripe_geometry(&stripe->info, &inspection->geometry));

	for (int shard = 0; shard < inspection->geometry.shards; shard++)
	{
		ShardFileState state = (in_order & SHARD_BIT(shard)) ?
								   SHARD_FILE_OK :
								   shard_stat(stripe, shard, &inspection->parked);

		inspection->states[shard] = state;
		if (state == SHARD_FILE_AWAY)
			inspection->away |= SHARD_BIT(shard);
		if (state == SHARD_FILE_WRONG_SIZE)
			inspection->missized |= SHARD_BIT(shard);
		else if (state != SHARD_FILE_OK)
			inspection->absent |= SHARD_BIT(shard);
	}

	blocks = inspection->geometry.blocks;
	inspection->rows = MemoryContextAllocZero(context, blocks * sizeof(RowFindings));
	for (uint32 block = 0; inspection->absent != 0 && block < blocks; block++)
		inspection->rows[block].bad = inspection->absent;
	inspection->rows[blocks - 1].bad |= inspection->missized;
	return inspection;
}

void
inspect_end(Inspection *inspection)
{
	if (inspection->files != NULL)
		shard_files_close(inspection->files);
	MemoryContextDelete(inspection->context);
}

static int
read_blocks(void *arg, int shard, uint32 block, uint32 count, uint8 *buffer)
{
	Inspection *inspection = arg;

	CHECK_FOR_INTERRUPTS();
	if (inspection->absent & SHARD_BIT(shard))
		return STRIPE_READ_ABSENT;
	if (batch_get(inspection->batch, shard, block, count, buffer))
		return (int) count;
	return (int) shard_read(inspection->files, shard, block, count, buffer);
}

static void
note_block(void *arg, int shard, uint32 block, StripeProblem problem)
{
	RowFindings *row = &((Inspection *) arg)->rows[block];

	row->bad |= SHARD_BIT(shard);
	if (problem == STRIPE_PROBLEM_CORRUPT)
		row->corrupt |= SHARD_BIT(shard);
}

static void
close_reader(void *arg)
{
	stripe_reader_close(((Inspection *) arg)->reader);
}

/* Most stripes of a large table get no more than a look at their files, and need no reader. */
StripeReader *
inspect_reader(Inspection *inspection)
{
	const StoredStripe *stripe = &inspection->stripe;
	StripeAllocator allocator = context_allocator(inspection->context);
	StripeIo io = {.read = read_blocks, .damage = note_block, .arg = inspection};
	MemoryContext caller;

	if (inspection->reader != NULL)
		return inspection->reader;

	caller = MemoryContextSwitchTo(inspection->context);
	inspection->files = shard_files_open(stripe, true);
	MemoryContextSwitchTo(caller);
	shard_files_seen(inspection->files, inspection->in_order);

	inspection->cleanup = (MemoryContextCallback){.func = close_reader, .arg = inspection};
	MemoryContextRegisterResetCallback(inspection->context, &inspection->cleanup);
	require(stripe,
			stripe_reader_open(stripe->key, &stripe->info, &io, &allocator, &inspection->reader));
	return inspection->reader;
}

StripeVerdict
inspect_block(Inspection *inspection, int shard, uint32 block)
{
	const StripeGeometry *geometry = &inspection->geometry;
	StripeReader *reader = inspect_reader(inspection);
	StripeVerdict verdict;

	/* The first challenge needs filters too, and later ones are likely to need the next ones. */
	if (inspection->batch == 0 && block < geometry->coded_blocks)
	{
		ShardSet present = SHARD_BIT(shard) & ~inspection->absent;
		uint32 filters = geometry->coded_blocks + block / geometry->segment_blocks;

		inspection->batch = batch_begin();
		batch_add(inspection->batch, inspection->files, present, filters,
				  Min(FILTER_READ_AHEAD, geometry->blocks - filters));
		batch_add(inspection->batch, inspection->files, present, block, 1);
	}
	require(&inspection->stripe, stripe_challenge(reader, shard, block, &verdict));
	if (!verdict.ok)
		note_block(inspection, shard, block, verdict.problem);
	return verdict;
}

static ShardSet
present_shards(const Inspection *inspection)
{
	return stored_shard_set(&inspection->stripe) & ~inspection->absent;
}

uint32
inspect_coded_rows(const Inspection *inspection, uint32 first, uint32 count)
{
	return Min(count, Max(first, inspection->geometry.coded_blocks) - first);
}

void
inspect_fill_batch(Inspection *inspection, uint32 first, uint32 count)
{
	ShardSet present = present_shards(inspection);
	uint32 coded = inspect_coded_rows(inspection, first, count);

	if (present == 0)
		return;

	/* The filters lie last, and are needed first. */
	inspect_reader(inspection);
	inspection->batch = batch_begin();
	batch_add(inspection->batch, inspection->files, present, first + coded, count - coded);
	batch_add(inspection->batch, inspection->files, present, first, coded);
}

void
inspect_check(Inspection *inspection, ShardSet shards, uint32 first, uint32 count)
{
	ShardSet bad[BATCH_MAX_ROWS];

	if (shards == 0 || count == 0)
		return;
	require(&inspection->stripe,
			stripe_check(inspect_reader(inspection), shards, first, count, bad));
	for (uint32 i = 0; i < count; i++)
		inspection->rows[first + i].bad |= bad[i];
}

/* Leaves the rows in the batch. */
static void
check_rows(Inspection *inspection, uint32 first, uint32 count)
{
	inspect_fill_batch(inspection, first, count);
	inspect_check(inspection, present_shards(inspection), first, count);
	if (first <= inspection->rows_checked)
		inspection->rows_checked = Max(inspection->rows_checked, first + count);
}

void
inspect_rows(Inspection *inspection, uint32 first, uint32 count)
{
	check_rows(inspection, first, count);
	inspection->batch = 0;
}

void
inspect_reopen(Inspection *inspection)
{
	inspection->in_order = 0;
	inspection->batch = 0;
	if (inspection->files == NULL)
		return;
	shard_files_retry(inspection->files);
	shard_files_seen(inspection->files, 0);
}

/* Leaves the last rows in the batch, for a repair. */
void
inspect_all(Inspection *inspection)
{
	uint32 blocks = inspection->geometry.blocks;
	uint32 capacity = batch_capacity(inspection->geometry.shards);

	/* A repair must read the files that it will write, so no link may lead to them. */
	inspect_reopen(inspection);
	for (uint32 first = 0; first < blocks; first += capacity)
	{
		uint32 count = Min(capacity, blocks - first);

		check_rows(inspection, first, count);
		progress_advance((int64) count * inspection->geometry.shards);
	}
}

Relation
inspect_open_table(Inspection *inspection)
{
	bool busy;
	Relation rel = target_open_nowait(inspection->stripe.storage.relation, AccessShareLock, &busy);

	if (rel != NULL && index_table_uses_stripe(&inspection->stripe, rel))
	{
		/* On a disk that hangs, a snapshot would hold all of VACUUM back. */
		InvalidateCatalogSnapshot();
		return rel;
	}
	if (rel != NULL)
		relation_close(rel, AccessShareLock);
	inspection->outcome = busy ? OUTCOME_BUSY : OUTCOME_GONE;
	return NULL;
}

bool
inspect_found_damage(const Inspection *inspection)
{
	for (uint32 block = 0; block < inspection->geometry.blocks; block++)
	{
		if (inspection->rows[block].bad != 0)
			return true;
	}
	return inspection->parked != 0;
}

bool
inspect_found_loss(const Inspection *inspection)
{
	for (uint32 block = 0; block < inspection->geometry.blocks; block++)
	{
		ShardSet bad = inspection->rows[block].bad & ~inspection->rows[block].mended;

		if (bad != 0 && stripe_row_is_lost(&inspection->stripe.info, block, bad))
			return true;
	}
	return false;
}

/*
 * Add up the findings, for the inspection and for the tablespaces that are at fault.
 * A parked shard counts as damaged throughout, as its tablespace lacks it.
 */
static void
count_findings(Inspection *inspection)
{
	for (int shard = 0; shard < inspection->geometry.shards; shard++)
	{
		Oid tablespace = inspection->stripe.tablespaces[shard];
		uint64 damaged = 0;
		uint64 repaired = 0;

		for (uint32 block = 0; block < inspection->geometry.blocks; block++)
		{
			damaged += (inspection->rows[block].bad >> shard) & 1;
			repaired += (inspection->rows[block].mended >> shard) & 1;
		}
		if (inspection->parked & SHARD_BIT(shard))
		{
			damaged = inspection->geometry.blocks;
			repaired = (inspection->unparked & SHARD_BIT(shard)) ? damaged : 0;
		}
		inspection->blocks_damaged += damaged;
		inspection->blocks_repaired += repaired;
		if (damaged > repaired)
			inspection->remaining |= SHARD_BIT(shard);
		if (((inspection->away | inspection->parked) & SHARD_BIT(shard)) == 0)
			health_count(tablespace, HEALTH_BLOCKS_DAMAGED, damaged);
		health_count(tablespace, HEALTH_BLOCKS_REPAIRED, repaired);
	}
}

/* Tell store/health.h of the bad shards that remain.  Being away is no damage. */
static void
report_damage(const Inspection *inspection, bool complete, bool lost)
{
	Damage damage = {.bad = inspection->remaining & ~inspection->away};

	for (uint32 block = 0; block < inspection->geometry.coded_blocks; block++)
	{
		const RowFindings *row = &inspection->rows[block];
		ShardSet bad = row->bad & ~row->mended & ~inspection->away;

		damage.coded |= bad;
		if (pg_popcount32(bad) > pg_popcount32(damage.row))
			damage.row = bad;
	}
	damage.lost = lost && damage.row != 0;

	/* A suspect that could not be checked must not go free. */
	if (complete)
		damage.bad |= inspection->known.suspect & inspection->away;
	health_note_damage(&inspection->stripe, damage);
}

/*
 * A doubted file that is right may lack its sync, or lie on a disk that only stands in
 * for ours.  Returns the shards for which that is so.
 */
static ShardSet
confirm_doubted(Inspection *inspection)
{
	ShardSet doubted = (inspection->known.bad | inspection->known.suspect) &
					   present_shards(inspection) & ~inspection->synced;
	ShardSet ours = 0;

	for (uint32 block = 0; block < inspection->geometry.blocks; block++)
		doubted &= ~inspection->rows[block].bad;
	for (int shard = 0; shard < inspection->geometry.shards; shard++)
		if ((doubted & SHARD_BIT(shard)) &&
			tablespace_state(inspection->stripe.tablespaces[shard]) == TABLESPACE_OK)
			ours |= SHARD_BIT(shard);
	return ours == 0 ? doubted : doubted & ~shard_files_confirm(inspection->files, ours);
}

Outcome
inspect_conclude(Inspection *inspection)
{
	const StoredStripe *stripe = &inspection->stripe;
	bool complete = inspection->rows_checked == inspection->geometry.blocks;
	Relation rel = NULL;
	bool lost = false;

	if (inspection->outcome == OUTCOME_VALID && complete)
		inspection->remaining = confirm_doubted(inspection);
	if (inspection->outcome == OUTCOME_VALID &&
		(inspection->remaining != 0 || inspect_found_damage(inspection)))
		rel = inspect_open_table(inspection);
	if (inspection->outcome != OUTCOME_VALID)
		return inspection->outcome;

	if (rel != NULL)
	{
		count_findings(inspection);
		lost = inspect_found_loss(inspection);
	}

	/* The good news goes first: it is ignored once there is a later report. */
	if (complete)
		health_note_good(stripe, stored_shard_set(stripe) & ~inspection->remaining, !lost,
						 inspection->began);
	if (rel != NULL)
	{
		report_damage(inspection, complete, lost);
		if (!index_table_uses_stripe(stripe, rel))
			health_forget_stripe(&stripe->storage, stripe->number);
		relation_close(rel, AccessShareLock);
	}

	if (!complete)
	{
		inspection->remaining |= inspection->known.bad | inspection->known.suspect;
		lost |= inspection->known.lost;
	}
	if (lost)
		inspection->condition = CONDITION_LOST;
	else if (inspection->remaining != 0)
		inspection->condition = CONDITION_DEGRADED;
	return OUTCOME_VALID;
}

void
inspect_acquit_table(Relation rel, const StoredStripe *checked, int nchecked, HealthTime since)
{
	StorageId storage;
	int count;
	int next = 0;
	StoredStripe *stripes;

	if (!index_table_storage(rel, &storage) || (nchecked > 0 && checked->storage.id != storage.id))
		return;

	/* Stripes that were uncommitted, or came since, inherit the suspicion. */
	stripes = index_table_stripes(rel, true, &count);
	for (int i = 0; i < count; i++)
	{
		StripeHealth health;

		while (next < nchecked && checked[next].number < stripes[i].number)
			next++;
		if (next < nchecked && checked[next].number == stripes[i].number)
			continue;
		health_of_stripe(&stripes[i], &health);
		health_keep_suspicion(&stripes[i], &health);
	}
	health_note_storage_checked(&storage, since);
}
