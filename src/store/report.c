/*
 * report.c
 *		Telling the user that shards have failed.
 */
#include "postgres.h"

#include "access/xact.h"
#include "lib/stringinfo.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "storage/ipc.h"
#include "storage/proc.h"
#include "storage/shmem.h"
#include "storage/spin.h"
#include "utils/builtins.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"

#include "disk/disk.h"
#include "store/report.h"
#include "store/upgrade.h"

/* Past this many tables, each process of a parallel query warns for itself. */
#define SHARED_WARNINGS 16

#define REDO_LOG_INTERVAL_MS 60000

/* The tables whose reads a leader and its workers have warned of. */
typedef struct GroupWarnings
{
	slock_t mutex;
	TimestampTz statement;
	int count;
	Oid relations[SHARED_WARNINGS];
} GroupWarnings;

/* The tables that this process has warned of. */
typedef struct OwnWarnings
{
	TimestampTz statement;
	List *relations;
} OwnWarnings;

/* By the leader's place among the PGPROCs. */
static GroupWarnings *groups;

void
report_request_memory(void)
{
	RequestAddinShmemSpace(mul_size(MaxBackends, sizeof(GroupWarnings)));
}

/* The caller holds AddinShmemInitLock. */
void
report_attach(void)
{
	bool found;

	groups = ShmemInitStruct("dpics warnings", MaxBackends * sizeof(GroupWarnings), &found);
	for (int i = 0; !found && i < MaxBackends; i++)
	{
		groups[i] = (GroupWarnings){0};
		SpinLockInit(&groups[i].mutex);
	}
}

static bool
first_in_process(OwnWarnings *own, Oid relation)
{
	MemoryContext caller;

	if (own->statement != GetCurrentStatementStartTimestamp())
	{
		list_free(own->relations);
		*own = (OwnWarnings){GetCurrentStatementStartTimestamp(), NIL};
	}
	if (list_member_oid(own->relations, relation))
		return false;
	caller = MemoryContextSwitchTo(TopMemoryContext);
	own->relations = lappend_oid(own->relations, relation);
	MemoryContextSwitchTo(caller);
	return true;
}

/* Workers inherit the time at which their leader's statement began. */
static bool
first_in_group(Oid relation)
{
	const PGPROC *leader = MyProc->lockGroupLeader != NULL ? MyProc->lockGroupLeader : MyProc;
	GroupWarnings *group = &groups[leader - ProcGlobal->allProcs];
	TimestampTz statement = GetCurrentStatementStartTimestamp();
	bool first = true;

	SpinLockAcquire(&group->mutex);
	if (group->statement != statement)
	{
		group->statement = statement;
		group->count = 0;
	}
	for (int i = 0; i < group->count; i++)
		first &= group->relations[i] != relation;
	if (first && group->count < SHARED_WARNINGS)
		group->relations[group->count++] = relation;
	SpinLockRelease(&group->mutex);
	return first;
}

static const char *
repair_command(const StoredStripe *stripe)
{
	Datum name = DirectFunctionCall1(regclassout, ObjectIdGetDatum(stripe->storage.relation));

	return psprintf("SELECT dpics_repair(%s)", quote_literal_cstr(DatumGetCString(name)));
}

/* 'tablespace "a"', or 'tablespaces "a", "b" and "c"'; with "errors", each with its cause. */
static const char *
name_tablespaces(const StoredStripe *stripe, ShardSet shards, const int *errors)
{
	int remaining = pg_popcount32(shards);
	StringInfoData text;

	initStringInfo(&text);
	appendStringInfoString(&text, remaining == 1 ? "tablespace " : "tablespaces ");
	for (int shard = 0; shard < stored_shards(stripe); shard++)
	{
		Oid tablespace = stripe->tablespaces[shard];

		if (!(shards & SHARD_BIT(shard)))
			continue;
		appendStringInfo(&text, "\"%s\"", tablespace_name(tablespace));
		if (errors != NULL)
		{
			TablespaceState state = tablespace_state(tablespace);

			appendStringInfo(&text, " (%s)",
							 state == TABLESPACE_OK ? strerror(errors[shard]) :
													  tablespace_state_name(state));
		}
		if (--remaining > 0)
			appendStringInfoString(&text, remaining == 1 ? " and " : ", ");
	}
	return text.data;
}

/* What to do about the first of these shards' tablespaces that needs more than a repair. */
static const char *
first_step(const StoredStripe *stripe, ShardSet shards, bool only_misplaced, const char *otherwise)
{
	for (int shard = 0; shard < stored_shards(stripe); shard++)
	{
		Oid tablespace = stripe->tablespaces[shard];
		TablespaceState state =
			(shards & SHARD_BIT(shard)) ? tablespace_state(tablespace) : TABLESPACE_OK;

		if (only_misplaced ? state == TABLESPACE_FOREIGN || state == TABLESPACE_AHEAD :
							 state != TABLESPACE_OK)
			return tablespace_next_step(tablespace, state);
	}
	return otherwise;
}

static ShardSet
not_at_home(const StoredStripe *stripe, const WriteOutcome *outcome)
{
	return stored_shard_set(stripe) & ~outcome->home;
}

static const char *
name_failures(const StoredStripe *stripe, const WriteOutcome *outcome)
{
	return name_tablespaces(stripe, not_at_home(stripe, outcome), outcome->errors);
}

static const char *
step_to_write(const StoredStripe *stripe, const WriteOutcome *outcome)
{
	return first_step(stripe, not_at_home(stripe, outcome), false,
					  "Make the tablespaces take writes again");
}

void
report_degraded_read(const StoredStripe *stripe, ShardSet bad)
{
	static OwnWarnings warned;

	if (first_in_process(&warned, stripe->storage.relation) &&
		first_in_group(stripe->storage.relation))
		ereport(WARNING, errmsg("reading table \"%s\" ran degraded", stored_table_name(stripe)),
				errdetail("Blocks of stripe %lld on %s failed, and were rebuilt from the others.",
						  (long long) stripe->number, name_tablespaces(stripe, bad, NULL)),
				errhint("Check the view dpics_tablespaces, then run %s.", repair_command(stripe)));
}

void
report_degraded_write(const StoredStripe *stripe, const WriteOutcome *outcome)
{
	static OwnWarnings warned;

	if (first_in_process(&warned, stripe->storage.relation))
		ereport(
			WARNING, errmsg("writing table \"%s\" ran degraded", stored_table_name(stripe)),
			errdetail("Stripe %lld has %d of its %d shards; %s failed.  Shards parked in the "
					  "data directory: %d.",
					  (long long) stripe->number, pg_popcount32(outcome->home),
					  stored_shards(stripe), name_failures(stripe, outcome),
					  pg_popcount32(outcome->parked)),
			errhint("%s, then run %s.", step_to_write(stripe, outcome), repair_command(stripe)));
}

void
report_degraded_redo(const StoredStripe *stripe, const WriteOutcome *outcome)
{
	static TimestampTz last_logged;
	TimestampTz now = GetCurrentTimestamp();

	if (last_logged != 0 && !TimestampDifferenceExceeds(last_logged, now, REDO_LOG_INTERVAL_MS))
		return;
	last_logged = now;
	ereport(WARNING, errmsg("replaying a stripe ran degraded"),
			errdetail("Stripe %lld of table %u in database %u is not on %s.  Shards parked in the "
					  "data directory: %d.",
					  (long long) stripe->number, stripe->storage.relation,
					  stripe->storage.database,
					  name_tablespaces(stripe, not_at_home(stripe, outcome), NULL),
					  pg_popcount32(outcome->parked)),
			errhint("Check the views dpics_tablespaces and dpics_tables."));
}

static const char *
why_not_parked(const WriteOutcome *outcome)
{
	return outcome->parking_error != 0 ? psprintf("the data directory takes no parked shard (%s)",
												  strerror(outcome->parking_error)) :
										 "dpics.max_parked leaves no room to park shards";
}

static const char *
step_to_park(const WriteOutcome *outcome)
{
	return outcome->parking_error != 0 ? "make room in the data directory" :
										 "raise dpics.max_parked";
}

void
report_waiting_redo(const StoredStripe *stripe, const WriteOutcome *outcome)
{
	ereport(WARNING, errcode(ERRCODE_DISK_FULL), errmsg("recovery waits for room for a stripe"),
			errdetail("Stripe %lld of table %u in database %u needs %d durable shards and has %d; "
					  "%s failed, and %s.",
					  (long long) stripe->number, stripe->storage.relation,
					  stripe->storage.database, stripe->info.coding.data_shards + 1,
					  pg_popcount32(outcome->home | outcome->parked),
					  name_failures(stripe, outcome), why_not_parked(outcome)),
			errhint("%s, or %s.", step_to_write(stripe, outcome), step_to_park(outcome)));
}

void
report_lost_rows(const StoredStripe *stripe, StripeLoss loss)
{
	if (upgrade_is_pending(stripe))
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("the shards of table \"%s\" are still in the old cluster",
					   stored_table_name(stripe)),
				errdetail("pg_upgrade does not bring them along."),
				errhint("Run SELECT dpics_upgrade() before you delete the old cluster."));

	ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED),
			errmsg("rows of table \"%s\" cannot be rebuilt", stored_table_name(stripe)),
			errdetail("Stripe %lld needs %d good blocks in block row %u and has %d; %s failed.",
					  (long long) stripe->number, stripe->info.coding.data_shards, loss.block,
					  stored_shards(stripe) - pg_popcount32(loss.failed),
					  name_tablespaces(stripe, loss.failed, NULL)),
			errhint("%s, then run %s.",
					first_step(stripe, loss.failed, true,
							   pg_popcount32(loss.failed) == stripe->info.coding.parity_shards + 1 ?
								   "Bring one of them back" :
								   "Bring enough of them back"),
					repair_command(stripe)));
}

static bool
lacked_space(const StoredStripe *stripe, const WriteOutcome *outcome, WriteFailure failure)
{
	int error = outcome->errors[pg_rightmost_one_pos32(not_at_home(stripe, outcome))];

	if (failure == WRITE_NOT_PARKED)
		error = outcome->parking_error != 0 ? outcome->parking_error : ENOSPC;
	return failure != WRITE_NOT_RECORDED && (error == ENOSPC || error == EDQUOT);
}

void
report_failed_write(const StoredStripe *stripe, const WriteOutcome *outcome, WriteFailure failure)
{
	int data_shards = stripe->info.coding.data_shards;
	int durable = pg_popcount32(outcome->home | outcome->parked);
	const char *failures = name_failures(stripe, outcome);
	const char *hint = step_to_write(stripe, outcome);
	const char *detail;

	if (failure == WRITE_NOT_WHOLE)
		detail =
			psprintf("It would replace other stripes, so it needs all its %d shards; %s failed",
					 stored_shards(stripe), failures);
	else if (failure == WRITE_TOO_FEW_DISKS)
		detail = psprintf("It needs %d shards on their tablespaces and has %d; %s failed",
						  data_shards, durable, failures);
	else if (failure == WRITE_NOT_PARKED)
	{
		detail = psprintf("It needs %d durable shards and has %d; %s failed, and %s",
						  data_shards + 1, durable, failures, why_not_parked(outcome));
		hint = psprintf("%s, or %s", hint, step_to_park(outcome));
	}
	else
	{
		detail = psprintf("The data directory takes no record that %s failed", failures);
		hint = "Make its folder \"dpics\" take writes again";
	}
	ereport(ERROR,
			errcode(lacked_space(stripe, outcome, failure) ? ERRCODE_DISK_FULL : ERRCODE_IO_ERROR),
			errmsg("could not write a stripe of table \"%s\"", stored_table_name(stripe)),
			errdetail("%s.", detail), errhint("%s.", hint));
}
