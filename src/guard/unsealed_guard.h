/*
 * unsealed_guard.h
 *		Telling an unsealed heap from other TOAST relations, and keeping commands out of it.
 */
#ifndef DPICS_GUARD_UNSEALED_GUARD_H
#define DPICS_GUARD_UNSEALED_GUARD_H

#include "nodes/plannodes.h"

/* Refuse a query that reads an unsealed heap, unless it is a superuser's. */
extern void unsealed_guard_check_query(const PlannedStmt *statement);

/* Refuse to rewrite this relation if it is an unsealed heap. */
extern void unsealed_guard_check_rewrite(Oid relid);

/* The dpics table whose unsealed heap this relation is, or InvalidOid.  Needs no lock. */
extern Oid unsealed_heap_owner(Oid relid);

#endif /* DPICS_GUARD_UNSEALED_GUARD_H */
