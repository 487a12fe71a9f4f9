/*
 * audit.h
 *		Challenge, audit, repair, status, and the background worker.
 */
#ifndef DPICS_AUDIT_AUDIT_H
#define DPICS_AUDIT_AUDIT_H

/* Define the settings, ask for shared memory and register the launcher, at preload. */
extern void audit_init(void);

#endif /* DPICS_AUDIT_AUDIT_H */
