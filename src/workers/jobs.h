/*
 * jobs.h
 *		The jobs that a worker may have, each as one visit to a database.
 */
#ifndef DPICS_WORKERS_JOBS_H
#define DPICS_WORKERS_JOBS_H

#include "workers/lane.h"

extern VisitResult repair_visit(void);
extern VisitResult refill_visit(void);
extern VisitResult scrub_visit(void);
extern VisitResult label_visit(bool stamp);
extern VisitResult tidy_visit(volatile Visit *visit);

/* Remove what tidy_visit() keeps for a database that is gone. */
extern void tidy_forget(Oid database);

#endif /* DPICS_WORKERS_JOBS_H */
