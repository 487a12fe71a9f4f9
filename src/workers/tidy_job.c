/*
 * tidy_job.c
 *		Sealing the tables that have gone quiet, and removing orphaned files.
 *
 * Autovacuum comes only after many writes, so the last rows of a table could wait
 * unsealed for ever, and so could its stubs.  A table's write mark is its next row number,
 * which stands still while no row is inserted or updated.  The table is quiet if that is
 * where the previous visit found it.  Between visits, the marks lie in a file for each
 * database.
 */
#include "postgres.h"

#include <unistd.h>

#include "access/relation.h"
#include "access/transam.h"
#include "commands/defrem.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "storage/proc.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "audit/audit.h"
#include "base/base.h"
#include "disk/disk.h"
#include "index_table/index_table.h"
#include "layout/layout.h"
#include "rows/rows.h"
#include "store/store.h"
#include "unsealed/unsealed.h"
#include "upkeep/upkeep.h"
#include "workers/jobs.h"
#include "workers/lane.h"
#include "workers/step.h"

/* Stored as it is; no padding. */
typedef struct TableMark
{
	Oid relid;
	uint32 settled; /* has every row up to the mark been sealed? */
	uint64 storage;
	uint64 mark;
	FullTransactionId next_xid; /* all who wrote up to the mark have an earlier one */
} TableMark;

static char *
marks_path(Oid database)
{
	return psprintf(STATE_FILE_FOLDER "/marks_%u", database);
}

void
tidy_forget(Oid database)
{
	(void) unlink(marks_path(database));
	orphan_list_update(database, NIL);
}

static bool
autovacuum_is_enabled(Relation rel)
{
	return rel->rd_options == NULL || ((StdRdOptions *) rel->rd_options)->autovacuum.enabled;
}

/* With more than t tablespaces away, sealing would only fail, at each visit. */
static bool
can_write_stripes(Relation rel)
{
	TableLayout layout;
	int away = 0;

	options_get_layout(rel, &layout);
	for (int shard = 0; shard < options_shards(&layout); shard++)
		away += tablespace_state(layout.tablespaces[shard]) != TABLESPACE_OK;
	return away <= layout.coding.parity_shards;
}

static bool
writers_have_ended(Relation rel, const TableMark *mark)
{
	return GlobalVisCheckRemovableFullXid(
		rel, FullTransactionIdFromU64(U64FromFullTransactionId(mark->next_xid) - 1));
}

/*
 * Seal a quiet table's rows, fold its stubs, and merge its small stripes.  Returns
 * whether nothing of that is left.
 */
static bool
seal(Relation rel)
{
	RowCounts counts;

	row_counts_get(rel, &counts);
	if (counts.stripes <= 1 && rows_are_settled(rel))
		return true;
	if (((counts.unsealed_rows > 0 || rows_are_settled(rel)) && !can_write_stripes(rel)) ||
		!ConditionalLockRelation(rel, ShareUpdateExclusiveLock))
		return false;
	seal_table(rel);
	compact_table(rel);
	return rows_are_settled(rel);
}

/*
 * Readers pay for a table of dpics 1.0 until its life records are complete, so this
 * waits neither for it to go quiet nor for its disks.  Returns whether they are.
 */
static bool
try_complete_lives(Relation rel)
{
	if (lives_are_complete(rel))
		return true;
	if (!ConditionalLockRelation(rel, ShareUpdateExclusiveLock))
		return false;
	complete_lives(rel);
	UnlockRelation(rel, ShareUpdateExclusiveLock);
	return true;
}

/* Like VACUUM, whose work this is, so that a disk that hangs holds nobody's horizon back. */
static void
announce_vacuum(void)
{
	LWLockAcquire(ProcArrayLock, LW_EXCLUSIVE);
	MyProc->statusFlags |= PROC_IN_VACUUM;
	ProcGlobal->statusFlags[MyProc->pgxactoff] = MyProc->statusFlags;
	LWLockRelease(ProcArrayLock);
}

/* A Step: bring a TableMark up to date, and seal its table if the mark has not moved. */
static bool
visit_table(void *arg)
{
	TableMark *mark = arg;
	bool busy;
	Relation rel = target_open_nowait(mark->relid, AccessShareLock, &busy);
	StorageId storage = {0};
	uint64 write_mark;
	bool complete;

	if (rel == NULL)
		return !busy;

	announce_vacuum();
	PushActiveSnapshot(GetTransactionSnapshot());
	write_mark = index_table_storage(rel, &storage) ? place_next_row(rel) : 0;
	complete = try_complete_lives(rel);
	if (storage.id == 0 || !autovacuum_is_enabled(rel))
		*mark = (TableMark){.relid = mark->relid, .settled = complete};
	else if (storage.id != mark->storage || write_mark != mark->mark)
		*mark =
			(TableMark){mark->relid, false, storage.id, write_mark, ReadNextFullTransactionId()};
	else if (!mark->settled || !rows_are_settled(rel))
	{
		/* The rows of a transaction that is still open are in no count yet. */
		bool final = writers_have_ended(rel, mark);

		mark->settled = seal(rel) && final;
	}
	PopActiveSnapshot();
	relation_close(rel, AccessShareLock);
	return true;
}

/* Returns whether all tables are settled. */
static bool
seal_quiet_tables(void)
{
	List *tables = worker_tables();
	const char *path = marks_path(MyDatabaseId);
	uint32 size = list_length(tables) * sizeof(TableMark);
	TableMark *marks = palloc0(size);
	TableMark *old = NULL;
	uint32 old_size;
	int nold = 0;
	int next = 0;
	bool settled = true;
	ListCell *cell;

	if (state_file_read(path, (void **) &old, &old_size) == STATE_FILE_OK)
		nold = (int) (old_size / sizeof(TableMark));

	foreach (cell, tables)
	{
		TableMark *mark = &marks[foreach_current_index(cell)];

		mark->relid = lfirst_oid(cell);
		while (next < nold && old[next].relid < mark->relid)
			next++;
		if (next < nold && old[next].relid == mark->relid)
			*mark = old[next];
		if (worker_step(visit_table, mark) != STEP_DONE || !mark->settled)
			settled = false;
	}

	if (nold != list_length(tables) || (nold > 0 && memcmp(old, marks, size) != 0))
		state_file_write(path, marks, size);
	return settled;
}

/* A Step.  To hang on a disk in a template would stop CREATE DATABASE, so it takes a reason. */
static bool
sweep(void *arg)
{
	Visit *visit = arg;

	if (!visit->is_template || OidIsValid(get_table_am_oid("dpics", true)))
		visit->next_sweep = sweep_database();
	return true;
}

VisitResult
tidy_visit(volatile Visit *visit)
{
	Visit copy = *visit;

	if (visit->sweep && worker_step(sweep, &copy) == STEP_BLOCKED)
		return VISIT_INTERRUPTED;
	visit->next_sweep = copy.next_sweep;
	return !visit->seal || seal_quiet_tables() ? VISIT_DONE : VISIT_PENDING;
}
