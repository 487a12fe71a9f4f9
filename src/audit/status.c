/*
 * status.c
 *		The views dpics_tables and dpics_tablespaces.
 *
 * They read no shard.  A stripe is judged by what store/health.h knows of it,
 * and by the present state of its tablespaces.
 */
#include "postgres.h"

#include "access/relation.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/builtins.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/timestamp.h"

#include "audit/inspect.h"
#include "audit/rewrite.h"
#include "audit/target.h"
#include "store/tablespace.h"
#include "table/table.h"

PG_FUNCTION_INFO_V1(dpics_table_status);
PG_FUNCTION_INFO_V1(dpics_tablespace_status);

/* How long a view waits for a table that DDL has locked, in steps of 10 ms. */
#define LOCK_PATIENCE 100

#define TABLE_COLUMNS 12

typedef struct TablespaceUse
{
	Oid tablespace;
	TablespaceState state;
	int64 stored_bytes;
	int64 bad_shards;
} TablespaceUse;

/* One scan of a view.  Each tablespace is looked at once. */
typedef struct StatusScan
{
	MemoryContext context;
	List *uses;
	int patience;
} StatusScan;

/* What the stripes of a table add up to. */
typedef struct TableStatus
{
	Condition condition;
	int can_lose;
	int64 stored_bytes;
	int64 damaged_stripes;
	int64 old_stripes;
} TableStatus;

static TablespaceUse *
use_of(StatusScan *scan, Oid tablespace)
{
	MemoryContext caller;
	TablespaceUse *use;
	ListCell *cell;

	foreach (cell, scan->uses)
	{
		use = lfirst(cell);
		if (use->tablespace == tablespace)
			return use;
	}

	caller = MemoryContextSwitchTo(scan->context);
	use = palloc(sizeof(TablespaceUse));
	*use = (TablespaceUse){.tablespace = tablespace, .state = tablespace_state(tablespace)};
	scan->uses = lappend(scan->uses, use);
	MemoryContextSwitchTo(caller);
	return use;
}

/* More than t shards are in doubt, but their bad blocks may lie in different rows. */
static bool
too_many_files_absent(const StoredStripe *stripe, Relation rel)
{
	Inspection *inspection = inspect_begin(stripe, 0);
	bool lost = inspect_found_loss(inspection);

	inspect_end(inspection);
	return lost && dpics_table_stripe_in_use(stripe, rel);
}

static void
add_stripe(StatusScan *scan, Relation rel, const StoredStripe *stripe, TableStatus *status)
{
	int shards = stored_shards(stripe);
	int64 bytes = inspect_blocks(stripe) * STRIPE_BLOCK_SIZE;
	StripeHealth health;
	ShardSet bad;
	int margin;

	health_of_stripe(stripe, &health);
	bad = health.bad | health.suspect;
	for (int shard = 0; shard < shards; shard++)
	{
		TablespaceUse *use = use_of(scan, stripe->tablespaces[shard]);

		if (use->state != TABLESPACE_OK)
			bad |= SHARD_BIT(shard);
		use->stored_bytes += bytes / shards;
		use->bad_shards += (bad >> shard) & 1;
	}

	margin = stripe->info.coding.parity_shards - pg_popcount32(bad);
	status->can_lose = Min(status->can_lose, Max(margin, 0));
	status->stored_bytes += bytes;
	status->damaged_stripes += bad != 0;
	if (status->condition == CONDITION_LOST)
		return;
	if (health.lost || (margin < 0 && too_many_files_absent(stripe, rel)))
		status->condition = CONDITION_LOST;
	else if (bad != 0)
		status->condition = CONDITION_DEGRADED;
}

static TableStatus
add_table(StatusScan *scan, Relation rel, TableLayout *layout)
{
	TableStatus status = {.can_lose = STRIPE_MAX_SHARDS};
	int count;
	StoredStripe *stripes = dpics_table_stripes(rel, false, &count);

	options_get_layout(rel, layout);
	for (int shard = 0; shard < options_shards(layout); shard++)
		use_of(scan, layout->tablespaces[shard]);

	if (count == 0)
		status.can_lose = layout->coding.parity_shards;
	for (int i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		add_stripe(scan, rel, &stripes[i], &status);
		status.old_stripes += !stripe_has_layout(&stripes[i], layout);
	}
	return status;
}

static StatusScan *
scan_of(FunctionCallInfo fcinfo)
{
	FmgrInfo *function = fcinfo->flinfo;

	store_require_preload();
	InitMaterializedSRF(fcinfo, 0);
	if (function->fn_extra == NULL)
	{
		StatusScan *scan = MemoryContextAlloc(function->fn_mcxt, sizeof(StatusScan));

		*scan = (StatusScan){.context = function->fn_mcxt, .patience = LOCK_PATIENCE};
		function->fn_extra = scan;
	}
	return function->fn_extra;
}

/* A monitor must not hang behind a long ALTER TABLE, so a table that stays locked gives NULL. */
static Relation
open_for_status(StatusScan *scan, Oid relid, bool *busy)
{
	for (;;)
	{
		Relation rel = target_open_nowait(relid, AccessShareLock, busy);

		if (!*busy || scan->patience == 0)
			return rel;
		scan->patience--;
		pg_usleep(10000);
		CHECK_FOR_INTERRUPTS();
	}
}

static TimestampTz
last_audit(Relation rel)
{
	StorageId storage;
	StorageHealth health = {0};

	if (dpics_table_storage(rel, &storage))
		health_of_storage(&storage, &health);
	return health.last_audit;
}

static void
put_table(StatusScan *scan, Relation rel, ReturnSetInfo *result)
{
	TableLayout layout;
	TableStatus status = add_table(scan, rel, &layout);
	TimestampTz audited = last_audit(rel);
	TableCounts counts;
	Datum values[TABLE_COLUMNS];
	bool nulls[TABLE_COLUMNS] = {0};

	dpics_table_count(rel, &counts);
	values[0] = Int32GetDatum(layout.coding.data_shards);
	values[1] = Int32GetDatum(layout.coding.parity_shards);
	values[2] = Int64GetDatum(counts.stripes);
	values[3] = Int64GetDatum(counts.sealed_rows);
	values[4] = Int64GetDatum(counts.unsealed_rows);
	values[5] = Int64GetDatum(counts.logical_bytes);
	values[6] = Int64GetDatum(status.stored_bytes);
	values[7] = CStringGetTextDatum(condition_name(status.condition));
	values[8] = Int32GetDatum(status.can_lose);
	values[9] = TimestampTzGetDatum(audited);
	nulls[9] = audited == 0;
	values[10] = Int64GetDatum(status.damaged_stripes);
	values[11] = Int64GetDatum(status.old_stripes);
	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

/* One row for a dpics table that the user may see, and else none. */
Datum
dpics_table_status(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	StatusScan *scan = scan_of(fcinfo);
	Relation rel;
	bool busy;

	if (!target_is_visible(PG_GETARG_OID(0)))
		return (Datum) 0;

	rel = open_for_status(scan, PG_GETARG_OID(0), &busy);
	if (rel != NULL)
	{
		put_table(scan, rel, result);
		relation_close(rel, AccessShareLock);
	}
	else if (busy)
	{
		Datum values[TABLE_COLUMNS] = {0};
		bool nulls[TABLE_COLUMNS];

		memset(nulls, true, sizeof(nulls));
		tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
	}
	return (Datum) 0;
}

static void
put_tablespace(const TablespaceUse *use, ReturnSetInfo *result)
{
	bool damaged = use->state == TABLESPACE_OK && use->bad_shards > 0;
	TablespaceHealth health;
	Datum values[8];
	bool nulls[8] = {0};

	health_of_tablespace(use->tablespace, &health);
	values[0] = DirectFunctionCall1(namein, CStringGetDatum(tablespace_name(use->tablespace)));
	values[1] = CStringGetTextDatum(damaged ? "damaged" : tablespace_state_name(use->state));
	values[2] = Int64GetDatum(use->stored_bytes);
	values[3] = Int64GetDatum(health.counters[HEALTH_READ_ERRORS]);
	values[4] = Int64GetDatum(health.counters[HEALTH_WRITE_ERRORS]);
	values[5] = Int64GetDatum(health.counters[HEALTH_BLOCKS_DAMAGED]);
	values[6] = Int64GetDatum(health.counters[HEALTH_BLOCKS_REPAIRED]);
	values[7] = Int64GetDatum(use->bad_shards);
	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

Datum
dpics_tablespace_status(PG_FUNCTION_ARGS)
{
	StatusScan *scan = scan_of(fcinfo);
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "dpics status", ALLOCSET_DEFAULT_SIZES);
	ListCell *cell;

	scan->uses = NIL;
	foreach (cell, target_all_tables())
	{
		MemoryContext caller = MemoryContextSwitchTo(context);
		Relation rel = NULL;
		TableLayout layout;
		bool busy;

		if (target_is_visible(lfirst_oid(cell)))
			rel = open_for_status(scan, lfirst_oid(cell), &busy);
		if (rel != NULL)
		{
			add_table(scan, rel, &layout);
			relation_close(rel, AccessShareLock);
		}
		MemoryContextSwitchTo(caller);
		MemoryContextReset(context);
	}

	foreach (cell, scan->uses)
		put_tablespace(lfirst(cell), (ReturnSetInfo *) fcinfo->resultinfo);
	return (Datum) 0;
}
