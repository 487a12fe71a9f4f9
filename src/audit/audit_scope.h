/*
 * audit_scope.h
 *		Choosing the stripes that an audit looks at, and the blocks that it reads.
 */
#ifndef DPICS_AUDIT_AUDIT_SCOPE_H
#define DPICS_AUDIT_AUDIT_SCOPE_H

#include "nodes/pg_list.h"
#include "utils/relcache.h"

#include "base/base.h"

typedef struct AuditedTable
{
	Relation rel;
	List *layouts; /* as index_table_layouts() gives them */

	/* Set by scope_choose(). */
	StoredStripe *stripes; /* by number */
	int count;
	ShardSet *well_sized; /* by stripe; NULL if their files are yet to be looked at */
} AuditedTable;

typedef struct AuditScope
{
	AuditedTable *tables;
	int ntables;

	/* Set by scope_choose(). */
	bool has_all_stripes;
	int64 blocks_total;

	/* The blocks of the listed stripes are numbered table by table, and row by row. */
	uint64 *sample; /* rising; NULL stands for every block */
	uint64 size;
} AuditScope;

/* With "disks_in_order", the caller has just found all of the tables' tablespaces so. */
extern void scope_choose(AuditScope *scope, double confidence, double damage, bool disks_in_order);

#endif /* DPICS_AUDIT_AUDIT_SCOPE_H */
