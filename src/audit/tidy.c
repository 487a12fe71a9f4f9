/*
 * tidy.c
 *		Sealing the tables that have gone quiet, and removing orphaned files.
 *
 * Autovacuum comes only after many writes, so the last rows of a table could wait
 * unsealed for ever.  A table is quiet if its write mark is where the previous
 * visit found it.  The marks are kept in a file that a restart may lose.
 */
#include "postgres.h"

#include <unistd.h>

#include "access/relation.h"
#include "access/transam.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/lmgr.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "audit/notebook.h"
#include "audit/target.h"
#include "audit/worker.h"
#include "store/tablespace.h"
#include "table/options.h"
#include "table/reclaim.h"
#include "table/table.h"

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
	return psprintf("%s/dpics_marks_%u", PG_STAT_TMP_DIR, database);
}

void
tidy_forget(Oid database)
{
	(void) unlink(marks_path(database));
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
	for (int shard = 0; shard < layout.coding.data_shards + layout.coding.parity_shards; shard++)
		away += tablespace_state(layout.tablespaces[shard]) != TABLESPACE_OK;
	return away <= layout.coding.parity_shards;
}

static bool
writers_have_ended(Relation rel, const TableMark *mark)
{
	return GlobalVisCheckRemovableFullXid(
		rel, FullTransactionIdFromU64(U64FromFullTransactionId(mark->next_xid) - 1));
}

/* Seal a quiet table, if it has rows to seal.  Returns whether none is left. */
static bool
seal(Relation rel)
{
	TableCounts counts;

	dpics_table_count(rel, &counts);
	if (counts.unsealed_rows == 0)
		return true;
	if (!can_write_stripes(rel) || !ConditionalLockRelation(rel, ShareUpdateExclusiveLock))
		return false;
	return dpics_table_seal(rel) >= counts.unsealed_rows;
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

	if (rel == NULL)
		return !busy;

	PushActiveSnapshot(GetTransactionSnapshot());
	write_mark = dpics_table_storage(rel, &storage) ? dpics_table_write_mark(rel) : 0;
	if (storage.id == 0 || !autovacuum_is_enabled(rel))
		*mark = (TableMark){.relid = mark->relid, .settled = true};
	else if (storage.id != mark->storage || write_mark != mark->mark)
		*mark =
			(TableMark){mark->relid, false, storage.id, write_mark, ReadNextFullTransactionId()};
	else if (!mark->settled)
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
	TableMark *marks = palloc0(list_length(tables) * sizeof(TableMark));
	int nold;
	const TableMark *old = notebook_read(marks_path(MyDatabaseId), sizeof(TableMark), &nold);
	int next = 0;
	bool settled = true;
	ListCell *cell;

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

	if (tables != NIL || nold > 0)
		notebook_write(marks_path(MyDatabaseId), marks, sizeof(TableMark), list_length(tables),
					   false);
	return settled;
}

/* A Step. */
static bool
sweep(void *arg)
{
	reclaim_sweep();
	return true;
}

VisitResult
tidy_visit(Visit visit)
{
	if (visit.sweep && worker_step(sweep, NULL) == STEP_BLOCKED)
		return VISIT_INTERRUPTED;
	return !visit.seal || seal_quiet_tables() ? VISIT_DONE : VISIT_PENDING;
}
