/*
 * progress.h
 *		What each running audit, repair, scrub or rewrite has done so far.
 */
#ifndef DPICS_AUDIT_PROGRESS_H
#define DPICS_AUDIT_PROGRESS_H

extern Size progress_shared_size(void);

/* The caller holds AddinShmemInitLock. */
extern void progress_attach(void);

/* The report outlasts commits; an abort ends it. */
extern void progress_begin(const char *command, Oid relid, int64 blocks_total);
extern void progress_advance(int64 blocks);
extern void progress_extend(int64 blocks);
extern void progress_end(void);
extern bool progress_is_reported(void);

#endif /* DPICS_AUDIT_PROGRESS_H */
