/*
 * launcher.c
 *		Deciding which job is due in which database.
 *
 * The launcher belongs to no database and touches no tablespace, so a hung disk
 * cannot stop it.  Each job goes through the databases in passes, by OID.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/htup_details.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "catalog/pg_database.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "postmaster/autovacuum.h"
#include "postmaster/bgworker.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "storage/latch.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "audit/worker.h"
#include "store/health.h"
#include "store/state_file.h"

/* Times, in milliseconds. */
#define WATCH_TIME 100				/* between looks at whom a worker keeps waiting */
#define RETRY_TIME 1000				/* before another try at a visit; the first pause in repairs */
#define MAX_REPAIR_PAUSE 20000		/* between attempts at damage that stays */
#define SWEEP_TIME (15 * 60 * 1000) /* between searches for orphaned files */
#define CURSOR_TIME 10000			/* between saves of a scrub's place */

/* A database whose visit fails so many times is left to the next pass. */
#define MAX_FAILURES 3

#define SCRUB_FILE STATE_FILE_FOLDER "/scrub"

extern PGDLLEXPORT void dpics_launcher_main(Datum arg);

typedef struct Pass
{
	bool running;
	Oid database;	 /* the one in hand; or the next is the first from this OID on */
	TimestampTz due; /* the job does nothing earlier */
	TimestampTz began;
	HealthTime since;
	int failures;  /* in this database */
	bool complete; /* has every visit so far been VISIT_DONE? */
} Pass;

typedef struct Database
{
	Oid oid;
	int64 writes;	   /* by the cumulative statistics */
	int64 writes_seen; /* when a visit last began that left nothing to seal */
	int64 writes_at_visit;
	TimestampTz swept;
} Database;

/* Stored as it is; no padding. */
typedef struct ScrubRecord
{
	TimestampTz began;
	uint64 running;
	ScrubCursor cursor;
} ScrubRecord;

static Pass passes[JOBS];
static List *databases; /* by OID, in TopMemoryContext */
static long repair_pause = RETRY_TIME;
static bool repair_was_cut_short;
static TimestampTz scrub_saved;
static TimestampTz now;

static int
compare_databases(const ListCell *a, const ListCell *b)
{
	Oid first = ((const Database *) lfirst(a))->oid;
	Oid second = ((const Database *) lfirst(b))->oid;

	return (first > second) - (first < second);
}

/* The first database from this OID on, or NULL. */
static Database *
database_from(Oid oid)
{
	ListCell *cell;

	foreach (cell, databases)
	{
		if (((Database *) lfirst(cell))->oid >= oid)
			return lfirst(cell);
	}
	return NULL;
}

static Database *
find_database(Oid oid)
{
	Database *database = database_from(oid);

	return database != NULL && database->oid == oid ? database : NULL;
}

/* Move a database from the list of the known ones to the new list, or make it. */
static List *
keep_database(List *found, Oid oid)
{
	const PgStat_StatDBEntry *stats = pgstat_fetch_stat_dbentry(oid);
	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);
	Database *database = find_database(oid);

	if (database == NULL)
	{
		database = palloc(sizeof(Database));
		*database = (Database){.oid = oid, .writes_seen = -1};
	}
	database->writes = stats != NULL ? stats->n_tuples_inserted + stats->n_tuples_updated : 0;
	databases = list_delete_ptr(databases, database);
	found = lappend(found, database);
	MemoryContextSwitchTo(caller);
	return found;
}

static void
list_databases(void)
{
	MemoryContext caller = CurrentMemoryContext;
	List *found = NIL;
	Relation pg_database;
	TableScanDesc scan;
	HeapTuple tuple;
	ListCell *cell;

	StartTransactionCommand();
	(void) GetTransactionSnapshot();
	pg_database = table_open(DatabaseRelationId, AccessShareLock);
	scan = table_beginscan_catalog(pg_database, 0, NULL);
	while ((tuple = heap_getnext(scan, ForwardScanDirection)) != NULL)
	{
		Form_pg_database form = (Form_pg_database) GETSTRUCT(tuple);

		/* Nobody expects a visitor in a template that is closed to connections. */
		if ((form->datallowconn || !form->datistemplate) && !database_is_invalid_form(form))
			found = keep_database(found, form->oid);
	}
	table_endscan(scan);
	table_close(pg_database, AccessShareLock);
	CommitTransactionCommand();
	MemoryContextSwitchTo(caller);

	foreach (cell, databases)
		tidy_forget(((Database *) lfirst(cell))->oid);
	list_free_deep(databases);
	list_sort(found, compare_databases);
	databases = found;
}

static void
save_scrub(void)
{
	const Pass *pass = &passes[JOB_SCRUB];
	ScrubRecord record = {pass->began, pass->running, lanes_get_cursor()};

	if (record.cursor.database != pass->database)
		record.cursor = (ScrubCursor){.database = pass->database};
	state_file_write(SCRUB_FILE, &record, sizeof(record));
	scrub_saved = now;
}

static void
load_scrub(void)
{
	ScrubRecord *record;
	uint32 size;

	if (state_file_read(SCRUB_FILE, (void **) &record, &size) != STATE_FILE_OK ||
		size != sizeof(ScrubRecord))
		return;
	passes[JOB_SCRUB] = (Pass){.running = record->running != 0,
							   .database = record->cursor.database,
							   .began = Min(record->began, now)};
	lanes_set_cursor(record->cursor);
}

/* Is a stripe known to be damaged, in that database or, with InvalidOid, in any? */
static bool
has_damage(Oid database)
{
	int count;
	const DamagedStripe *stripes = health_damaged_stripes(&count);

	for (int i = 0; i < count; i++)
	{
		if (!OidIsValid(database) || stripes[i].storage.database == database)
			return true;
	}
	return false;
}

static bool
has_suspects(void)
{
	int count;
	const TablespaceHealth *tablespaces = health_tablespaces(&count);

	for (int i = 0; i < count; i++)
	{
		if (tablespaces[i].suspect != 0)
			return true;
	}
	return false;
}

/* When the job next has something to do, unless news comes; DT_NOEND for never. */
static TimestampTz
next_time(Job job)
{
	const Pass *pass = &passes[job];

	switch (job)
	{
		case JOB_MEND:
			return dpics_auto_repair && (pass->running || has_damage(InvalidOid)) ? pass->due :
																					DT_NOEND;
		case JOB_REFILL:
			return dpics_auto_repair && (pass->running || has_suspects()) ? pass->due : DT_NOEND;
		case JOB_SCRUB:
			if (dpics_scrub_interval == 0)
				return DT_NOEND;
			return pass->running ? pass->due : pass->began + dpics_scrub_interval * USECS_PER_SEC;
		default:
			return pass->running ? pass->due : pass->began + autovacuum_naptime * USECS_PER_SEC;
	}
}

/* Fill in what the job has to do in a database.  Returns false if that is nothing. */
static bool
plan_visit(Job job, Database *database, Visit *visit)
{
	*visit = (Visit){.database = database->oid};
	if (job == JOB_MEND)
		return has_damage(database->oid);
	if (job == JOB_SCRUB && lanes_get_cursor().database != database->oid)
		lanes_set_cursor((ScrubCursor){.database = database->oid});
	if (job != JOB_TIDY)
		return true;

	database->writes_at_visit = database->writes;
	visit->seal =
		AutoVacuumingActive() && !RecoveryInProgress() && database->writes != database->writes_seen;
	visit->sweep = TimestampDifferenceExceeds(database->swept, now, SWEEP_TIME);
	return visit->seal || visit->sweep;
}

static void
sweep_soon(void)
{
	ListCell *cell;

	foreach (cell, databases)
		((Database *) lfirst(cell))->swept = 0;
}

static void
begin_pass(Job job)
{
	passes[job] = (Pass){.running = true, .began = now, .since = health_now(), .complete = true};
	list_databases();
	if (job == JOB_SCRUB)
		lanes_set_cursor((ScrubCursor){0});
}

static void
end_pass(Job job)
{
	Pass *pass = &passes[job];

	pass->running = false;
	if (job == JOB_SCRUB)
		save_scrub();
	else if (job == JOB_REFILL)
	{
		if (pass->complete)
			health_note_all_checked(pass->since);
		health_save();
		pass->due = TimestampTzPlusMilliseconds(now, has_suspects() ? MAX_REPAIR_PAUSE : 0);
	}
	else if (job == JOB_MEND)
	{
		bool stuck = !repair_was_cut_short && has_damage(InvalidOid);

		/* A disk that was away has also missed removals. */
		if (!stuck && repair_pause > RETRY_TIME)
			sweep_soon();
		repair_pause = stuck ? Min(repair_pause * 2, MAX_REPAIR_PAUSE) : RETRY_TIME;
		repair_was_cut_short = false;
		pass->due = TimestampTzPlusMilliseconds(now, repair_pause);
	}
}

/* The trouble may be that the database has been dropped. */
static void
retry_soon(Pass *pass)
{
	pass->due = TimestampTzPlusMilliseconds(now, RETRY_TIME);
	list_databases();
}

static void
end_visit(Job job, VisitResult result)
{
	Pass *pass = &passes[job];
	Database *database = find_database(pass->database);
	Visit visit = dpics_lanes->lanes[job].visit;

	if (job == JOB_MEND)
		repair_was_cut_short |= result == VISIT_INTERRUPTED;
	else if (result == VISIT_INTERRUPTED ||
			 (result == VISIT_FAILED && ++pass->failures < MAX_FAILURES))
	{
		retry_soon(pass);
		return;
	}

	if (job == JOB_TIDY && database != NULL)
	{
		if (visit.sweep)
			database->swept = now;
		if (visit.seal)
			database->writes_seen = result == VISIT_DONE ? database->writes_at_visit : -1;
	}
	pass->complete &= result == VISIT_DONE;
	pass->failures = 0;
	pass->database++;
}

/* Start the job's next visit, or end its pass. */
static void
go_on(Job job)
{
	Pass *pass = &passes[job];
	Database *database;
	Visit visit;

	if (!pass->running)
		begin_pass(job);
	while ((database = database_from(pass->database)) != NULL && !plan_visit(job, database, &visit))
		pass->database = database->oid + 1;

	if (database == NULL)
	{
		end_pass(job);
		return;
	}
	pass->database = database->oid;
	if (lane_start(job, visit))
		return;

	/* The jobs that come round often need not keep the other databases waiting. */
	if (job == JOB_MEND || job == JOB_TIDY)
		pass->database++;
	else
		retry_soon(pass);
}

/* Do what is due, and return the milliseconds until more is. */
static long
attend(void)
{
	TimestampTz next = DT_NOEND;

	for (int job = 0; job < JOBS; job++)
	{
		VisitResult result;

		if (lane_reap(job, &result))
			end_visit(job, result);
		if (!lane_is_busy(job) && next_time(job) <= now)
			go_on(job);
		next = Min(next, lane_is_busy(job) ? TimestampTzPlusMilliseconds(now, WATCH_TIME) :
											 next_time(job));
	}

	lanes_clear_the_way();
	if (lane_is_busy(JOB_SCRUB) && TimestampDifferenceExceeds(scrub_saved, now, CURSOR_TIME))
		save_scrub();
	return TimestampDifferenceMilliseconds(now, Min(next, now + USECS_PER_HOUR));
}

static void
stop(int code, Datum arg)
{
	health_set_worker(NULL);
	lanes_stop();
}

void
dpics_launcher_main(Datum arg)
{
	MemoryContext context =
		AllocSetContextCreate(TopMemoryContext, "dpics launcher", ALLOCSET_DEFAULT_SIZES);
	bool in_recovery = RecoveryInProgress();

	pqsignal(SIGINT, SIG_IGN);
	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	pqsignal(SIGTERM, SignalHandlerForShutdownRequest);
	BackgroundWorkerUnblockSignals();
	BackgroundWorkerInitializeConnection(NULL, NULL, 0);
	SetConfigOption("default_transaction_isolation", "read committed", PGC_SUSET, PGC_S_OVERRIDE);

	before_shmem_exit(stop, 0);
	health_set_worker(MyLatch);
	MemoryContextSwitchTo(context);
	scrub_saved = now = GetCurrentTimestamp();
	load_scrub();
	list_databases();

	while (!ShutdownRequestPending)
	{
		CHECK_FOR_INTERRUPTS();
		if (ConfigReloadPending)
		{
			ConfigReloadPending = false;
			ProcessConfigFile(PGC_SIGHUP);
		}

		/* A promotion aborts the transactions that were open. */
		if (in_recovery && !RecoveryInProgress())
		{
			in_recovery = false;
			sweep_soon();
		}

		now = GetCurrentTimestamp();
		(void) WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, attend(),
						 PG_WAIT_EXTENSION);
		ResetLatch(MyLatch);
		MemoryContextReset(context);
	}

	if (passes[JOB_SCRUB].running)
		save_scrub();

	/* With any other code than 1, pg_terminate_backend() would end it until the next restart. */
	proc_exit(1);
}
