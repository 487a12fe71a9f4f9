/*
 * lane.h
 *		What the launcher and its workers share.
 *
 * Each job has one worker at a time, which visits one database and has a lane.  So
 * a scrub that takes days delays no repair, and a repair no sealing.  A worker that
 * a disk keeps waiting is left behind in its lane, and its job goes on in another.
 */
#ifndef DPICS_WORKERS_LANE_H
#define DPICS_WORKERS_LANE_H

#include "datatype/timestamp.h"
#include "storage/spin.h"

typedef enum Job
{
	JOB_REPAIR, /* repair the stripes that are known to be damaged */
	JOB_REFILL, /* check and repair all that lies on a suspect tablespace */
	JOB_SCRUB,	/* check every block */
	JOB_TIDY,	/* seal quiet tables, and remove orphaned files */
	JOB_LABEL,	/* judge the disks by their labels, and stamp them */
	JOBS
} Job;

#define LANES (2 * JOBS)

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
	Oid database; /* none for JOB_LABEL */
	bool stamp;	  /* for that job */
	bool seal;	  /* the rest is for JOB_TIDY */
	bool sweep;
	bool is_template;
	TimestampTz next_sweep; /* the worker's answer: when an orphan's time is up */
} Visit;

typedef struct Lane
{
	Job job;			/* written by the launcher before the worker starts */
	Visit visit;		/* likewise */
	VisitResult result; /* read by it after the worker has ended */
	pid_t pid;			/* 0 if there is no worker */
	int process;		/* its place among the PGPROCs; set before the pid */
	bool leave;			/* the worker must get out of its database */
} Lane;

typedef struct Lanes
{
	volatile Lane lanes[LANES];
	volatile bool committed; /* has a transaction since the labels' last stamp? */

	slock_t mutex; /* guards the rest */
	ScrubCursor cursor;
	TimestampTz log_since; /* the workers have logged so many lines since then */
	int log_lines;
} Lanes;

extern Lanes *dpics_lanes;

/* The rest is for the launcher, but for the hooks that this installs. */
extern void lanes_install_hooks(void);

/* Start a worker.  False if the database is in use for DDL, or no process is to be had. */
extern bool lane_start(Job job, Visit visit);
extern bool lane_is_busy(Job job);

/* True once for each worker, when it has ended or is left behind.  Gives a copy of its lane. */
extern bool lane_reap(Job job, Lane *lane);

/* Make each worker that keeps someone waiting give way.  Returns whether there is any worker. */
extern bool lanes_clear_the_way(void);
extern void lanes_stop(void);

extern ScrubCursor lanes_get_cursor(void);
extern void lanes_set_cursor(ScrubCursor cursor);

#endif /* DPICS_WORKERS_LANE_H */
