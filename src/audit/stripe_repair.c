/*
 * stripe_repair.c
 *		Making the bad blocks of one stripe anew, and moving its parked shards home.
 *
 * No file changes unless every block row of the stripe can be rebuilt: a file that
 * cannot be read now may be the one that saves it later.  A block is replaced only
 * by a rebuilt and checked one, and a file only by one that has all its blocks.
 */
#include "postgres.h"

#include "access/relation.h"
#include "port/pg_bitutils.h"

#include "audit/block_batch.h"
#include "audit/progress.h"
#include "audit/stripe_repair.h"
#include "base/base.h"
#include "disk/disk.h"
#include "index_table/index_table.h"
#include "store/store.h"
#include "stripe/stripe.h"

typedef struct Remaking
{
	Inspection *inspection;
	ShardSet whole;	   /* these get a new file */
	ShardSet patched;  /* these get their bad blocks */
	bool checked;	   /* have all blocks been?  If not, that is done on the way. */
	ShardSet *written; /* by block row */
	ShardWriter writer;
} Remaking;

static ShardSet
bad_shards(const Inspection *inspection)
{
	ShardSet bad = 0;

	for (uint32 block = 0; block < inspection->geometry.blocks; block++)
		bad |= inspection->rows[block].bad;
	return bad;
}

/* Choose the shards to write, and how.  Returns false if there are none. */
static bool
plan(Remaking *remaking)
{
	Inspection *inspection = remaking->inspection;
	const StoredStripe *stripe = &inspection->stripe;
	ShardSet parked = inspection->parked & ~inspection->unparked;
	ShardSet wanted = (bad_shards(inspection) | parked) & ~inspection->away;

	inspection->deferred = backup_is_running() ? parked : 0;
	for (ShardSet rest = wanted & ~inspection->deferred; rest != 0; rest &= rest - 1)
	{
		int shard = pg_rightmost_one_pos32(rest);

		if (tablespace_state(stripe->tablespaces[shard]) != TABLESPACE_OK)
			inspection->deferred |= SHARD_BIT(shard);
		else if (((inspection->absent | parked) & SHARD_BIT(shard)) ||
				 !shard_is_patchable(stripe, shard))
			remaking->whole |= SHARD_BIT(shard);
		else
			remaking->patched |= SHARD_BIT(shard);
	}
	return (remaking->whole | remaking->patched) != 0;
}

static bool
write_blocks(void *writer, int shard, uint32 block, uint32 count, const uint8 *data)
{
	return shard_write(writer, shard, block, count, data);
}

/* The blocks of a row that are to be written. */
static ShardSet
wanted_in(const Remaking *remaking, uint32 block)
{
	return (remaking->whole | (remaking->patched & remaking->inspection->rows[block].bad)) &
		   ~remaking->writer.failed;
}

/* Rebuilding authenticates the l lowest shards that are there, so only the others need a check. */
static void
check_the_rest(Inspection *inspection, uint32 first, uint32 count)
{
	ShardSet present = stored_shard_set(&inspection->stripe) & ~inspection->absent;
	ShardSet others = present;
	uint32 coded = inspect_coded_rows(inspection, first, count);

	for (int i = 0; i < inspection->stripe.info.coding.data_shards; i++)
		others &= others - 1;
	inspect_check(inspection, present, first + coded, count - coded);
	inspect_check(inspection, others, first, coded);
}

/* Write the wanted blocks of these rows.  Returns false if the remaking is to be given up. */
static bool
write_rows(Remaking *remaking, uint32 first, uint32 count)
{
	Inspection *inspection = remaking->inspection;
	ShardSet left[BATCH_MAX_ROWS];
	ShardSet any = 0;
	StripeStatus status;

	for (uint32 i = 0; i < count; i++)
		any |= left[i] = remaking->written[first + i] = wanted_in(remaking, first + i);
	if (any == 0)
		return remaking->checked;

	/* The check has left a stripe of one batch in it. */
	if (!remaking->checked || count < inspection->geometry.blocks)
		inspect_fill_batch(inspection, first, count);
	if (!remaking->checked)
		check_the_rest(inspection, first, count);
	status = stripe_rebuild(inspect_reader(inspection), first, count, left, write_blocks,
							&remaking->writer);
	if (status != STRIPE_OK && status != STRIPE_LOST)
		stored_raise(&inspection->stripe, status);

	for (uint32 i = 0; i < count; i++)
		remaking->written[first + i] &= ~left[i];
	return status == STRIPE_OK &&
		   (remaking->checked || bad_shards(inspection) == inspection->absent);
}

/* Returns false if the remaking was given up, with no draft put in place. */
static bool
write_stripe(Remaking *remaking, Relation rel, ShardSet *durable)
{
	Inspection *inspection = remaking->inspection;
	uint32 blocks = inspection->geometry.blocks;
	uint32 capacity = batch_capacity(inspection->geometry.shards);

	for (uint32 first = 0; first < blocks; first += capacity)
		if (!write_rows(remaking, first, Min(capacity, blocks - first)))
			return false;
	shard_writer_sync(&remaking->writer);

	/* Files that come just after the stripe's removal are orphans, and do no harm. */
	if (!index_table_uses_stripe(&inspection->stripe, rel))
	{
		inspection->outcome = OUTCOME_GONE;
		return false;
	}
	*durable = shard_writer_publish(&remaking->writer, CHANGE_UNLOGGED);
	return true;
}

/* A patched block is read back, since its place on the disk may be what is broken. */
static void
note_mended(const Remaking *remaking, ShardSet durable)
{
	Inspection *inspection = remaking->inspection;

	inspect_reopen(inspection);
	for (uint32 block = 0; block < inspection->geometry.blocks; block++)
	{
		RowFindings *row = &inspection->rows[block];
		ShardSet mended = remaking->written[block] & durable & row->bad;
		ShardSet still_bad = 0;

		if ((mended & remaking->patched) != 0)
		{
			StripeStatus status = stripe_check(inspect_reader(inspection),
											   mended & remaking->patched, block, 1, &still_bad);

			if (status != STRIPE_OK)
				stored_raise(&inspection->stripe, status);
		}
		row->mended = mended & ~still_bad;
	}
	inspection->synced = durable;
}

/*
 * A backup that began before the new files were in place may have missed them,
 * and has yet to copy the parked ones.
 */
static void
unpark(Inspection *inspection, ShardSet durable)
{
	for (int shard = 0; shard < inspection->geometry.shards; shard++)
	{
		ShardSet still_parked = 0;

		if ((inspection->parked & durable & SHARD_BIT(shard)) == 0)
			continue;
		if (backup_is_running())
			inspection->deferred |= SHARD_BIT(shard);
		else if (remove_parked(&inspection->stripe, shard) ||
				 (shard_stat(&inspection->stripe, shard, &still_parked) == SHARD_FILE_OK &&
				  still_parked == 0))
			inspection->unparked |= SHARD_BIT(shard);
	}
}

/* Returns whether the stripe was gone through to its end. */
static bool
remake(Inspection *inspection, bool checked)
{
	Remaking *remaking = MemoryContextAllocZero(inspection->context, sizeof(Remaking));
	ShardSet durable = 0;
	volatile bool done = false;
	Relation rel;

	remaking->inspection = inspection;
	remaking->checked = checked;
	if (inspect_found_loss(inspection) || !plan(remaking) ||
		(rel = inspect_open_table(inspection)) == NULL)
		return false;

	remaking->written =
		MemoryContextAllocZero(inspection->context, inspection->geometry.blocks * sizeof(ShardSet));
	shard_writer_init(&remaking->writer, &inspection->stripe, remaking->whole, false);
	PG_TRY();
	{
		done = write_stripe(remaking, rel, &durable);
	}
	PG_FINALLY();
	{
		shard_writer_close(&remaking->writer);
	}
	PG_END_TRY();
	relation_close(rel, AccessShareLock);

	if (done)
	{
		note_mended(remaking, durable);
		unpark(inspection, durable);
	}
	return done;
}

/* Those of these parked shards whose tablespace durably has a file with every block good. */
static ShardSet
whole_at_home(const StoredStripe *stripe, ShardSet shards)
{
	Inspection *home = inspect_begin(stripe, shards);
	uint32 blocks = home->geometry.blocks;
	uint32 capacity = batch_capacity(home->geometry.shards);

	inspect_reader(home);
	inspect_reopen(home);
	shard_files_stay_home(home->files, shards);
	for (uint32 first = 0; first < blocks; first += capacity)
		inspect_rows(home, first, Min(capacity, blocks - first));
	shards = shard_files_confirm(home->files, shards & ~bad_shards(home));
	inspect_end(home);
	return shards & ~label_advance_shards(stripe, shards, CHANGE_UNLOGGED, NULL);
}

/* Redo parks a shard whose disk is away, though that may have it.  A bad parked file would hide it. */
static void
unpark_needless(Inspection *inspection)
{
	const StoredStripe *stripe = &inspection->stripe;
	ShardSet doubled = 0;

	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if ((inspection->parked & SHARD_BIT(shard)) && !backup_is_running() &&
			tablespace_state(stripe->tablespaces[shard]) == TABLESPACE_OK &&
			shard_is_at_home(stripe, shard))
			doubled |= SHARD_BIT(shard);
	if (doubled == 0)
		return;
	unpark(inspection, whole_at_home(stripe, doubled));
	for (uint32 block = 0; block < inspection->geometry.blocks; block++)
		inspection->rows[block].bad &= ~inspection->unparked;
}

/* The short way, for a stripe that only lacks files, writes nothing but drafts. */
static bool
only_lacks_files(const Inspection *inspection)
{
	return (inspection->absent & ~inspection->away) != 0 && inspection->parked == 0 &&
		   bad_shards(inspection) == inspection->absent;
}

void
remake_stripe(Inspection *inspection)
{
	unpark_needless(inspection);
	inspect_reopen(inspection);
	if (only_lacks_files(inspection) && remake(inspection, false))
	{
		inspection->rows_checked = inspection->geometry.blocks;
		progress_advance(inspect_blocks(&inspection->stripe));
		return;
	}
	inspect_all(inspection);
	if (inspection->outcome == OUTCOME_VALID)
		remake(inspection, true);
}
