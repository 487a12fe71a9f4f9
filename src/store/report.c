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
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"

#include "store/report.h"
#include "store/tablespace.h"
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
table_name(const StoredStripe *stripe)
{
	const char *name = IsTransactionState() ? get_rel_name(stripe->storage.relation) : NULL;

	return name != NULL ? name : psprintf("%u", stripe->storage.relation);
}

static const char *
repair_command(const StoredStripe *stripe)
{
	Datum name = DirectFunctionCall1(regclassout, ObjectIdGetDatum(stripe->storage.relation));

	return psprintf("SELECT dpics_repair(%s)", quote_literal_cstr(DatumGetCString(name)));
}

/* 'tablespace "a"', or 'tablespaces "a", "b" and "c"'; with "files", each with its cause. */
static const char *
name_tablespaces(const StoredStripe *stripe, ShardSet shards, const ShardFiles *files)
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
		if (files != NULL)
		{
			TablespaceState state = tablespace_state(tablespace);

			appendStringInfo(&text, " (%s)",
							 state == TABLESPACE_OK ? strerror(shard_errno(files, shard)) :
													  tablespace_state_name(state));
		}
		if (--remaining > 0)
			appendStringInfoString(&text, remaining == 1 ? " and " : ", ");
	}
	return text.data;
}

void
report_degraded_read(const StoredStripe *stripe, ShardSet bad)
{
	static OwnWarnings warned;

	if (first_in_process(&warned, stripe->storage.relation) &&
		first_in_group(stripe->storage.relation))
		ereport(WARNING, errmsg("reading table \"%s\" ran degraded", table_name(stripe)),
				errdetail("Blocks of stripe %lld on %s failed, and were rebuilt from the others.",
						  (long long) stripe->number, name_tablespaces(stripe, bad, NULL)),
				errhint("Check the view dpics_tablespaces, then run %s.", repair_command(stripe)));
}

void
report_degraded_write(const StoredStripe *stripe, const ShardFiles *files, ShardSet failed)
{
	static OwnWarnings warned;

	if (first_in_process(&warned, stripe->storage.relation))
		ereport(WARNING, errmsg("writing table \"%s\" ran degraded", table_name(stripe)),
				errdetail("Stripe %lld has %d of its %d shards; %s failed.",
						  (long long) stripe->number, stored_shards(stripe) - pg_popcount32(failed),
						  stored_shards(stripe), name_tablespaces(stripe, failed, files)),
				errhint("Check the view dpics_tablespaces, then run %s.", repair_command(stripe)));
}

void
report_degraded_redo(const StoredStripe *stripe, const ShardFiles *files, ShardSet failed)
{
	static TimestampTz last_logged;
	TimestampTz now = GetCurrentTimestamp();

	if (last_logged != 0 && !TimestampDifferenceExceeds(last_logged, now, REDO_LOG_INTERVAL_MS))
		return;
	last_logged = now;
	ereport(WARNING, errmsg("replaying a stripe ran degraded"),
			errdetail("Stripe %lld of table %u in database %u could not be written to %s.",
					  (long long) stripe->number, stripe->storage.relation,
					  stripe->storage.database, name_tablespaces(stripe, failed, files)),
			errhint("Check the views dpics_tablespaces and dpics_tables."));
}

void
report_lost_rows(const StoredStripe *stripe, StripeLoss loss)
{
	if (upgrade_is_pending(stripe))
		ereport(
			ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("the shards of table \"%s\" are still in the old cluster", table_name(stripe)),
			errdetail("pg_upgrade does not bring them along."),
			errhint("Run SELECT dpics_upgrade() before you delete the old cluster."));

	ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED),
			errmsg("rows of table \"%s\" cannot be rebuilt", table_name(stripe)),
			errdetail("Stripe %lld needs %d good blocks in block row %u and has %d; %s failed.",
					  (long long) stripe->number, stripe->info.coding.data_shards, loss.block,
					  stored_shards(stripe) - pg_popcount32(loss.failed),
					  name_tablespaces(stripe, loss.failed, NULL)),
			errhint("Bring %s of them back, then run %s.",
					pg_popcount32(loss.failed) == stripe->info.coding.parity_shards + 1 ? "one" :
																						  "enough",
					repair_command(stripe)));
}

void
report_failed_write(const StoredStripe *stripe, const ShardFiles *files, ShardSet failed)
{
	bool full = shard_errno(files, pg_rightmost_one_pos32(failed)) == ENOSPC;

	ereport(ERROR, errcode(full ? ERRCODE_DISK_FULL : ERRCODE_IO_ERROR),
			errmsg("could not write a stripe of table \"%s\"", table_name(stripe)),
			errdetail("It needs %d durable shards and has %d; %s failed.",
					  stripe->info.coding.data_shards,
					  stored_shards(stripe) - pg_popcount32(failed),
					  name_tablespaces(stripe, failed, files)),
			errhint("Bring the tablespaces back, or replace them and run dpics_adopt()."));
}

void
store_raise(const StoredStripe *stripe, StripeStatus status)
{
	int code = status == STRIPE_NEWER_VERSION ? ERRCODE_FEATURE_NOT_SUPPORTED :
			   status == STRIPE_NO_MEMORY	  ? ERRCODE_OUT_OF_MEMORY :
			   status == STRIPE_MALFORMED	  ? ERRCODE_DATA_CORRUPTED :
												ERRCODE_INTERNAL_ERROR;

	ereport(ERROR, errcode(code),
			errmsg("could not process stripe %lld of table \"%s\": %s", (long long) stripe->number,
				   table_name(stripe), stripe_status_text(status)),
			status == STRIPE_NEWER_VERSION ?
				errhint("Install the release of dpics that wrote it, or a later one.") :
				0);
}
