/*
 * table_status.h
 *		How safe a table is, by all that is known without reading a shard.
 */
#ifndef DPICS_ADMIN_TABLE_STATUS_H
#define DPICS_ADMIN_TABLE_STATUS_H

#include "audit/audit.h"
#include "disk/disk.h"
#include "layout/layout.h"

typedef struct TablespaceUse
{
	Oid tablespace;
	TablespaceState state;
	bool holds_relations; /* PostgreSQL's own, whose loss nothing makes up for */
	int64 stored_bytes;
	int64 bad_shards;
} TablespaceUse;

/* Some tables, and what they add up to on each tablespace, which is looked at once. */
typedef struct StatusTotals
{
	MemoryContext context;
	List *uses;
	List *taken; /* by this database's relations, if "listed" */
	bool listed;
} StatusTotals;

typedef struct TableStatus
{
	TableLayout layout;
	bool sound; /* if not, its index table is lost, and the counts below say nothing */
	Status status;
	int can_lose;
	int64 stored_bytes;
	int64 damaged_stripes;
	int64 old_stripes;
} TableStatus;

extern TablespaceUse *tablespace_use(StatusTotals *totals, Oid tablespace);

/* The caller holds AccessShareLock. */
extern void table_status_get(StatusTotals *totals, Relation rel, TableStatus *table);

#endif /* DPICS_ADMIN_TABLE_STATUS_H */
