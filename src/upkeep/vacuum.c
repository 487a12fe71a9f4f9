/*
 * vacuum.c
 *		VACUUM.
 *
 * Row numbers are not reused, so an index entry of a dead row is only waste,
 * and indexes can be vacuumed last.  relfrozenxid advances before any step that
 * calls a tablespace, so that no failure, hang or cancel there can hold it back.
 */
#include "postgres.h"

#include "access/multixact.h"
#include "access/table.h"
#include "access/visibilitymap.h"
#include "access/xact.h"
#include "commands/progress.h"
#include "commands/vacuum.h"
#include "pgstat.h"
#include "storage/lmgr.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "base/base.h"
#include "index_table/index_table.h"
#include "rows/rows.h"
#include "upkeep/try_step.h"
#include "upkeep/upkeep.h"
#include "upkeep/upkeep_steps.h"

/* Groups for the visibility map are worth a pass over the indexes if they are this share. */
#define WAITING_SHARE 0.02

static bool
is_shard_failure(int sqlstate)
{
	return sqlstate == ERRCODE_DATA_CORRUPTED || sqlstate == ERRCODE_IO_ERROR ||
		   sqlstate == ERRCODE_DISK_FULL || sqlstate == ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE;
}

typedef struct Sealing
{
	TransactionId horizon;
	int64 sealed;
	bool folded_parts;
} Sealing;

static void
clear_step(Relation rel, void *garbage)
{
	remove_garbage(rel, *(Garbage *) garbage);
}

static void
seal_step(Relation rel, void *arg)
{
	Sealing *sealing = arg;

	sealing->sealed = seal_rows(rel, sealing->horizon);
}

static void
fold_parts_step(Relation rel, void *arg)
{
	Sealing *sealing = arg;

	sealing->folded_parts = fold_parts(rel, sealing->horizon);
}

static void
compact_step(Relation rel, void *arg)
{
	compact_table(rel);
}

static bool
is_in_use(Oid relation)
{
	LOCKTAG tag;
	int holders;

	SET_LOCKTAG_RELATION(tag, MyDatabaseId, relation);
	GetLockConflicts(&tag, AccessExclusiveLock, &holders);
	return holders > 0;
}

/* Autovacuum treats the unsealed heap as a table of its own, and may be at it now. */
static void
vacuum_unsealed(Relation rel, VacuumParams *params, bool truncate, BufferAccessStrategy strategy)
{
	Oid relation = rel->rd_rel->reltoastrelid;
	VacuumParams quiet = *params;
	Relation heap;

	if (!OidIsValid(relation))
		return;
	if (!(params->options & VACOPT_SKIP_LOCKED) && !params->is_wraparound)
		LockRelationOid(relation, ShareUpdateExclusiveLock);
	else if (!ConditionalLockRelationOid(relation, ShareUpdateExclusiveLock))
		return;

	/* Without its index's cleanup, the heap could neither reuse line pointers nor shrink. */
	quiet.options &= ~VACOPT_VERBOSE;
	if (quiet.index_cleanup == VACOPTVALUE_AUTO)
		quiet.index_cleanup = VACOPTVALUE_ENABLED;

	/* Folding nearly always leaves pages to cut off; do not wait seconds for the lock each time. */
	if (!truncate || is_in_use(relation))
		quiet.truncate = VACOPTVALUE_DISABLED;
	heap = table_open(relation, NoLock);
	table_relation_vacuum(heap, &quiet, strategy);
	table_close(heap, ShareUpdateExclusiveLock);
	pgstat_progress_start_command(PROGRESS_COMMAND_VACUUM, RelationGetRelid(rel));
}

/*
 * A standby holds the lock for a truncation until our transaction ends, and blocks
 * the table's readers with it.  So this is the last step.
 */
static void
truncate_unsealed(Relation rel, VacuumParams *params, BufferAccessStrategy strategy)
{
	Relation heap;
	BlockNumber blocks;
	bool ends_empty = false;

	if (params->truncate != VACOPTVALUE_ENABLED || !OidIsValid(rel->rd_rel->reltoastrelid))
		return;
	heap = table_open(rel->rd_rel->reltoastrelid, AccessShareLock);
	if ((blocks = RelationGetNumberOfBlocks(heap)) > 0)
	{
		Buffer buffer = ReadBuffer(heap, blocks - 1);
		Page page = BufferGetPage(buffer);

		LockBuffer(buffer, BUFFER_LOCK_SHARE);
		ends_empty = true;
		for (OffsetNumber offset = PageGetMaxOffsetNumber(page); offset > 0; offset--)
			ends_empty &= !ItemIdIsUsed(PageGetItemId(page, offset));
		UnlockReleaseBuffer(buffer);
	}
	table_close(heap, AccessShareLock);
	if (ends_empty)
		vacuum_unsealed(rel, params, true, strategy);
}

typedef struct GoneTest
{
	Resolver resolver;
	Buffer map;
} GoneTest;

/* An index entry is made after its row, so a row that is not there now has gone for good. */
static bool
row_is_gone(ItemPointer tid, void *arg)
{
	GoneTest *test = arg;
	Resolver *resolver = &test->resolver;
	RowNumber row = row_from_tid(tid);

	if (row == InvalidRowNumber)
		return true;
	if (VM_ALL_VISIBLE(resolver->rel, row_group(row), &test->map))
		return false;
	resolve_rows(resolver, row, 1);
	return resolver->rows[0].state == ROW_GONE;
}

typedef struct IndexPass
{
	IndexVacuumInfo info;
	IndexBulkDeleteResult *stats;
} IndexPass;

/* BRIN reads rows here, to summarize new ranges. */
static void
cleanup_step(Relation rel, void *arg)
{
	IndexPass *pass = arg;
	IndexBulkDeleteResult *stats = index_vacuum_cleanup(&pass->info, pass->stats);

	if (stats != NULL && !stats->estimated_count)
		update_relation_stats(pass->info.index, stats->num_pages, stats->num_index_tuples, 0, false,
							  InvalidTransactionId, InvalidMultiXactId);
}

static void
vacuum_index(Relation rel, Relation index, bool remove, double rows, BufferAccessStrategy strategy)
{
	IndexPass pass = {.info = {.index = index,
							   .message_level = DEBUG2,
							   .num_heap_tuples = rows,
							   .strategy = strategy,
							   INDEX_VACUUM_TABLE(rel)}};

	if (remove)
	{
		GoneTest test = {.map = InvalidBuffer};

		/* The callback runs with an index page locked, which is no time to open a relation. */
		resolver_init(&test.resolver, rel, SnapshotAny, false);
		test.resolver.skip_values = true;
		test.resolver.missing_ok = true;
		resolver_heap(&test.resolver);

		/* The visibility map counts on us to remove each row that a look at its group found gone. */
		test.resolver.unsealed.ignore_hints = true;
		pass.stats = index_bulk_delete(&pass.info, NULL, row_is_gone, &test);
		resolver_end(&test.resolver);
		if (BufferIsValid(test.map))
			ReleaseBuffer(test.map);
	}
	try_step(rel, cleanup_step, &pass, is_shard_failure);
}

/*
 * Indexes need a pass only if the number of dead row numbers has changed since the last.
 * That is a guess, so the visibility map asks for one of its own.  Returns whether there was one.
 */
static bool
vacuum_indexes(Relation rel, const RowCounts *counts, int64 waiting_groups,
			   BufferAccessStrategy strategy)
{
	int64 live = counts->sealed_rows + counts->unsealed_rows;
	int64 dead = 0;
	bool remove = false;
	Relation *indexes;
	int nindexes;
	IndexTable table;
	IndexEdit edit;

	if (index_table_share(&table, rel))
	{
		dead = (int64) table.meta->next_row - live - counts->other_versions;
		remove = dead != table.meta->cleaned_rows ||
				 (double) waiting_groups * GROUP_ROWS > WAITING_SHARE * (double) live;
		index_table_release(&table);
	}

	pgstat_progress_update_param(PROGRESS_VACUUM_PHASE, PROGRESS_VACUUM_PHASE_VACUUM_INDEX);
	vac_open_indexes(rel, RowExclusiveLock, &nindexes, &indexes);
	for (int i = 0; i < nindexes; i++)
		vacuum_index(rel, indexes[i], remove, (double) live, strategy);
	vac_close_indexes(nindexes, indexes, NoLock);

	if (!remove)
		return false;
	index_table_exclusive(&table, rel);
	edit_begin(&edit, &table);
	edit.meta->cleaned_rows = dead;
	edit_finish(&edit);
	index_table_release(&table);
	return true;
}

static void
vacuum_table(Relation rel, VacuumParams *params, BufferAccessStrategy strategy)
{
	Sealing sealing = {0};
	Garbage garbage;
	MultiXactId oldest_multi;
	TimestampTz start = GetCurrentTimestamp();
	RowCounts counts;
	int64 live;
	bool has_parts;
	WaitingGroups waiting;
	bool indexes_passed = false;
	BlockNumber all_visible;

	pgstat_progress_start_command(PROGRESS_COMMAND_VACUUM, RelationGetRelid(rel));
	vacuum_horizons(rel, params, &sealing.horizon, &oldest_multi);

	/* After these, the index table needs no transaction before the horizon. */
	complete_lives(rel);
	garbage = abandon_stripes(rel);
	freeze_stripes(rel, sealing.horizon);
	settle_lives(rel, sealing.horizon);
	update_relation_stats(rel, rel->rd_rel->relpages, rel->rd_rel->reltuples,
						  rel->rd_rel->relallvisible, rel->rd_rel->relhasindex, sealing.horizon,
						  oldest_multi);

	try_upkeep(rel, clear_step, &garbage);
	try_upkeep(rel, seal_step, &sealing);
	has_parts = fold_heads(rel, sealing.horizon);
	settle_lives(rel, sealing.horizon);
	vacuum_unsealed(rel, params, false, strategy);
	if (has_parts)
		try_upkeep(rel, fold_parts_step, &sealing);
	if (sealing.folded_parts)
		vacuum_unsealed(rel, params, false, strategy);
	try_upkeep(rel, compact_step, NULL);

	row_counts_get(rel, &counts);
	if (counts.missing_rows > 0)
		row_counts_report_missing(rel, counts.missing_rows, WARNING);
	live = counts.sealed_rows + counts.unsealed_rows;
	waiting = map_whole_groups(rel, live);
	if (params->index_cleanup != VACOPTVALUE_DISABLED)
		indexes_passed = vacuum_indexes(rel, &counts, waiting.count, strategy);
	map_waiting_groups(rel, waiting, indexes_passed);

	visibilitymap_count(rel, &all_visible, NULL);
	update_relation_stats(rel, RelationGetNumberOfBlocks(rel), (double) live, all_visible,
						  rel->rd_rel->relhasindex && RelationGetIndexList(rel) != NIL,
						  sealing.horizon, oldest_multi);
	report_vacuum(RelationGetRelid(rel), live, counts.other_versions, start);
	truncate_unsealed(rel, params, strategy);
	pgstat_progress_end_command();

	ereport((params->options & VACOPT_VERBOSE) ? INFO : DEBUG2,
			(errmsg("finished vacuuming dpics table \"%s\"", RelationGetRelationName(rel)),
			 errdetail("Sealed %lld rows; %lld rows are in %lld stripes, and %lld are unsealed.",
					   (long long) sealing.sealed, (long long) counts.sealed_rows,
					   (long long) counts.stripes, (long long) counts.unsealed_rows)));
}

void
vacuum_callbacks(TableAmRoutine *routine)
{
	routine->relation_vacuum = vacuum_table;
}
