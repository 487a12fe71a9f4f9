/*
 * ddl_reindex.c
 *		REINDEX, as far as it concerns the index of the unsealed heap.
 *
 * A table's other indexes are built by way of that one, so it must be rebuilt
 * first, or its damage would be past repair.  But queries lock it last, and so must we.
 *
 * It cannot be rebuilt concurrently.  The last step of that adds the tuples that
 * an earlier snapshot sees and that the index lacked, and a new stub, being frozen,
 * would be added twice and fail the command.  So it is left out, and the tables'
 * own indexes are rebuilt one by one.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/catalog.h"
#include "catalog/index.h"
#include "catalog/namespace.h"
#include "catalog/pg_database.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_namespace.h"
#include "commands/dbcommands.h"
#include "commands/defrem.h"
#include "commands/tablecmds.h"
#include "nodes/makefuncs.h"
#include "storage/lmgr.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "base/base.h"
#include "ddl/ddl_internal.h"
#include "ddl/utility_call.h"
#include "guard/guard.h"
#include "layout/layout.h"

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

static bool
may_commit(const UtilityCall *call)
{
	return call->context == PROCESS_UTILITY_TOPLEVEL && !IsInTransactionBlock(true);
}

/* The users' tables of a schema, or with InvalidOid of the database. */
static List *
tables_in(Oid schema)
{
	Relation catalog = table_open(RelationRelationId, AccessShareLock);
	SysScanDesc scan = systable_beginscan(catalog, InvalidOid, false, NULL, 0, NULL);
	List *tables = NIL;
	HeapTuple row;

	while ((row = systable_getnext(scan)) != NULL)
	{
		Form_pg_class form = (Form_pg_class) GETSTRUCT(row);

		if ((form->relkind == RELKIND_RELATION || form->relkind == RELKIND_MATVIEW) &&
			(!OidIsValid(schema) || form->relnamespace == schema) &&
			!IsCatalogRelationOid(form->oid) && !isOtherTempNamespace(form->relnamespace))
			tables = lappend_oid(tables, form->oid);
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return tables;
}

/* None if PostgreSQL is going to refuse the statement.  Sets *single if it names just that table. */
static List *
find_tables(const UtilityCall *call, LOCKMODE lock, bool *single)
{
	const ReindexStmt *statement = (const ReindexStmt *) call->pstmt->utilityStmt;
	Oid oid;

	*single = false;
	if (statement->kind == REINDEX_OBJECT_TABLE)
	{
		oid = RangeVarGetRelidExtended(statement->relation, lock, RVR_MISSING_OK,
									   RangeVarCallbackMaintainsTable, NULL);
		if (!OidIsValid(oid))
			return NIL;
		*single = get_rel_relkind(oid) != RELKIND_PARTITIONED_TABLE;
		if (*single)
			return list_make1_oid(oid);
		return may_commit(call) ? find_all_inheritors(oid, lock, NULL) : NIL;
	}
	if (statement->kind == REINDEX_OBJECT_SCHEMA && may_commit(call))
	{
		oid = get_namespace_oid(statement->name, true);
		return OidIsValid(oid) && pg_namespace_ownercheck(oid, GetUserId()) ? tables_in(oid) : NIL;
	}
	if (statement->kind == REINDEX_OBJECT_DATABASE && may_commit(call) &&
		(statement->name == NULL || get_database_oid(statement->name, true) == MyDatabaseId) &&
		pg_database_ownercheck(MyDatabaseId, GetUserId()))
		return tables_in(InvalidOid);
	return NIL;
}

/* The same in memory that outlasts a commit, but none unless there is a dpics table among them. */
static List *
tables_of_statement(const UtilityCall *call, LOCKMODE lock, bool *single)
{
	MemoryContext caller =
		MemoryContextSwitchTo(may_commit(call) ? PortalContext : CurrentMemoryContext);
	List *tables = find_tables(call, lock, single);
	ListCell *cell;

	MemoryContextSwitchTo(caller);
	foreach (cell, tables)
	{
		if (is_dpics_relid(lfirst_oid(cell)))
			return tables;
	}
	return NIL;
}

/*
 * REINDEX would bar writers from the heap, and then wait for its index.  But a scan has
 * that locked before it comes to write.  Under this lock, such a scan goes ahead of us.
 */
static void
lock_unsealed_heap(Oid heap)
{
	LockRelationOid(heap, AccessExclusiveLock);
}

/* What comes before a table's REINDEX, in the same transaction. */
static void
prepare_table(Oid table)
{
	Relation rel = try_relation_open(table, ShareLock);
	ListCell *cell;

	if (rel == NULL)
		return;
	if (is_dpics_table(rel))
	{
		foreach (cell, RelationGetIndexList(rel))
			LockRelationOid(lfirst_oid(cell), AccessExclusiveLock);
		if (OidIsValid(rel->rd_rel->reltoastrelid))
		{
			lock_unsealed_heap(rel->rd_rel->reltoastrelid);
			reindex_toast_first(rel->rd_rel->reltoastrelid);
		}
	}
	relation_close(rel, NoLock);
}

static void
next_transaction(void)
{
	PopActiveSnapshot();
	CommitTransactionCommand();
	StartTransactionCommand();
	MemoryContextSwitchTo(PortalContext);
	PushActiveSnapshot(GetTransactionSnapshot());
}

static RangeVar *
name_of(Relation rel)
{
	return makeRangeVar(get_namespace_name(RelationGetNamespace(rel)),
						pstrdup(RelationGetRelationName(rel)), -1);
}

/* NULL for an index that has gone, or that PostgreSQL would skip. */
static RangeVar *
name_of_index(Oid oid)
{
	Relation index = try_relation_open(oid, AccessShareLock);
	RangeVar *name;

	if (index == NULL)
		return NULL;
	name = name_of(index);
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

/* Run the statement on one table or index.  With CONCURRENTLY, that ends in a new transaction. */
static void
run_on(const UtilityCall *call, ReindexObjectType kind, RangeVar *name)
{
	ReindexStmt one = *(ReindexStmt *) call->pstmt->utilityStmt;
	PlannedStmt planned = *call->pstmt;
	UtilityCall part = *call;
	bool own_snapshot = !ActiveSnapshotSet();

	one.kind = kind;
	one.relation = name;
	one.name = NULL;
	planned.utilityStmt = (Node *) &one;
	part.pstmt = &planned;
	if (own_snapshot)
		PushActiveSnapshot(GetTransactionSnapshot());
	ddl_run(&part);
	if (own_snapshot && ActiveSnapshotSet())
		PopActiveSnapshot();
	MemoryContextSwitchTo(PortalContext);
}

static bool
has_indexes(Relation rel)
{
	return RELKIND_HAS_TABLE_AM(rel->rd_rel->relkind) &&
		   (RelationGetIndexList(rel) != NIL || OidIsValid(rel->rd_rel->reltoastrelid));
}

/* Returns whether it had an index to rebuild.  Called in memory that outlasts a commit. */
static bool
rebuild_concurrently(const UtilityCall *call, Oid table)
{
	Relation rel = try_relation_open(table, AccessShareLock);
	RangeVar *whole = NULL;
	List *indexes = NIL;
	bool rebuilt = false;
	ListCell *cell;

	if (rel == NULL)
		return false;
	if (is_dpics_table(rel))
		indexes = RelationGetIndexList(rel);
	else if (has_indexes(rel))
		whole = name_of(rel);
	relation_close(rel, AccessShareLock);

	if (whole != NULL)
		run_on(call, REINDEX_OBJECT_TABLE, whole);
	foreach (cell, indexes)
	{
		RangeVar *name = name_of_index(lfirst_oid(cell));

		if (name != NULL)
			run_on(call, REINDEX_OBJECT_INDEX, name);
		rebuilt |= name != NULL;
	}
	return rebuilt || whole != NULL;
}

/* The owner of a schema or database may reindex tables in it that they could not name. */
static bool
may_name_all(const List *tables)
{
	ListCell *cell;

	foreach (cell, tables)
	{
		Oid schema = get_rel_namespace(lfirst_oid(cell));

		if (OidIsValid(schema) &&
			(!pg_class_ownercheck(lfirst_oid(cell), GetUserId()) ||
			 pg_namespace_aclcheck(schema, GetUserId(), ACL_USAGE) != ACLCHECK_OK))
			return false;
	}
	return true;
}

/* The unsealed heap that the statement names, or whose index it names.  Else InvalidOid. */
static Oid
named_unsealed_heap(const ReindexStmt *statement)
{
	Oid relid = statement->relation != NULL ? RangeVarGetRelid(statement->relation, NoLock, true) :
											  InvalidOid;

	if (statement->kind == REINDEX_OBJECT_INDEX)
		relid = IndexGetRelation(relid, true);
	return OidIsValid(unsealed_heap_owner(relid)) ? relid : InvalidOid;
}

static void
reindex_unsealed_heap(UtilityCall *call, Oid heap, bool concurrent)
{
	if (concurrent)
	{
		ReindexStmt *plain = (ReindexStmt *) ddl_writable_statement(call);

		ereport(NOTICE, errmsg("rebuilding the index of an unsealed heap without CONCURRENTLY"));
		plain->params =
			lappend(plain->params, makeDefElem("concurrently", (Node *) makeInteger(0), -1));
	}
	if (pg_class_ownercheck(heap, GetUserId()))
		lock_unsealed_heap(heap);
	ddl_run(call);
}

static void
reindex_concurrently(UtilityCall *call)
{
	const ReindexStmt *statement = (const ReindexStmt *) call->pstmt->utilityStmt;
	bool single;
	bool rebuilt = false;
	List *tables;
	ListCell *cell;

	tables = tables_of_statement(call, ShareUpdateExclusiveLock, &single);
	if (tables == NIL || (statement->kind != REINDEX_OBJECT_TABLE && !may_name_all(tables)))
	{
		ddl_run(call);
		return;
	}
	MemoryContextSwitchTo(PortalContext);
	foreach (cell, tables)
		rebuilt |= rebuild_concurrently(call, lfirst_oid(cell));
	if (!rebuilt && single)
		ereport(NOTICE, errmsg("table \"%s\" has no indexes that can be reindexed concurrently",
							   statement->relation->relname));
}

static void
rebuild_table(const UtilityCall *call, Oid table)
{
	Relation rel = try_relation_open(table, ShareLock);
	RangeVar *name;

	if (rel == NULL)
		return;
	name = has_indexes(rel) ? name_of(rel) : NULL;
	relation_close(rel, NoLock);
	if (name != NULL)
		run_on(call, REINDEX_OBJECT_TABLE, name);
}

/*
 * PostgreSQL takes several tables in a transaction each.  Where it begins each with
 * the TOAST relation, only running them ourselves keeps the locks in order.
 */
static void
reindex_plainly(UtilityCall *call)
{
	bool single;
	List *tables = tables_of_statement(call, ShareLock, &single);
	bool one_by_one = REINDEX_BEGINS_WITH_TOAST && !single && tables != NIL && may_name_all(tables);
	ListCell *cell;

	foreach (cell, tables)
	{
		if (!one_by_one && !is_dpics_relid(lfirst_oid(cell)))
			continue;
		prepare_table(lfirst_oid(cell));
		if (one_by_one)
			rebuild_table(call, lfirst_oid(cell));
		if (!single)
			next_transaction();
	}

	/* After a commit, the portal leaves the last snapshot to the statement. */
	if (one_by_one)
		PopActiveSnapshot();
	else
		ddl_run(call);
}

void
ddl_reindex(UtilityCall *call)
{
	const ReindexStmt *statement = (const ReindexStmt *) call->pstmt->utilityStmt;
	bool concurrent = is_concurrent(statement);
	Oid heap = named_unsealed_heap(statement);

	if (concurrent && !may_commit(call))
		ddl_run(call);
	else if (OidIsValid(heap))
		reindex_unsealed_heap(call, heap, concurrent);
	else if (concurrent)
		reindex_concurrently(call);
	else
		reindex_plainly(call);
}
