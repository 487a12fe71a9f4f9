/*
 * scrub_job.c
 *		Checking every block of a database's tables, slowly.
 *
 * A scrub holds no lock while it reads or sleeps.  It repairs nothing: what it
 * reports wakes the repair worker.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/lsyscache.h"
#include "utils/timestamp.h"

#include "audit/audit.h"
#include "base/base.h"
#include "health/health.h"
#include "stripe/stripe.h"
#include "workers/jobs.h"
#include "workers/lane.h"
#include "workers/settings.h"
#include "workers/step.h"

/* Findings are reported, and the cursor moves, at least so often, in milliseconds. */
#define STEP_TIME 5000

/* The seconds that a scrub waits for a locked table, before it leaves it to the next pass. */
#define LOCK_TRIES 60

typedef struct Scrub
{
	StripeList list;
	int next; /* the stripe to go on with */
	uint32 block;
	bool damaged;
} Scrub;

/* Sleep until the bytes that were read since "began" are within the rate. */
static void
pace(TimestampTz began, int64 bytes)
{
	while (dpics_scrub_rate > 0 && dpics_scrub_interval > 0)
	{
		TimestampTz due = began + bytes * USECS_PER_SEC / dpics_scrub_rate;
		long wait = TimestampDifferenceMilliseconds(GetCurrentTimestamp(), due);

		if (wait <= 0)
			break;
		worker_sleep(wait);
	}
}

/* About an eighth of a second's allowance, so that reads come evenly. */
static uint32
piece_rows(int shards)
{
	uint32 rows = dpics_scrub_rate / 8 / (shards * STRIPE_BLOCK_SIZE);
	uint32 most = batch_capacity(shards);

	return dpics_scrub_rate == 0 ? most : Max(1, Min(rows, most));
}

/* A Step: check a stripe from scrub->block on, to its end or for STEP_TIME. */
static bool
scrub_some(void *arg)
{
	Scrub *scrub = arg;
	StripeCheck *check = check_begin(&scrub->list.stripes[scrub->next], 0);
	const StripeGeometry *geometry = &check->geometry;
	TimestampTz began = GetCurrentTimestamp();
	uint32 block = scrub->block;
	Outcome outcome;

	while (block < geometry->blocks && dpics_scrub_interval > 0 &&
		   !TimestampDifferenceExceeds(began, GetCurrentTimestamp(), STEP_TIME))
	{
		TimestampTz piece_began = GetCurrentTimestamp();
		uint32 count = Min(piece_rows(geometry->shards), geometry->blocks - block);

		check_block_rows(check, block, count);
		block += count;
		progress_advance((int64) count * geometry->shards);
		pace(piece_began, (int64) count * geometry->shards * STRIPE_BLOCK_SIZE);
	}

	outcome = check_conclude(check);
	scrub->damaged |= check->blocks_damaged > 0;
	if (outcome == OUTCOME_BUSY)
		progress_advance(-(int64) (block - scrub->block) * geometry->shards);
	else if (outcome == OUTCOME_VALID && block < geometry->blocks)
		scrub->block = block;
	else
	{
		scrub->next++;
		scrub->block = 0;
	}
	check_end(check);
	return outcome != OUTCOME_BUSY;
}

/* A Step: begin the progress report, at the scrub's place. */
static bool
report_progress(void *arg)
{
	const Scrub *scrub = arg;

	progress_begin("scrub", scrub->list.relid, 0);
	for (int i = 0; i < scrub->list.count; i++)
	{
		const StoredStripe *stripe = &scrub->list.stripes[i];

		progress_extend(stored_blocks(stripe));
		if (i <= scrub->next)
			progress_advance(i < scrub->next ? stored_blocks(stripe) :
											   (int64) scrub->block * stored_shards(stripe));
	}
	return true;
}

/* A Step. */
static bool
log_damage(void *arg)
{
	const Scrub *scrub = arg;
	const char *name = get_rel_name(scrub->list.relid);

	if (name != NULL && worker_may_log())
		ereport(LOG,
				errmsg("scrub of table \"%s\" found blocks that are bad or out of reach", name),
				errhint("The view dpics_tables shows its status."));
	return true;
}

/* Returns false if scrubbing has been turned off. */
static bool
scrub_table(Oid relid, ScrubCursor cursor)
{
	Scrub scrub = {.list = {.relid = relid}};
	const StripeList *list = &scrub.list;
	bool complete = worker_insist(worker_list_stripes, &scrub.list, LOCK_TRIES) == STEP_DONE;

	if (cursor.relation == relid && cursor.storage == list->storage.id)
	{
		while (scrub.next < list->count && list->stripes[scrub.next].number < cursor.stripe)
			scrub.next++;
		if (scrub.next < list->count && list->stripes[scrub.next].number == cursor.stripe)
			scrub.block = cursor.block;
	}

	while (scrub.next < list->count && dpics_scrub_interval > 0)
	{
		StepResult result;

		lanes_set_cursor((ScrubCursor){MyDatabaseId, relid, list->storage.id,
									   list->stripes[scrub.next].number, scrub.block});
		if (!progress_is_reported())
			worker_step(report_progress, &scrub);
		result = worker_insist(scrub_some, &scrub, LOCK_TRIES);
		complete &= result == STEP_DONE;
		if (result == STEP_BLOCKED)
			break;
		if (result == STEP_FAILED)
		{
			scrub.next++;
			scrub.block = 0;
		}
	}
	progress_end();

	if (complete && scrub.next == list->count && list->storage.id != 0)
		health_note_audit(&list->storage, GetCurrentTimestamp());
	if (scrub.damaged)
		worker_step(log_damage, &scrub);
	worker_free_stripes(&scrub.list);
	return dpics_scrub_interval > 0;
}

VisitResult
scrub_visit(void)
{
	ScrubCursor cursor = lanes_get_cursor();
	ListCell *cell;

	foreach (cell, worker_tables())
	{
		if (lfirst_oid(cell) >= cursor.relation && !scrub_table(lfirst_oid(cell), cursor))
			return VISIT_INTERRUPTED;
	}
	return VISIT_DONE;
}
