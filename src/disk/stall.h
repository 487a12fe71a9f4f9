/*
 * stall.h
 *		Which tablespaces keep a process waiting.
 *
 * A call on a hung mount cannot be given up.  So each process says which
 * tablespace it is calling, and those that can do without it stay away.
 */
#ifndef DPICS_DISK_STALL_H
#define DPICS_DISK_STALL_H

/* Whose overdue calls make this process take a tablespace for out of reach. */
typedef enum StallPolicy
{
	STALLS_WAIT,		 /* nobody's: a user's statement needs its disks */
	STALLS_AVOID_OTHERS, /* the one that met a slow disk first goes on with it */
	STALLS_AVOID_ALL
} StallPolicy;

extern void stall_request_memory(void);

/* The caller holds AddinShmemInitLock. */
extern void stall_attach(void);

/* Bracket a few calls on a tablespace.  Brackets may nest, and keep errno. */
extern void stall_enter(Oid tablespace);
extern void stall_enter_sync(Oid tablespace); /* which is allowed longer */
extern void stall_leave(void);

/* Within a bracket around many calls: the last one has returned. */
extern void stall_progress(void);

/* After an error, close any bracket. */
extern void stall_reset(void);

/* Returns the policy that held before. */
extern StallPolicy stall_set_policy(StallPolicy policy);

/* By the policy: is a call on it overdue, or was one a moment ago? */
extern bool stall_avoids(Oid tablespace);

/* Is the process with this place among the PGPROCs in an overdue call? */
extern bool stall_holds(int process);

#endif /* DPICS_DISK_STALL_H */
