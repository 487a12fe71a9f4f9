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

typedef struct StripeRepair
{
	StripeCheck *check;
	ShardSet whole;	   /* these get a new file */
	ShardSet patched;  /* these get their bad blocks */
	bool checked;	   /* have all blocks been?  If not, that is done on the way. */
	ShardSet *written; /* by block row */
	ShardWriter writer;
} StripeRepair;

static ShardSet
bad_shards(const StripeCheck *check)
{
	ShardSet bad = 0;

	for (uint32 block = 0; block < check->geometry.blocks; block++)
		bad |= check->rows[block].bad;
	return bad;
}

/* Choose the shards to write, and how.  Returns false if there are none. */
static bool
plan(StripeRepair *repair)
{
	StripeCheck *check = repair->check;
	const StoredStripe *stripe = &check->stripe;
	ShardSet parked = check->parked & ~check->unparked;
	ShardSet wanted = (bad_shards(check) | parked) & ~check->away;

	check->deferred = backup_is_running() ? parked : 0;
	for (ShardSet rest = wanted & ~check->deferred; rest != 0; rest &= rest - 1)
	{
		int shard = pg_rightmost_one_pos32(rest);

		if (tablespace_state(stripe->tablespaces[shard]) != TABLESPACE_OK)
			check->deferred |= SHARD_BIT(shard);
		else if (((check->absent | parked) & SHARD_BIT(shard)) ||
				 !shard_is_patchable(stripe, shard))
			repair->whole |= SHARD_BIT(shard);
		else
			repair->patched |= SHARD_BIT(shard);
	}
	return (repair->whole | repair->patched) != 0;
}

static bool
write_blocks(void *writer, int shard, uint32 block, uint32 count, const uint8 *data)
{
	return shard_write(writer, shard, block, count, data);
}

/* The blocks of a row that are to be written. */
static ShardSet
wanted_in(const StripeRepair *repair, uint32 block)
{
	return (repair->whole | (repair->patched & repair->check->rows[block].bad)) &
		   ~repair->writer.failed;
}

/* Rebuilding authenticates the l lowest shards that are there, so only the others need a check. */
static void
check_the_rest(StripeCheck *check, uint32 first, uint32 count)
{
	ShardSet present = stored_shard_set(&check->stripe) & ~check->absent;
	ShardSet others = present;
	uint32 coded = check_coded_rows(check, first, count);

	for (int i = 0; i < check->stripe.info.coding.data_shards; i++)
		others &= others - 1;
	check_shards(check, present, first + coded, count - coded);
	check_shards(check, others, first, coded);
}

/* Write the wanted blocks of these rows.  Returns false if the repair is to be given up. */
static bool
write_block_rows(StripeRepair *repair, uint32 first, uint32 count)
{
	StripeCheck *check = repair->check;
	ShardSet left[BATCH_MAX_ROWS];
	ShardSet any = 0;
	StripeStatus status;

	for (uint32 i = 0; i < count; i++)
		any |= left[i] = repair->written[first + i] = wanted_in(repair, first + i);
	if (any == 0)
		return repair->checked;

	/* The check has left a stripe of one batch in it. */
	if (!repair->checked || count < check->geometry.blocks)
		check_fill_batch(check, first, count);
	if (!repair->checked)
		check_the_rest(check, first, count);
	status = stripe_rebuild(check_reader(check), first, count, left, write_blocks, &repair->writer);
	if (status != STRIPE_OK && status != STRIPE_LOST)
		stored_raise(&check->stripe, status);

	for (uint32 i = 0; i < count; i++)
		repair->written[first + i] &= ~left[i];
	return status == STRIPE_OK && (repair->checked || bad_shards(check) == check->absent);
}

/* Returns false if the repair was given up, with no draft put in place. */
static bool
write_repairs(StripeRepair *repair, Relation rel, ShardSet *durable)
{
	StripeCheck *check = repair->check;
	uint32 blocks = check->geometry.blocks;
	uint32 capacity = batch_capacity(check->geometry.shards);

	for (uint32 first = 0; first < blocks; first += capacity)
		if (!write_block_rows(repair, first, Min(capacity, blocks - first)))
			return false;
	shard_writer_sync(&repair->writer);

	/* Files that come just after the stripe's removal are orphans, and do no harm. */
	if (!index_table_uses_stripe(&check->stripe, rel))
	{
		check->outcome = OUTCOME_GONE;
		return false;
	}
	*durable = shard_writer_publish(&repair->writer, CHANGE_UNLOGGED);
	return true;
}

/* A patched block is read back, since its place on the disk may be what is broken. */
static void
note_repaired(const StripeRepair *repair, ShardSet durable)
{
	StripeCheck *check = repair->check;

	check_reopen(check);
	for (uint32 block = 0; block < check->geometry.blocks; block++)
	{
		BlockRowFindings *row = &check->rows[block];
		ShardSet repaired = repair->written[block] & durable & row->bad;
		ShardSet still_bad = 0;

		if ((repaired & repair->patched) != 0)
		{
			StripeStatus status =
				stripe_check(check_reader(check), repaired & repair->patched, block, 1, &still_bad);

			if (status != STRIPE_OK)
				stored_raise(&check->stripe, status);
		}
		row->repaired = repaired & ~still_bad;
	}
	check->synced = durable;
}

/*
 * A backup that began before the new files were in place may have missed them,
 * and has yet to copy the parked ones.
 */
static void
unpark(StripeCheck *check, ShardSet durable)
{
	for (int shard = 0; shard < check->geometry.shards; shard++)
	{
		ShardSet still_parked = 0;

		if ((check->parked & durable & SHARD_BIT(shard)) == 0)
			continue;
		if (backup_is_running())
			check->deferred |= SHARD_BIT(shard);
		else if (remove_parked(&check->stripe, shard) ||
				 (shard_stat(&check->stripe, shard, &still_parked) == SHARD_FILE_OK &&
				  still_parked == 0))
			check->unparked |= SHARD_BIT(shard);
	}
}

/* Returns whether the stripe was gone through to its end. */
static bool
rebuild_shards(StripeCheck *check, bool checked)
{
	StripeRepair *repair = MemoryContextAllocZero(check->context, sizeof(StripeRepair));
	ShardSet durable = 0;
	volatile bool done = false;
	Relation rel;

	repair->check = check;
	repair->checked = checked;
	if (check_found_loss(check) || !plan(repair) || (rel = check_open_table(check)) == NULL)
		return false;

	repair->written =
		MemoryContextAllocZero(check->context, check->geometry.blocks * sizeof(ShardSet));
	shard_writer_init(&repair->writer, &check->stripe, repair->whole, false);
	PG_TRY();
	{
		done = write_repairs(repair, rel, &durable);
	}
	PG_FINALLY();
	{
		shard_writer_close(&repair->writer);
	}
	PG_END_TRY();
	relation_close(rel, AccessShareLock);

	if (done)
	{
		note_repaired(repair, durable);
		unpark(check, durable);
	}
	return done;
}

/* Those of these parked shards whose tablespace durably has a file with every block good. */
static ShardSet
whole_at_home(const StoredStripe *stripe, ShardSet shards)
{
	StripeCheck *home = check_begin(stripe, shards);
	uint32 blocks = home->geometry.blocks;
	uint32 capacity = batch_capacity(home->geometry.shards);

	check_reader(home);
	check_reopen(home);
	shard_files_stay_home(home->files, shards);
	for (uint32 first = 0; first < blocks; first += capacity)
		check_block_rows(home, first, Min(capacity, blocks - first));
	shards = shard_files_confirm(home->files, shards & ~bad_shards(home));
	check_end(home);
	return shards & ~label_advance_shards(stripe, shards, CHANGE_UNLOGGED, NULL);
}

/* Redo parks a shard whose disk is away, though that may have it.  A bad parked file would hide it. */
static void
unpark_needless(StripeCheck *check)
{
	const StoredStripe *stripe = &check->stripe;
	ShardSet doubled = 0;

	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if ((check->parked & SHARD_BIT(shard)) && !backup_is_running() &&
			tablespace_state(stripe->tablespaces[shard]) == TABLESPACE_OK &&
			shard_is_at_home(stripe, shard))
			doubled |= SHARD_BIT(shard);
	if (doubled == 0)
		return;
	unpark(check, whole_at_home(stripe, doubled));
	for (uint32 block = 0; block < check->geometry.blocks; block++)
		check->rows[block].bad &= ~check->unparked;
}

/* The short way, for a stripe that only lacks files, writes nothing but drafts. */
static bool
only_lacks_files(const StripeCheck *check)
{
	return (check->absent & ~check->away) != 0 && check->parked == 0 &&
		   bad_shards(check) == check->absent;
}

void
repair_stripe(StripeCheck *check)
{
	unpark_needless(check);
	check_reopen(check);
	if (only_lacks_files(check) && rebuild_shards(check, false))
	{
		check->rows_checked = check->geometry.blocks;
		progress_advance(stored_blocks(&check->stripe));
		return;
	}
	check_all(check);
	if (check->outcome == OUTCOME_VALID)
		rebuild_shards(check, true);
}
