/*
 * inspect.c
 *		Checking and mending the shards of one stripe.
 *
 * Compaction and DROP remove a stripe's files without waiting for anyone, after
 * the stripe has left the index table.  So a finding counts only if the stripe
 * is still in use afterwards, and a write is taken back unless it is.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xlog.h"
#include "access/xlogrecovery.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "audit/inspect.h"
#include "audit/progress.h"
#include "audit/target.h"
#include "table/table.h"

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
		store_raise(stripe, status);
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
		ShardFileState state =
			(in_order & SHARD_BIT(shard)) ? SHARD_FILE_OK : shard_stat(stripe, shard);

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
static StripeReader *
reader_of(Inspection *inspection)
{
	const StoredStripe *stripe = &inspection->stripe;
	StripeAllocator allocator = store_allocator(inspection->context);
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
	StripeReader *reader = reader_of(inspection);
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
all_shards(const Inspection *inspection)
{
	return PG_UINT32_MAX >> (STRIPE_MAX_SHARDS - inspection->geometry.shards);
}

static ShardSet
present_shards(const Inspection *inspection)
{
	return all_shards(inspection) & ~inspection->absent;
}

/* How many of these rows, from the first on, hold no filters. */
static uint32
coded_rows(const Inspection *inspection, uint32 first, uint32 count)
{
	return Min(count, Max(first, inspection->geometry.coded_blocks) - first);
}

static void
fill_batch(Inspection *inspection, uint32 first, uint32 count)
{
	ShardSet present = present_shards(inspection);
	uint32 coded = coded_rows(inspection, first, count);

	/* Another repair may have written these rows since, and not synced them. */
	inspection->synced = 0;
	if (present == 0)
		return;

	/* The filters lie last, and are needed first. */
	reader_of(inspection);
	inspection->batch = batch_begin();
	batch_add(inspection->batch, inspection->files, present, first + coded, count - coded);
	batch_add(inspection->batch, inspection->files, present, first, coded);
}

static void
check_blocks(Inspection *inspection, ShardSet shards, uint32 first, uint32 count)
{
	ShardSet bad[BATCH_MAX_ROWS];

	if (shards == 0 || count == 0)
		return;
	require(&inspection->stripe, stripe_check(reader_of(inspection), shards, first, count, bad));
	for (uint32 i = 0; i < count; i++)
		inspection->rows[first + i].bad |= bad[i];
}

static void
note_checked(Inspection *inspection, uint32 first, uint32 count)
{
	if (first <= inspection->rows_checked)
		inspection->rows_checked = Max(inspection->rows_checked, first + count);
}

/* Leaves the rows in the batch. */
static void
check_rows(Inspection *inspection, uint32 first, uint32 count)
{
	fill_batch(inspection, first, count);
	check_blocks(inspection, present_shards(inspection), first, count);
	note_checked(inspection, first, count);
}

static void
empty_batch(Inspection *inspection)
{
	inspection->batch = 0;
}

void
inspect_rows(Inspection *inspection, uint32 first, uint32 count)
{
	check_rows(inspection, first, count);
	empty_batch(inspection);
}

/* Lock the table, if the stripe is still in use.  Else set the outcome, and return NULL. */
static Relation
open_table(Inspection *inspection)
{
	bool busy;
	Relation rel = target_open_nowait(inspection->stripe.storage.relation, AccessShareLock, &busy);

	if (rel != NULL && dpics_table_stripe_in_use(&inspection->stripe, rel))
		return rel;
	if (rel != NULL)
		relation_close(rel, AccessShareLock);
	inspection->outcome = busy ? OUTCOME_BUSY : OUTCOME_GONE;
	return NULL;
}

typedef struct Mending
{
	Inspection *inspection;
	Relation rel;
	ShardSet failed; /* no further write is tried on these */
} Mending;

/*
 * Remove the files of a stripe that has gone out of use.  The record that says
 * so must be durable first, or a crash would bring the stripe back without them.
 */
static void
take_back(const StoredStripe *stripe)
{
	if (RecoveryInProgress())
		XLogFlush(GetCurrentReplayRecPtr(NULL));
	store_remove_stripe(stripe);
}

static bool
write_blocks(void *arg, int shard, uint32 block, uint32 count, const uint8 *data)
{
	Mending *mending = arg;
	Inspection *inspection = mending->inspection;

	if (mending->failed & SHARD_BIT(shard))
		return false;

	/* A cancel between these steps could leave a file that nothing owns. */
	HOLD_INTERRUPTS();
	if (!shard_write(inspection->files, shard, block, count, data))
		mending->failed |= SHARD_BIT(shard);
	if (!dpics_table_stripe_in_use(&inspection->stripe, mending->rel))
	{
		take_back(&inspection->stripe);
		inspection->outcome = OUTCOME_GONE;
		mending->failed = all_shards(inspection);
	}
	RESUME_INTERRUPTS();
	return (mending->failed & SHARD_BIT(shard)) == 0;
}

/*
 * Rebuild the bad blocks of the batch's rows.  A block that failed inside an
 * existing file is read back, since its place on the disk may be what is broken.
 */
static void
mend_rows(Inspection *inspection, uint32 first, uint32 count)
{
	RowFindings *rows = inspection->rows + first;
	Mending mending = {.inspection = inspection};
	ShardSet asked[BATCH_MAX_ROWS];
	ShardSet left[BATCH_MAX_ROWS];
	ShardSet wanted = 0;
	ShardSet durable;
	StripeStatus status;

	for (uint32 i = 0; i < count; i++)
	{
		asked[i] = left[i] = rows[i].bad & ~inspection->away;
		wanted |= asked[i];
	}
	if (wanted == 0 || (mending.rel = open_table(inspection)) == NULL)
		return;

	status = stripe_rebuild(reader_of(inspection), first, count, left, write_blocks, &mending);
	relation_close(mending.rel, AccessShareLock);
	if (status != STRIPE_LOST)
		require(&inspection->stripe, status);
	durable = shard_files_sync(inspection->files);
	inspection->synced |= durable;

	empty_batch(inspection);
	for (uint32 i = 0; i < count && inspection->outcome == OUTCOME_VALID; i++)
	{
		ShardSet written = asked[i] & ~left[i] & durable;
		ShardSet in_place = written & ~inspection->absent;
		ShardSet still_bad = 0;

		if (in_place != 0)
			require(&inspection->stripe,
					stripe_check(inspection->reader, in_place, first + i, 1, &still_bad));
		rows[i].mended = written & ~still_bad;
	}
}

static bool
too_many_away(const Inspection *inspection)
{
	return pg_popcount32(inspection->away) > inspection->stripe.info.coding.parity_shards;
}

/*
 * The short way to make missing files anew.  Their rebuilding authenticates the l
 * lowest shards that are there, so only the others need a check.  Returns false
 * if that does not apply, or if anything else is wrong.
 */
static bool
refill_rows(Inspection *inspection, uint32 first, uint32 count)
{
	ShardSet missing = inspection->absent & ~inspection->away;
	ShardSet others = present_shards(inspection);
	uint32 coded = coded_rows(inspection, first, count);

	if (missing == 0 || pg_popcount32(others) < inspection->stripe.info.coding.data_shards)
		return false;
	for (int i = 0; i < inspection->stripe.info.coding.data_shards; i++)
		others &= others - 1;

	fill_batch(inspection, first, count);
	check_blocks(inspection, present_shards(inspection), first + coded, count - coded);
	check_blocks(inspection, others, first, coded);
	mend_rows(inspection, first, count);
	for (uint32 block = first; block < first + count; block++)
	{
		if (inspection->outcome != OUTCOME_VALID ||
			inspection->rows[block].bad != inspection->absent)
			return false;
	}
	note_checked(inspection, first, count);
	return true;
}

void
inspect_all(Inspection *inspection, bool repair)
{
	uint32 blocks = inspection->geometry.blocks;
	uint32 capacity = batch_capacity(inspection->geometry.shards);

	/* A repair must read the files that it will write, so no link may lead to them. */
	inspection->in_order = 0;
	if (inspection->files != NULL)
	{
		shard_files_retry(inspection->files);
		shard_files_seen(inspection->files, 0);
	}

	for (uint32 first = 0; first < blocks; first += capacity)
	{
		uint32 count = Min(capacity, blocks - first);
		bool mend = repair && !too_many_away(inspection) && inspection->outcome == OUTCOME_VALID;

		if (!mend || !refill_rows(inspection, first, count))
		{
			check_rows(inspection, first, count);
			if (mend && inspection->outcome == OUTCOME_VALID)
				mend_rows(inspection, first, count);
		}
		empty_batch(inspection);
		progress_advance((int64) count * inspection->geometry.shards);
	}
}

bool
inspect_found_damage(const Inspection *inspection)
{
	for (uint32 block = 0; block < inspection->geometry.blocks; block++)
	{
		if (inspection->rows[block].bad != 0)
			return true;
	}
	return false;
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

/* Add up the findings, for the inspection and for the tablespaces that are at fault. */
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
		inspection->blocks_damaged += damaged;
		inspection->blocks_repaired += repaired;
		if (damaged > repaired)
			inspection->remaining |= SHARD_BIT(shard);
		if (damaged > 0 && (inspection->away & SHARD_BIT(shard)) == 0)
		{
			health_count(tablespace, HEALTH_BLOCKS_DAMAGED, damaged);
			health_count(tablespace, HEALTH_BLOCKS_REPAIRED, repaired);
		}
	}
}

/* Tell store/health.h of the bad shards that remain. */
static void
report_damage(const Inspection *inspection, Relation rel, bool complete, bool lost)
{
	const StoredStripe *stripe = &inspection->stripe;
	ShardSet bad = inspection->remaining & ~inspection->away;

	/* Being away is no damage, but a suspect that could not be checked must not go free. */
	if (complete)
		bad |= inspection->known.suspect & inspection->away;
	if (bad == 0)
		return;

	health_note_damage(stripe, bad, lost && !too_many_away(inspection));
	if (!dpics_table_stripe_in_use(stripe, rel))
		health_forget_stripe(&stripe->storage, stripe->number);
}

Outcome
inspect_conclude(Inspection *inspection)
{
	bool complete = inspection->rows_checked == inspection->geometry.blocks;
	Relation rel = NULL;
	bool lost = false;

	if (inspection->outcome == OUTCOME_VALID && inspect_found_damage(inspection))
		rel = open_table(inspection);
	if (inspection->outcome != OUTCOME_VALID)
		return inspection->outcome;

	if (rel != NULL)
	{
		count_findings(inspection);
		lost = inspect_found_loss(inspection);
	}

	/* No file has been opened if all are absent. */
	if (complete && inspection->files != NULL)
	{
		ShardSet doubted =
			(inspection->known.bad | inspection->known.suspect) & ~inspection->synced;

		inspection->remaining |= shard_files_confirm(
			inspection->files, doubted & ~inspection->remaining & ~inspection->away);
	}

	/* The good news goes first: it is ignored once there is a later report. */
	if (complete)
		health_note_good(&inspection->stripe, all_shards(inspection) & ~inspection->remaining,
						 !lost, inspection->began);
	if (rel != NULL)
	{
		report_damage(inspection, rel, complete, lost);
		relation_close(rel, AccessShareLock);
	}

	if (!complete)
	{
		inspection->remaining |= inspection->known.bad;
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

	if (!dpics_table_storage(rel, &storage) || (nchecked > 0 && checked->storage.id != storage.id))
		return;

	/* Stripes that were uncommitted, or came since, inherit the suspicion. */
	stripes = dpics_table_stripes(rel, true, &count);
	for (int i = 0; i < count; i++)
	{
		StripeHealth health;

		while (next < nchecked && checked[next].number < stripes[i].number)
			next++;
		if (next < nchecked && checked[next].number == stripes[i].number)
			continue;
		health_of_stripe(&stripes[i], &health);
		if (health.suspect != 0)
			health_note_damage(&stripes[i], health.suspect, false);
	}
	health_note_storage_checked(&storage, since);
}
