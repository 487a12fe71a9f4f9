/*
 * ddl_reindex.c
 *		REINDEX TABLE CONCURRENTLY.
 *
 * PostgreSQL would rebuild the index of the unsealed heap too.  But its last
 * step adds the tuples that an earlier snapshot sees and that the index lacked,
 * and a new stub, being frozen, would be added twice and fail the command.  So
 * the table's own indexes are rebuilt one by one instead.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "catalog/namespace.h"
#include "catalog/pg_inherits.h"
#include "commands/defrem.h"
#include "commands/tablecmds.h"
#include "nodes/makefuncs.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "table/ddl_internal.h"
#include "table/table.h"

static bool
is_concurrent(const ReindexStmt *statement)
{
	bool concurrent = false;
	ListCell *cell;

	foreach (cell, statement->params)
	{
		if (strcmp(lfirst_node(DefElem, cell)->defname, "concurrently") == 0)
			concurrent = defGetBoolean(lfirst(cell));
	}
	return concurrent;
}

/* The indexes of a table or its partitions.  Sets *any if one of those is a dpics table. */
static List *
indexes_to_rebuild(Oid table, bool *any)
{
	List *tables = get_rel_relkind(table) == RELKIND_PARTITIONED_TABLE ?
					   find_all_inheritors(table, ShareUpdateExclusiveLock, NULL) :
					   list_make1_oid(table);
	List *indexes = NIL;
	ListCell *cell;

	foreach (cell, tables)
	{
		Relation rel = relation_open(lfirst_oid(cell), NoLock);

		*any |= is_dpics_table(rel);
		if (RELKIND_HAS_TABLE_AM(rel->rd_rel->relkind))
			indexes = list_concat(indexes, RelationGetIndexList(rel));
		relation_close(rel, NoLock);
	}
	return indexes;
}

/* NULL for an index that has gone, or that PostgreSQL would skip. */
static RangeVar *
name_of_index(Oid oid)
{
	Relation index = try_relation_open(oid, AccessShareLock);
	RangeVar *name;

	if (index == NULL)
		return NULL;
	name = makeRangeVar(get_namespace_name(RelationGetNamespace(index)),
						pstrdup(RelationGetRelationName(index)), -1);
	if (!index->rd_index->indisvalid)
	{
		warn_of_invalid_index(name->schemaname, name->relname);
		name = NULL;
	}
	else if (index->rd_index->indisexclusion)
	{
		ereport(WARNING, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("cannot reindex exclusion constraint index \"%s.%s\" concurrently, skipping",
					   name->schemaname, name->relname));
		name = NULL;
	}
	relation_close(index, AccessShareLock);
	return name;
}

void
ddl_reindex(UtilityCall *call)
{
	ReindexStmt one = *(ReindexStmt *) call->pstmt->utilityStmt;
	PlannedStmt planned = *call->pstmt;
	UtilityCall part = *call;
	const char *name = one.relation != NULL ? one.relation->relname : NULL;
	List *indexes = NIL;
	bool ours = false;
	bool partitioned = false;
	bool rebuilt = false;
	ListCell *cell;

	if (one.kind == REINDEX_OBJECT_TABLE && is_concurrent(&one) &&
		call->context == PROCESS_UTILITY_TOPLEVEL && !IsInTransactionBlock(true))
	{
		Oid table = RangeVarGetRelidExtended(one.relation, ShareUpdateExclusiveLock, RVR_MISSING_OK,
											 RangeVarCallbackMaintainsTable, NULL);

		/* Each rebuild commits. */
		MemoryContext caller = MemoryContextSwitchTo(PortalContext);

		if (OidIsValid(table))
			indexes = indexes_to_rebuild(table, &ours);
		partitioned = get_rel_relkind(table) == RELKIND_PARTITIONED_TABLE;
		MemoryContextSwitchTo(caller);
	}
	if (!ours)
	{
		ddl_run(call);
		return;
	}

	one.kind = REINDEX_OBJECT_INDEX;
	planned.utilityStmt = (Node *) &one;
	part.pstmt = &planned;
	foreach (cell, indexes)
	{
		/* The last rebuild left us in its transaction's memory, which the next one frees. */
		MemoryContextSwitchTo(PortalContext);
		one.relation = name_of_index(lfirst_oid(cell));
		if (one.relation == NULL)
			continue;
		if (!ActiveSnapshotSet())
			PushActiveSnapshot(GetTransactionSnapshot());
		ddl_run(&part);
		rebuilt = true;
	}
	if (!rebuilt && !partitioned)
		ereport(NOTICE,
				errmsg("table \"%s\" has no indexes that can be reindexed concurrently", name));
}
