/*
 * workers.h
 *		Challenge, audit, repair, status, and the background worker.
 */
#ifndef DPICS_WORKERS_WORKERS_H
#define DPICS_WORKERS_WORKERS_H

/* Define the settings, ask for shared memory and register the launcher, at preload. */
extern void audit_init(void);

#endif /* DPICS_WORKERS_WORKERS_H */
