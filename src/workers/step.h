/*
 * step.h
 *		The steps of a worker's visit to a database.
 */
#ifndef DPICS_WORKERS_STEP_H
#define DPICS_WORKERS_STEP_H

#include "nodes/pg_list.h"

#include "base/base.h"
#include "workers/lane.h"

typedef enum StepResult
{
	STEP_DONE,
	STEP_BLOCKED, /* a lock was not to be had, or someone wanted one that the step held */
	STEP_FAILED	  /* it raised an error, which has been logged */
} StepResult;

/* Returns false if it could not get a lock. */
typedef bool (*Step)(void *arg);

/* This worker's.  It is set before all else here is called. */
extern volatile Lane *worker_lane;

/* Take in new settings.  If the worker has to leave its database, this does not return. */
extern void worker_obey(void);

/*
 * Run a step in a transaction of its own.  What it pallocs goes with that.  If the
 * worker has to leave its database, this does not return.
 */
extern StepResult worker_step(Step step, void *arg);

/* Likewise, but a step that is blocked is tried again, once a second, so many times in all. */
extern StepResult worker_insist(Step step, void *arg, int tries);

/* Returns early when the settings have changed. */
extern void worker_sleep(long milliseconds);

/* May the worker add a line to the log?  A disk that keeps failing soon uses them up. */
extern bool worker_may_log(void);

/* The dpics tables of the database, by OID. */
extern List *worker_tables(void);

/* A table's stripes, as they were at one moment. */
typedef struct StripeList
{
	Oid relid;
	bool all;		   /* also those that are not in use */
	StorageId storage; /* its id is 0 if the table is gone, or was never written to */
	StoredStripe *stripes;
	int count;
} StripeList;

/* A Step that fills a StripeList in, given its first two fields. */
extern bool worker_list_stripes(void *arg);
extern void worker_free_stripes(StripeList *list);

#endif /* DPICS_WORKERS_STEP_H */
