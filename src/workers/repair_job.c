/*
 * repair_job.c
 *		Repair without being asked: of known damage, and of suspect tablespaces.
 *
 * Visits repeat while damage remains, so one that can do nothing must cost little.
 * It reads no stripe whose bad shards are all out of reach, and gives up on a
 * tablespace, or on lost stripes, after a few attempts in vain.
 */
#include "postgres.h"

#include "access/relation.h"
#include "common/pg_prng.h"
#include "miscadmin.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"

#include "audit/audit.h"
#include "base/base.h"
#include "disk/disk.h"
#include "health/health.h"
#include "stripe/stripe.h"
#include "upkeep/upkeep.h"
#include "workers/jobs.h"
#include "workers/lane.h"
#include "workers/settings.h"
#include "workers/step.h"

/* The attempts in vain that a visit allows for each tablespace, and for lost stripes. */
#define STRIKES 3

/* After so many milliseconds, other databases with damage get their turn. */
#define VISIT_TIME 15000

/* The seconds that a refill waits for a locked table. */
#define LOCK_TRIES 5

/* Stands for lost stripes among the tablespaces. */
#define LOST_STRIPES InvalidOid

/* The repair of one table. */
typedef struct Repair
{
	StripeList list;
	const StoredStripe *stripe; /* the one in hand */
	HealthTime began;
	int64 blocks_repaired;
	bool failed;
} Repair;

/* A tablespace is listed once for each of its strikes. */
static List *strikes;

static bool
is_struck_out(Oid tablespace)
{
	int count = 0;
	ListCell *cell;

	foreach (cell, strikes)
		count += lfirst_oid(cell) == tablespace;
	return count >= STRIKES;
}

static void
strike(Oid tablespace)
{
	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);

	if (!is_struck_out(tablespace))
		strikes = lappend_oid(strikes, tablespace);
	MemoryContextSwitchTo(caller);
}

static bool
is_worth_trying(const StoredStripe *stripe, const StripeHealth *health)
{
	int away = 0;
	bool repairable = false;

	if (health->lost && is_struck_out(LOST_STRIPES))
		return false;
	for (int shard = 0; shard < stored_shards(stripe); shard++)
	{
		Oid tablespace = stripe->tablespaces[shard];

		if (tablespace_state(tablespace) != TABLESPACE_OK)
			away += shard_stat(stripe, shard, NULL) == SHARD_FILE_AWAY;
		else if ((health->bad | health->suspect) & SHARD_BIT(shard))
			repairable |= !is_struck_out(tablespace);
	}
	return repairable && away <= stripe->info.coding.parity_shards;
}

static void
note_failure(Repair *repair, const StripeCheck *check)
{
	ShardSet failed = check->remaining & ~check->away;

	repair->failed |= (failed & ~check->deferred) != 0;
	if (check->status == STATUS_LOST)
	{
		strike(LOST_STRIPES);
		return;
	}
	for (int shard = 0; shard < check->geometry.shards; shard++)
	{
		if (failed & SHARD_BIT(shard))
			strike(check->stripe.tablespaces[shard]);
	}
}

/* A Step: check and repair the stripe in hand, or else make sure that it is known to be bad. */
static bool
repair_step(void *arg)
{
	Repair *repair = arg;
	StripeCheck *check;
	StripeHealth health;
	Outcome outcome;

	health_of_stripe(repair->stripe, &health);
	if (!is_worth_trying(repair->stripe, &health))
	{
		health_keep_suspicion(repair->stripe, &health);
		progress_advance(stored_blocks(repair->stripe));
		return true;
	}

	check = check_begin(repair->stripe, 0);
	repair_stripe(check);
	outcome = check_conclude(check);
	if (outcome == OUTCOME_VALID)
	{
		repair->blocks_repaired += check->blocks_repaired;
		note_failure(repair, check);
	}
	check_end(check);
	return outcome != OUTCOME_BUSY;
}

/* A Step. */
static bool
log_repair(void *arg)
{
	const Repair *repair = arg;
	const char *name = get_rel_name(repair->list.relid);

	if (name == NULL || !worker_may_log())
		return true;
	if (repair->failed)
		ereport(LOG, errmsg("automatic repair of table \"%s\" left damage behind", name),
				errhint("Run SELECT dpics_repair(%s) to learn why.",
						target_literal(repair->list.relid)));
	else
		ereport(LOG,
				errmsg_plural("automatic repair of table \"%s\" mended %lld block",
							  "automatic repair of table \"%s\" mended %lld blocks",
							  repair->blocks_repaired, name, (long long) repair->blocks_repaired));
	return true;
}

static void
end_repair(Repair *repair)
{
	progress_end();
	if (repair->blocks_repaired > 0 || repair->failed)
		worker_step(log_repair, repair);
	worker_free_stripes(&repair->list);
}

static bool
is_damaged(const StoredStripe *stripe)
{
	StripeHealth health;

	health_of_stripe(stripe, &health);
	return health.bad != 0;
}

static bool
is_suspect(const StoredStripe *stripe)
{
	StripeHealth health;

	health_of_stripe(stripe, &health);
	return health.suspect != 0;
}

static void
begin_progress(const StripeList *list, bool (*is_wanted)(const StoredStripe *stripe))
{
	progress_begin("repair", list->relid, 0);
	for (int i = 0; i < list->count; i++)
	{
		StripeGeometry geometry;

		if (is_wanted(&list->stripes[i]) &&
			stripe_geometry(&list->stripes[i].info, &geometry) == STRIPE_OK)
			progress_extend((int64) geometry.blocks * geometry.shards);
	}
}

static int
compare_number(const void *number, const void *stripe)
{
	int64 a = *(const int64 *) number;
	int64 b = ((const StoredStripe *) stripe)->number;

	return (a > b) - (a < b);
}

/* A Step. */
static bool
forget_storage_if_gone(void *storage)
{
	if (orphans_storage_is_gone(storage))
		health_forget_storage(storage);
	return true;
}

/* A Step. */
static bool
forget_stripe_if_gone(void *arg)
{
	const DamagedStripe *report = arg;

	if (!orphans_exist(&report->storage))
		health_forget_stripe(&report->storage, report->number);
	return true;
}

/*
 * Forget the reports on stripes that the table no longer has and whose files are
 * gone, as after a crash during a removal.  They were copied before the table is listed here, and a stripe
 * is in the index table before it can be damaged.
 */
static void
forget_stale_reports(Oid relid, DamagedStripe *reports, int count)
{
	StripeList list = {.relid = relid, .all = true};
	uint64 asked = 0;

	if (worker_step(worker_list_stripes, &list) != STEP_DONE)
		return;
	for (DamagedStripe *report = reports; report < reports + count; report++)
	{
		if (report->storage.database != MyDatabaseId || report->storage.relation != relid ||
			report->storage.id == asked)
			continue;
		if (report->storage.id != list.storage.id)
		{
			asked = report->storage.id;
			worker_step(forget_storage_if_gone, &report->storage);
		}
		else if (bsearch(&report->number, list.stripes, list.count, sizeof(StoredStripe),
						 compare_number) == NULL)
			worker_step(forget_stripe_if_gone, report);
	}
	worker_free_stripes(&list);
}

/* Where to begin among so many, so that what cannot be repaired is not always in front. */
static int
random_start(int count)
{
	return count > 0 ? (int) pg_prng_uint64_range(&pg_global_prng_state, 0, count - 1) : 0;
}

/* Returns false if the time is up. */
static bool
repair_table(Oid relid, TimestampTz visit_began)
{
	Repair repair = {.list = {.relid = relid}};
	const StripeList *list = &repair.list;
	bool in_time = true;
	int start;

	worker_step(worker_list_stripes, &repair.list);
	begin_progress(list, is_damaged);
	start = random_start(list->count);
	for (int i = 0; i < list->count && in_time && dpics_auto_repair; i++)
	{
		repair.stripe = &list->stripes[(start + i) % list->count];
		if (!is_damaged(repair.stripe))
			continue;
		if (worker_step(repair_step, &repair) == STEP_BLOCKED)
			break;
		in_time = !TimestampDifferenceExceeds(visit_began, GetCurrentTimestamp(), VISIT_TIME);
	}
	end_repair(&repair);
	return in_time;
}

VisitResult
repair_visit(void)
{
	TimestampTz began = GetCurrentTimestamp();
	List *tables = NIL;
	int count;
	DamagedStripe *reports = health_damaged_stripes(&count);
	int start;

	for (int i = 0; i < count; i++)
	{
		if (reports[i].storage.database == MyDatabaseId)
			tables = list_append_unique_oid(tables, reports[i].storage.relation);
	}

	start = random_start(list_length(tables));
	for (int i = 0; i < list_length(tables); i++)
	{
		Oid relid = list_nth_oid(tables, (start + i) % list_length(tables));

		forget_stale_reports(relid, reports, count);
		if (!repair_table(relid, began))
			return VISIT_INTERRUPTED;
	}
	return VISIT_DONE;
}

/* A Step. */
static bool
end_suspicion(void *arg)
{
	const Repair *repair = arg;
	bool busy;
	Relation rel = target_open_nowait(repair->list.relid, AccessShareLock, &busy);

	if (rel == NULL)
		return !busy;
	check_end_suspicion(rel, repair->list.stripes, repair->list.count, repair->began);
	relation_close(rel, AccessShareLock);
	return true;
}

/* Returns whether each suspect stripe of the table is now good, or known to be bad. */
static bool
refill_table(Oid relid)
{
	Repair repair = {.list = {.relid = relid}, .began = health_now()};
	const StripeList *list = &repair.list;
	bool complete = worker_insist(worker_list_stripes, &repair.list, LOCK_TRIES) == STEP_DONE;

	begin_progress(list, is_suspect);
	for (int i = 0; i < list->count && complete; i++)
	{
		repair.stripe = &list->stripes[i];
		if (is_suspect(repair.stripe))
			complete =
				dpics_auto_repair && worker_insist(repair_step, &repair, LOCK_TRIES) == STEP_DONE;
	}
	complete = complete && worker_insist(end_suspicion, &repair, LOCK_TRIES) == STEP_DONE;
	end_repair(&repair);
	return complete;
}

/* Only the suspects are looked at: another disk may hang. */
static bool
any_suspect_within_reach(void)
{
	ListCell *cell;

	foreach (cell, tablespace_list())
	{
		TablespaceHealth health;

		health_of_tablespace(lfirst_oid(cell), &health);
		if (health.suspect != 0 && tablespace_state(lfirst_oid(cell)) == TABLESPACE_OK)
			return true;
	}
	return false;
}

VisitResult
refill_visit(void)
{
	List *tables = worker_tables();
	VisitResult result = VISIT_DONE;
	ListCell *cell;

	if (tables != NIL && !any_suspect_within_reach())
		return VISIT_PENDING;
	foreach (cell, tables)
	{
		if (!refill_table(lfirst_oid(cell)))
			result = VISIT_PENDING;
	}
	return result;
}
