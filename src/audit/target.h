/*
 * target.h
 *		The tables that a command is aimed at, and the right to do so.
 */
#ifndef DPICS_AUDIT_TARGET_H
#define DPICS_AUDIT_TARGET_H

#include "nodes/pg_list.h"
#include "storage/lockdefs.h"
#include "utils/relcache.h"

typedef enum TargetRight
{
	RIGHT_CHECK, /* the owner, or a member of pg_stat_scan_tables */
	RIGHT_OWN
} TargetRight;

/*
 * Check the right and the kind of table, without a lock, and return the OIDs of
 * the table itself or of its dpics partitions.  A right on a partitioned table
 * covers its partitions.
 */
extern List *target_expand(Oid relid, TargetRight right);

/*
 * Lock and open one of those.  If it has been dropped or converted meanwhile, that
 * is an error for the named table itself, and gives NULL for a partition.
 */
extern Relation target_open_member(Oid named, Oid relid, LOCKMODE lockmode);

/* NULL if it is no dpics table, or, with *busy set, if the lock would take waiting. */
extern Relation target_open_nowait(Oid relid, LOCKMODE lockmode, bool *busy);

/* Check, and open with AccessShareLock, a table that may not be partitioned. */
extern Relation target_open_single(Oid relid, TargetRight right);

/* The OIDs of all dpics tables of this database, in order.  Takes no lock on them. */
extern List *target_all_tables(void);

/* May the current user see the table's status? */
extern bool target_is_visible(Oid relid);

/* The table's name as an SQL literal that is good for a regclass, for hints. */
extern char *target_literal(Oid relid);

#endif /* DPICS_AUDIT_TARGET_H */
