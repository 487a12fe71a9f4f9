/*
 * progress.h
 *		What each running audit, repair, scrub or rewrite has done so far.
 */
#ifndef DPICS_AUDIT_PROGRESS_H
#define DPICS_AUDIT_PROGRESS_H

#include "datatype/timestamp.h"

typedef struct Progress
{
	int pid; /* 0 if nothing runs */
	Oid database;
	Oid relid;
	char command[12];
	int64 blocks_done;
	int64 blocks_total;
	TimestampTz started;
} Progress;

extern void progress_request_memory(void);

/* The caller holds AddinShmemInitLock. */
extern void progress_attach(void);

/* The report outlasts commits; an abort ends it. */
extern void progress_begin(const char *command, Oid relid, int64 blocks_total);
extern void progress_advance(int64 blocks);
extern void progress_extend(int64 blocks);
extern void progress_end(void);
extern bool progress_is_reported(void);

/* The report of the process with this place among the first MaxBackends PGPROCs. */
extern Progress progress_of(int process);

#endif /* DPICS_AUDIT_PROGRESS_H */
