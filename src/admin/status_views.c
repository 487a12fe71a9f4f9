/*
 * status_views.c
 *		The views dpics_tables, dpics_tablespaces and dpics_progress.
 *
 * They read no shard, and keep off a disk that is known to hang.  The functions of
 * version 1.0 share this code, and take the first of its columns.
 */
#include "postgres.h"

#include "access/relation.h"
#include "catalog/pg_authid_d.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/memutils.h"
#include "utils/syscache.h"
#include "utils/timestamp.h"

#include "admin/table_status.h"
#include "audit/audit.h"
#include "base/base.h"
#include "cache/cache.h"
#include "disk/disk.h"
#include "health/health.h"
#include "index_table/index_table.h"
#include "rows/rows.h"
#include "store/store.h"
#include "upkeep/upkeep.h"

PG_FUNCTION_INFO_V1(dpics_progress_status);
PG_FUNCTION_INFO_V1(dpics_table_status);
PG_FUNCTION_INFO_V1(dpics_tablespace_status);

/* How long a view waits for a table that DDL has locked, in steps of 10 ms. */
#define LOCK_PATIENCE 100

#define TABLE_COLUMNS 16
#define TABLESPACE_COLUMNS 11
#define FIRST_TABLESPACE_COLUMNS 8

/* One scan of a view. */
typedef struct StatusScan
{
	StatusTotals totals;
	int patience;
} StatusScan;

typedef void (*RowMaker)(StatusScan *scan, FunctionCallInfo fcinfo);

static Datum
make_rows(RowMaker maker, FunctionCallInfo fcinfo)
{
	FmgrInfo *function = fcinfo->flinfo;
	StallPolicy policy;

	require_preload();
	InitMaterializedSRF(fcinfo, 0);
	if (function->fn_extra == NULL)
	{
		StatusScan *scan = MemoryContextAlloc(function->fn_mcxt, sizeof(StatusScan));

		*scan = (StatusScan){.totals.context = function->fn_mcxt, .patience = LOCK_PATIENCE};
		function->fn_extra = scan;
	}

	policy = stall_set_policy(STALLS_AVOID_ALL);
	PG_TRY();
	{
		maker(function->fn_extra, fcinfo);
	}
	PG_FINALLY();
	{
		stall_set_policy(policy);
	}
	PG_END_TRY();
	return (Datum) 0;
}

/* A monitor must not hang behind a long ALTER TABLE, so a table that stays locked gives NULL. */
static Relation
open_for_status(StatusScan *scan, Oid relid, bool *busy)
{
	*busy = false;
	if (!target_is_visible(relid))
		return NULL;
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

static void
fill(Datum *values, bool *nulls, int column, Datum value)
{
	values[column] = value;
	nulls[column] = false;
}

/* A table whose age finds no room in the records may be of any age. */
static void
fill_audit_times(Relation rel, Datum *values, bool *nulls)
{
	StorageId storage;
	StorageHealth health;
	TimestampTz since;

	if (!index_table_storage(rel, &storage))
		return;
	health_note_storage_seen(&storage);
	health_of_storage(&storage, &health);
	if (health.last_audit != 0)
		fill(values, nulls, 9, TimestampTzGetDatum(health.last_audit));
	since = health.last_audit != 0 ? health.last_audit : health.first_seen;
	fill(values, nulls, 12, TimestampTzGetDatum(since != 0 ? since : DT_NOBEGIN));
}

static void
count_rows(Relation rel, void *counts)
{
	row_counts_get(rel, counts);
}

static void
fill_table(StatusScan *scan, Relation rel, Datum *values, bool *nulls)
{
	TableStatus table;
	RowCounts counts;
	int64 reads[READ_COUNTS];

	table_status_get(&scan->totals, rel, &table);
	read_counts_get(RelationGetRelid(rel), reads);
	for (int i = 0; i < READ_COUNTS; i++)
		fill(values, nulls, 13 + i, Int64GetDatum(reads[i]));

	/* One table's corruption must not hide the state of the others. */
	if (table.sound && (!attempt_reading(rel, count_rows, &counts) || counts.missing_rows > 0))
		table = (TableStatus){.layout = table.layout, .status = STATUS_LOST};
	fill(values, nulls, 0, Int32GetDatum(table.layout.coding.data_shards));
	fill(values, nulls, 1, Int32GetDatum(table.layout.coding.parity_shards));
	fill(values, nulls, 7, CStringGetTextDatum(status_name(table.status)));
	fill(values, nulls, 8, Int32GetDatum(table.can_lose));
	if (!table.sound)
		return;

	fill(values, nulls, 2, Int64GetDatum(counts.stripes));
	fill(values, nulls, 3, Int64GetDatum(counts.sealed_rows));
	fill(values, nulls, 4, Int64GetDatum(counts.unsealed_rows));
	fill(values, nulls, 5, Int64GetDatum(counts.logical_bytes));
	fill(values, nulls, 6, Int64GetDatum(table.stored_bytes));
	fill(values, nulls, 10, Int64GetDatum(table.damaged_stripes));
	fill(values, nulls, 11, Int64GetDatum(table.old_stripes));
	fill_audit_times(rel, values, nulls);
}

/* A RowMaker: one row for a dpics table that the user may see, and else none. */
static void
make_table_row(StatusScan *scan, FunctionCallInfo fcinfo)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	Datum values[TABLE_COLUMNS] = {0};
	bool nulls[TABLE_COLUMNS];
	bool busy;
	Relation rel = open_for_status(scan, PG_GETARG_OID(0), &busy);

	memset(nulls, true, sizeof(nulls));
	if (rel != NULL)
	{
		fill_table(scan, rel, values, nulls);
		relation_close(rel, AccessShareLock);
	}
	if (rel != NULL || busy)
		tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

Datum
dpics_table_status(PG_FUNCTION_ARGS)
{
	return make_rows(make_table_row, fcinfo);
}

static void
add_all_tables(StatusScan *scan)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "dpics status", ALLOCSET_DEFAULT_SIZES);
	ListCell *cell;

	foreach (cell, target_all_tables())
	{
		MemoryContext caller = MemoryContextSwitchTo(context);
		TableStatus table;
		bool busy;
		Relation rel = open_for_status(scan, lfirst_oid(cell), &busy);

		if (rel != NULL)
		{
			table_status_get(&scan->totals, rel, &table);
			relation_close(rel, AccessShareLock);
		}
		MemoryContextSwitchTo(caller);
		MemoryContextReset(context);
	}
	MemoryContextDelete(context);
}

static int64
orphan_bytes(const List *orphans, Oid tablespace)
{
	ListCell *cell;
	int64 bytes = 0;

	foreach (cell, orphans)
	{
		const Orphan *orphan = lfirst(cell);

		if (orphan->file.site.tablespace == tablespace && orphan->file.writer == 0)
			bytes += folder_file_size(&orphan->file, &orphan->storage);
	}
	return bytes;
}

static const char *
hint_for(const TablespaceUse *use)
{
	if (use->state != TABLESPACE_OK)
		return psprintf("%s.", tablespace_next_step(use->tablespace, use->state));
	if (use->bad_shards > 0)
		return "Wait for automatic repair, or run dpics_repair() on the tables that are not "
			   "healthy.";
	if (use->holds_relations)
		return "Move the databases, heaps and indexes on it to a tablespace without shards.";
	return NULL;
}

static void
put_tablespace(const TablespaceUse *use, int64 parked, int64 orphaned, ReturnSetInfo *result)
{
	bool damaged = use->state == TABLESPACE_OK && use->bad_shards > 0;
	const char *hint = hint_for(use);
	TablespaceHealth health;
	Datum values[TABLESPACE_COLUMNS];
	bool nulls[TABLESPACE_COLUMNS] = {[10] = hint == NULL};

	health_of_tablespace(use->tablespace, &health);
	values[0] = DirectFunctionCall1(namein, CStringGetDatum(tablespace_name(use->tablespace)));
	values[1] = CStringGetTextDatum(damaged ? "damaged" : tablespace_state_name(use->state));
	values[2] = Int64GetDatum(use->stored_bytes);
	values[3] = Int64GetDatum(health.counters[HEALTH_READ_ERRORS]);
	values[4] = Int64GetDatum(health.counters[HEALTH_WRITE_ERRORS]);
	values[5] = Int64GetDatum(health.counters[HEALTH_BLOCKS_DAMAGED]);
	values[6] = Int64GetDatum(health.counters[HEALTH_BLOCKS_REPAIRED]);
	values[7] = Int64GetDatum(use->bad_shards);
	values[8] = Int64GetDatum(parked);
	values[9] = Int64GetDatum(orphaned);
	values[10] = hint != NULL ? CStringGetTextDatum(hint) : (Datum) 0;
	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

/* Redo may leave the link of a dropped tablespace, to a location that has been used again. */
static bool
needs_attention(const TablespaceUse *use, int64 orphaned)
{
	return (orphaned > 0 || use->state == TABLESPACE_AHEAD || use->state == TABLESPACE_FOREIGN) &&
		   SearchSysCacheExists1(TABLESPACEOID, ObjectIdGetDatum(use->tablespace));
}

/*
 * A RowMaker.  Monitors also see the tablespaces that no table here uses, if there is
 * something to tell: an older data directory may know of no table at all.
 */
static void
make_tablespace_rows(StatusScan *scan, FunctionCallInfo fcinfo)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	bool with_files = result->setDesc->natts > FIRST_TABLESPACE_COLUMNS;
	List *tablespaces = NIL;
	List *orphans = NIL;
	ListCell *cell;
	int used;

	scan->totals.uses = NIL;
	add_all_tables(scan);
	foreach (cell, scan->totals.uses)
		tablespaces = lappend_oid(tablespaces, ((const TablespaceUse *) lfirst(cell))->tablespace);
	used = list_length(tablespaces);
	if (with_files && has_privs_of_role(GetUserId(), ROLE_PG_READ_ALL_STATS))
		tablespaces = list_concat_unique_oid(tablespaces, folder_tablespaces());
	if (with_files)
		orphans = orphans_find(tablespaces);

	foreach (cell, tablespaces)
	{
		const TablespaceUse *use = tablespace_use(&scan->totals, lfirst_oid(cell));
		int64 parked = with_files ? parking_bytes(use->tablespace) : 0;
		int64 orphaned = orphan_bytes(orphans, use->tablespace);

		if (foreach_current_index(cell) < used || parked > 0 || needs_attention(use, orphaned))
			put_tablespace(use, parked, orphaned, result);
	}
}

Datum
dpics_tablespace_status(PG_FUNCTION_ARGS)
{
	return make_rows(make_tablespace_rows, fcinfo);
}

Datum
dpics_progress_status(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;

	require_preload();
	InitMaterializedSRF(fcinfo, 0);
	for (int i = 0; i < MaxBackends; i++)
	{
		Progress progress = progress_of(i);

		if (progress.pid != 0 && progress.database == MyDatabaseId &&
			target_is_visible(progress.relid))
		{
			Datum values[] = {
				Int32GetDatum(progress.pid),		   ObjectIdGetDatum(progress.relid),
				CStringGetTextDatum(progress.command), Int64GetDatum(progress.blocks_done),
				Int64GetDatum(progress.blocks_total),  TimestampTzGetDatum(progress.started)};
			bool nulls[lengthof(values)] = {0};

			tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
		}
	}
	return (Datum) 0;
}
