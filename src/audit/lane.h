/*
 * lane.h
 *		What the launcher and its workers share.
 *
 * Each job has a lane, in which one worker at a time visits one database.  So a
 * scrub that takes days delays no repair, and a repair no sealing.
 */
#ifndef DPICS_AUDIT_LANE_H
#define DPICS_AUDIT_LANE_H

#include "datatype/timestamp.h"
#include "storage/spin.h"

typedef enum Job
{
	JOB_MEND,	/* repair the stripes that are known to be damaged */
	JOB_REFILL, /* check and repair all that lies on a suspect tablespace */
	JOB_SCRUB,	/* check every block */
	JOB_TIDY,	/* seal quiet tables, and remove orphaned files */
	JOBS
} Job;

typedef enum VisitResult
{
	VISIT_FAILED,	   /* the worker did not reach its end */
	VISIT_INTERRUPTED, /* it made way, and should come back soon */
	VISIT_PENDING,	   /* it did what it could, and something is left */
	VISIT_DONE
} VisitResult;

/* The first block row that a scrub has yet to check.  Stored as it is; no padding. */
typedef struct ScrubCursor
{
	Oid database;
	Oid relation;
	uint64 storage;
	int64 stripe;
	uint64 block;
} ScrubCursor;

/* What a worker is asked to do. */
typedef struct Visit
{
	Oid database;
	bool seal; /* these two are for JOB_TIDY */
	bool sweep;
} Visit;

typedef struct Lane
{
	Visit visit;		/* written by the launcher before the worker starts */
	VisitResult result; /* read by it after the worker has ended */
	pid_t pid;			/* 0 if there is no worker */
	bool leave;			/* the worker must get out of its database */
} Lane;

typedef struct Lanes
{
	volatile Lane lanes[JOBS];

	slock_t mutex; /* guards the rest */
	ScrubCursor cursor;
	TimestampTz log_since; /* the workers have logged so many lines since then */
	int log_lines;
} Lanes;

extern Lanes *dpics_lanes;

/* The settings. */
extern int dpics_scrub_interval;
extern int dpics_scrub_rate;
extern bool dpics_auto_repair;

/* The caller holds AddinShmemInitLock. */
extern void lanes_attach(void);

/* The rest is for the launcher, but for the hook that lanes_watch_drops() installs. */
extern void lanes_watch_drops(void);

/* Start a worker.  False if the database is in use for DDL, or no process is to be had. */
extern bool lane_start(Job job, Visit visit);
extern bool lane_is_busy(Job job);

/* True once for each worker that has ended. */
extern bool lane_reap(Job job, VisitResult *result);

/* Make each worker that keeps someone waiting give way. */
extern void lanes_clear_the_way(void);
extern void lanes_stop(void);

extern ScrubCursor lanes_get_cursor(void);
extern void lanes_set_cursor(ScrubCursor cursor);

#endif /* DPICS_AUDIT_LANE_H */
