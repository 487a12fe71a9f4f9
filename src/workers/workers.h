/*
 * workers.h
 *		Runs the background workers that repair, scrub, seal and sweep unasked.
 */
#ifndef DPICS_WORKERS_WORKERS_H
#define DPICS_WORKERS_WORKERS_H

/* Define the settings and register the launcher, at preload. */
extern void workers_init(void);

extern void workers_request_memory(void);

/* The caller holds AddinShmemInitLock. */
extern void workers_attach(void);

#endif /* DPICS_WORKERS_WORKERS_H */
