/*
 * size.c
 *		What a table answers when it is asked for its number of blocks.
 *
 * PostgreSQL has one question for three things that are the same in a heap: the
 * bound of the TIDs, the weight of the rows, and the length of the file.  Here they
 * differ, so the answer depends on who asks.  Whoever is not recognized gets the
 * bound of the TIDs, since BRIN would lose rows in silence with anything less.
 * docs/design.md lists the callers.
 */
#include "postgres.h"

#include "catalog/pg_language.h"
#include "catalog/pg_proc.h"
#include "commands/progress.h"
#include "fmgr.h"
#include "postmaster/bgworker.h"
#include "utils/backend_status.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/spccache.h"
#include "utils/syscache.h"

#include "base/base.h"
#include "index_table/index_table.h"
#include "scan/size.h"
#include "scan/weight.h"

/* The modules of contrib that read a table's file.  None of them uses BRIN on it. */
static const char *const file_readers[] = {"pageinspect", "pg_prewarm", "pg_visibility",
										   "pgstattuple"};

static needs_fmgr_hook_type next_needs_fmgr_hook;
static fmgr_hook_type next_fmgr_hook;

typedef enum FileUse
{
	FILE_UNUSED,
	FILE_READ,
	FILE_TAKEN_FOR_HEAP /* pg_check_visible() judges tuples on each page whose bit is set */
} FileUse;

/* What does the running function do with it? */
static FileUse file_use;

static Oid last_asked;
static SampledSize last_answer;

static bool
library_reads_files(const char *path)
{
	const char *separator = last_dir_separator(path);

	for (size_t i = 0; i < lengthof(file_readers); i++)
	{
		if (strcmp(separator != NULL ? separator + 1 : path, file_readers[i]) == 0)
			return true;
	}
	return false;
}

static char *
function_text(HeapTuple tuple, AttrNumber attribute)
{
	bool isnull;
	Datum value = SysCacheGetAttr(PROCOID, tuple, attribute, &isnull);

	return isnull ? pstrdup("") : TextDatumGetCString(value);
}

static FileUse
function_file_use(Oid function)
{
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	FileUse use = FILE_UNUSED;

	if (!HeapTupleIsValid(tuple))
		return FILE_UNUSED;
	if (((Form_pg_proc) GETSTRUCT(tuple))->prolang == ClanguageId)
	{
		char *path = function_text(tuple, Anum_pg_proc_probin);
		char *symbol = function_text(tuple, Anum_pg_proc_prosrc);

		if (library_reads_files(path))
			use = strcmp(symbol, "pg_check_visible") == 0 ? FILE_TAKEN_FOR_HEAP : FILE_READ;
		pfree(path);
		pfree(symbol);
	}
	ReleaseSysCache(tuple);
	return use;
}

static bool
needs_watching(Oid function)
{
	return function_file_use(function) != FILE_UNUSED ||
		   (next_needs_fmgr_hook != NULL && next_needs_fmgr_hook(function));
}

/* Functions with SECURITY DEFINER or SET come here too, and so do those of other hooks. */
static void
watch_function(FmgrHookEventType event, FmgrInfo *function, Datum *arg)
{
	file_use = FILE_UNUSED;
	if (next_fmgr_hook != NULL)
		next_fmgr_hook(event, function, arg);
	if (event == FHET_START)
		file_use = function_file_use(function->fn_oid);
}

/* Autoprewarm's workers call no function. */
static bool
caller_reads_file(void)
{
	return file_use == FILE_READ ||
		   (MyBgworkerEntry != NULL && library_reads_files(MyBgworkerEntry->bgw_library_name));
}

/*
 * ANALYZE asks in a memory context of its own, to weigh a member of an inheritance
 * tree and to sample.  Whatever users' code it calls runs in other contexts.
 */
static bool
caller_is_analyze(void)
{
	return strcmp(CurrentMemoryContext->name, "Analyze") == 0;
}

#ifndef ANALYZE_READS_STREAM

static bool
analyze_reports(int phase)
{
	return pgstat_track_activities && MyBEEntry != NULL &&
		   MyBEEntry->st_progress_command == PROGRESS_COMMAND_ANALYZE &&
		   MyBEEntry->st_progress_param[PROGRESS_ANALYZE_PHASE] == phase;
}

/* It reports the number of a tree's members when it has weighed them all. */
static bool
analyze_is_weighing(void)
{
	return analyze_reports(PROGRESS_ANALYZE_PHASE_ACQUIRE_SAMPLE_ROWS_INH) &&
		   MyBEEntry->st_progress_param[PROGRESS_ANALYZE_CHILD_TABLES_TOTAL] == 0;
}

/* ANALYZE restores the setting when it has done with the table, or with the tree. */
static void
ask_not_to_prefetch(void)
{
	set_config_option("maintenance_io_concurrency", "0", PGC_USERSET, PGC_S_SESSION,
					  GUC_ACTION_SAVE, true, ERROR, false);
}

/*
 * ANALYZE prefetches the blocks that it draws from the main fork.  Past the end of the
 * file that only costs a system call, but past the file's first segment it is an error.
 * The other members of a tree may be heaps, which gain from it.
 */
static SampledSize
fit_for_prefetching(Relation rel, BlockNumber pages)
{
	uint32 segments;

	if (analyze_reports(PROGRESS_ANALYZE_PHASE_ACQUIRE_SAMPLE_ROWS))
		ask_not_to_prefetch();
	if (pages <= RELSEG_SIZE || analyze_is_weighing())
		return (SampledSize){pages, 1};

	/* Without its reports, it may be weighing after all. */
	if (!pgstat_track_activities)
		ask_not_to_prefetch();
	if (get_tablespace_maintenance_io_concurrency(rel->rd_rel->reltablespace) == 0)
		return (SampledSize){pages, 1};
	segments = (pages - 1) / RELSEG_SIZE + 1;
	return (SampledSize){pages / segments, segments};
}

#else

static SampledSize
fit_for_prefetching(Relation rel, BlockNumber pages)
{
	return (SampledSize){pages, 1};
}

#endif

static uint64
relation_size(Relation rel, ForkNumber fork)
{
	if (fork == MAIN_FORKNUM && file_use == FILE_TAKEN_FOR_HEAP)
		return 0;
	if (fork != MAIN_FORKNUM || caller_reads_file())
		return table_block_relation_size(rel, fork);

	if (caller_is_analyze())
		last_answer = fit_for_prefetching(rel, weight_in_pages(rel));
	else
		last_answer = (SampledSize){groups_below(place_next_row(rel)), 1};
	last_asked = RelationGetRelid(rel);
	return (uint64) last_answer.blocks * BLCKSZ;
}

/* Any number of blocks gives a fair sample, so an ANALYZE that was not recognized gets one too. */
SampledSize
size_being_sampled(Relation rel)
{
	if (last_asked != RelationGetRelid(rel))
		relation_size(rel, MAIN_FORKNUM);
	return last_answer;
}

void
size_callbacks(TableAmRoutine *routine)
{
	routine->relation_size = relation_size;
	next_needs_fmgr_hook = needs_fmgr_hook;
	needs_fmgr_hook = needs_watching;
	next_fmgr_hook = fmgr_hook;
	fmgr_hook = watch_function;
}
