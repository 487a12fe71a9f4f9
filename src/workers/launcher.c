/*
 * launcher.c
 *		Deciding which job is due in which database.
 *
 * The launcher belongs to no database and touches no tablespace, so a hung disk
 * cannot stop it.  Each job goes through the databases in passes, by OID.
 */
#include "postgres.h"

#include "access/transam.h"
#include "access/xlog.h"
#include "miscadmin.h"
#include "postmaster/autovacuum.h"
#include "postmaster/bgworker.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "storage/latch.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "base/base.h"
#include "disk/disk.h"
#include "health/health.h"
#include "store/store.h"
#include "workers/database_list.h"
#include "workers/lane.h"
#include "workers/settings.h"

/* Times, in milliseconds. */
#define WATCH_TIME 100				/* between looks at whom a worker keeps waiting */
#define RETRY_TIME 1000				/* before another try at a visit; the first pause in repairs */
#define MAX_REPAIR_PAUSE 20000		/* between attempts at damage that stays */
#define SWEEP_TIME (15 * 60 * 1000) /* between searches for orphaned files */
#define LABEL_TIME 60000  /* between looks at the labels, and between stamps for commits */
#define CURSOR_TIME 10000 /* between saves of a scrub's place */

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
	int failures;  /* in this database */
	bool outdated; /* has a disk changed since it began? */
	bool complete; /* has every visit so far been VISIT_DONE? */
} Pass;

/* Stored as it is; no padding. */
typedef struct ScrubRecord
{
	TimestampTz began;
	uint64 running;
	ScrubCursor cursor;
} ScrubRecord;

static Pass passes[JOBS];
static long repair_pause = RETRY_TIME;
static bool repair_was_cut_short;
static TimestampTz scrub_saved;
static TimestampTz now;

/* The suspicion that a refill is to end, and the first transaction that began after it. */
static HealthTime suspicion;
static TransactionId suspicion_xid;

/* When the last pass began that looked for quiet tables; when commits last got a stamp. */
static TimestampTz sealing_began;
static TimestampTz stamped;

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
	return health_latest_suspicion() != 0;
}

static TimestampTz
next_sealing(void)
{
	return sealing_began + autovacuum_naptime * USECS_PER_SEC;
}

static TimestampTz
next_stamp(void)
{
	return dpics_lanes->committed ? TimestampTzPlusMilliseconds(stamped, LABEL_TIME) : DT_NOEND;
}

/* When the job next has something to do, unless news comes; DT_NOEND for never. */
static TimestampTz
next_time(Job job)
{
	const Pass *pass = &passes[job];

	switch (job)
	{
		case JOB_REPAIR:
			return dpics_auto_repair && (pass->running || has_damage(InvalidOid)) ? pass->due :
																					DT_NOEND;
		case JOB_REFILL:
			return dpics_auto_repair && (pass->running || has_suspects()) ? pass->due : DT_NOEND;
		case JOB_SCRUB:
			if (dpics_scrub_interval == 0)
				return DT_NOEND;
			return pass->running ? pass->due : pass->began + dpics_scrub_interval * USECS_PER_SEC;
		case JOB_TIDY:
			return pass->running ? pass->due :
								   Max(TimestampTzPlusMilliseconds(pass->began, RETRY_TIME),
									   Min(next_sealing(), databases_next_sweep()));
		default:
			return Max(pass->due,
					   Min(TimestampTzPlusMilliseconds(pass->began, LABEL_TIME), next_stamp()));
	}
}

/* Fill in what the job has to do in a database.  Returns false if that is nothing. */
static bool
plan_visit(Job job, Database *database, Visit *visit)
{
	*visit = (Visit){.database = database->oid, .next_sweep = DT_NOEND};
	if (job == JOB_REPAIR)
		return has_damage(database->oid);
	if (database->pristine)
		return job == JOB_REFILL;
	if (job == JOB_SCRUB && lanes_get_cursor().database != database->oid)
		lanes_set_cursor((ScrubCursor){.database = database->oid});
	if (job != JOB_TIDY)
		return true;

	database->writes_at_visit = database->writes;
	visit->seal = sealing_began == passes[job].began && AutoVacuumingActive() &&
				  !RecoveryInProgress() && database->writes != database->writes_seen;
	visit->is_template = database->is_template;
	visit->sweep = database->sweep_due <= now;
	return visit->seal || visit->sweep;
}

static void
begin_pass(Job job)
{
	TransactionId xmin;

	if (job == JOB_REFILL && suspicion != health_latest_suspicion())
	{
		suspicion = health_latest_suspicion();
		suspicion_xid = ReadNextTransactionId();
	}
	xmin = databases_list();
	passes[job] = (Pass){.running = true, .began = now};

	/* An older transaction may have made a table that no worker can see yet. */
	if (job == JOB_REFILL)
		passes[job].complete = !TransactionIdPrecedes(xmin, suspicion_xid);
	else if (job == JOB_SCRUB)
		lanes_set_cursor((ScrubCursor){0});
	else if (job == JOB_TIDY && next_sealing() <= now)
		sealing_began = now;
}

/* A disk has changed, so repairs that were in vain may now succeed. */
static void
hurry(Pass *pass)
{
	pass->outdated = true;
	pass->due = Min(pass->due, TimestampTzPlusMilliseconds(now, RETRY_TIME));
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
			health_note_all_checked(suspicion);
		health_save();
		pass->due = TimestampTzPlusMilliseconds(now, has_suspects() ? MAX_REPAIR_PAUSE : 0);
	}
	else if (job == JOB_REPAIR)
	{
		bool stuck = !repair_was_cut_short && has_damage(InvalidOid);

		/* A disk that was away has also missed removals. */
		if (!stuck && repair_pause > RETRY_TIME)
			databases_sweep_soon();
		repair_pause = stuck ? Min(repair_pause * 2, MAX_REPAIR_PAUSE) : RETRY_TIME;
		repair_was_cut_short = false;
		pass->due = TimestampTzPlusMilliseconds(now, repair_pause);
	}
	if (pass->outdated)
		hurry(pass);
}

/* The trouble may be that the database has been dropped. */
static void
retry_soon(Pass *pass)
{
	pass->due = TimestampTzPlusMilliseconds(now, RETRY_TIME);
	databases_list();
}

static void
end_visit(Job job, const Lane *lane)
{
	Pass *pass = &passes[job];
	Database *database = database_find(pass->database);
	VisitResult result = lane->result;
	bool again = job != JOB_REPAIR && (result == VISIT_INTERRUPTED ||
									   (result == VISIT_FAILED && ++pass->failures < MAX_FAILURES));

	if (database != NULL && lane->visit.sweep)
		database->sweep_due = again ? 0 : Min(database->sweep_due, lane->visit.next_sweep);
	if (again)
	{
		retry_soon(pass);
		return;
	}

	if (job == JOB_REPAIR)
		repair_was_cut_short |= result == VISIT_INTERRUPTED;
	if (database != NULL && lane->visit.seal)
		database->writes_seen = result == VISIT_DONE ? database->writes_at_visit : -1;
	pass->complete &= result == VISIT_DONE;
	pass->failures = 0;
	pass->database++;
}

/* Start the job's next visit, or end its pass. */
static void
start_next_visit(Job job)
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
	{
		/* Set now, so that a request which comes during the visit stands. */
		if (visit.sweep)
			database->sweep_due = TimestampTzPlusMilliseconds(now, SWEEP_TIME);
		return;
	}

	/* The jobs that come round often need not keep the other databases waiting. */
	if (job == JOB_REPAIR || job == JOB_TIDY)
		pass->database++;
	else
		retry_soon(pass);
}

/* This job goes through no databases. */
static void
look_at_labels(void)
{
	Pass *pass = &passes[JOB_LABEL];
	Visit visit = {.stamp = next_stamp() <= now};

	if (visit.stamp)
		dpics_lanes->committed = false;
	if (notes_tablespaces() == NIL || lane_start(JOB_LABEL, visit))
	{
		pass->began = now;
		stamped = visit.stamp ? now : stamped;
		return;
	}
	if (visit.stamp)
		dpics_lanes->committed = true;
	pass->due = TimestampTzPlusMilliseconds(now, RETRY_TIME);
}

/* Do what is due, and return the milliseconds until more is. */
static long
attend(void)
{
	TimestampTz next = DT_NOEND;

	if (health_take_sweep_request())
	{
		databases_sweep_soon();
		passes[JOB_LABEL].began = 0;
		hurry(&passes[JOB_REPAIR]);
		hurry(&passes[JOB_REFILL]);
	}

	for (int job = 0; job < JOBS; job++)
	{
		Lane ended;

		if (lane_reap(job, &ended) && job != JOB_LABEL)
			end_visit(job, &ended);
		if (!lane_is_busy(job) && next_time(job) <= now)
		{
			if (job == JOB_LABEL)
				look_at_labels();
			else
				start_next_visit(job);
		}
		next = Min(next, lane_is_busy(job) ? TimestampTzPlusMilliseconds(now, WATCH_TIME) :
											 next_time(job));
	}

	if (lanes_clear_the_way())
		next = Min(next, TimestampTzPlusMilliseconds(now, WATCH_TIME));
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
	databases_list();

	while (!ShutdownRequestPending)
	{
		CHECK_FOR_INTERRUPTS();
		if (ConfigReloadPending)
		{
			int retention = dpics_orphan_retention;

			ConfigReloadPending = false;
			ProcessConfigFile(PGC_SIGHUP);
			if (dpics_orphan_retention != retention)
				databases_sweep_soon();
		}

		/* A promotion aborts the transactions that were open. */
		if (in_recovery && !RecoveryInProgress())
		{
			in_recovery = false;
			databases_sweep_soon();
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
