/*
 * ddl_create.c
 *		Statements that create a table.
 *
 * PostgreSQL knows no options of table access methods, so ours are taken out of
 * the statement.  They wait until the table is in the catalogs, which is before
 * its first row arrives, and never if IF NOT EXISTS finds another.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/namespace.h"
#include "commands/defrem.h"
#include "commands/event_trigger.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "base/base.h"
#include "ddl/ddl_internal.h"
#include "ddl/utility_call.h"
#include "guard/guard.h"
#include "index_table/index_table.h"
#include "layout/layout.h"

/* The parts of a statement that describe its new table. */
typedef struct NewTable
{
	RangeVar *name;
	char **access_method;
	List **options;
	RangeVar *parent; /* of a partition */
} NewTable;

/* The innermost running statement that creates a dpics table. */
typedef struct Creation
{
	List *options;
	Oid relid; /* once the table exists */
} Creation;

static Creation *creation;

/* False if the statement makes no table with storage. */
static bool
find_new_table(Node *stmt, NewTable *table)
{
	if (IsA(stmt, ExplainStmt))
		stmt = castNode(Query, ((ExplainStmt *) stmt)->query)->utilityStmt;

	if (stmt != NULL && IsA(stmt, CreateTableAsStmt))
	{
		IntoClause *into = ((CreateTableAsStmt *) stmt)->into;

		*table = (NewTable){into->rel, &into->accessMethod, &into->options};
		return true;
	}
	if (stmt != NULL && IsA(stmt, CreateStmt) && ((CreateStmt *) stmt)->partspec == NULL)
	{
		CreateStmt *create = (CreateStmt *) stmt;

		*table = (NewTable){create->relation, &create->accessMethod, &create->options,
							create->partbound != NULL ? linitial(create->inhRelations) : NULL};
		return true;
	}
	return false;
}

/* From PostgreSQL 17 on, a partitioned table can name an access method for its partitions. */
static const char *
inherited_access_method(const NewTable *table)
{
	Oid parent = table->parent != NULL ? RangeVarGetRelid(table->parent, NoLock, true) : InvalidOid;
	HeapTuple row = SearchSysCache1(RELOID, ObjectIdGetDatum(parent));
	const char *name = NULL;

	if (HeapTupleIsValid(row))
	{
		if (((Form_pg_class) GETSTRUCT(row))->relkind == RELKIND_PARTITIONED_TABLE)
			name = get_am_name(((Form_pg_class) GETSTRUCT(row))->relam);
		ReleaseSysCache(row);
	}
	return name;
}

static Oid
dpics_handler_of(const NewTable *table)
{
	const char *name =
		*table->access_method != NULL ? *table->access_method : inherited_access_method(table);

	return method_dpics_handler(name != NULL ? name : default_table_access_method);
}

/* A bad schema gives InvalidOid, and is left for PostgreSQL to report. */
static Oid
schema_of(const RangeVar *name)
{
	List *path;

	if (name->schemaname != NULL)
		return get_namespace_oid(name->schemaname, true);
	path = fetch_search_path(false);
	return path != NIL ? linitial_oid(path) : InvalidOid;
}

/* The schema can make a table temporary. */
static bool
will_be_permanent(const RangeVar *name)
{
	return name->relpersistence == RELPERSISTENCE_PERMANENT &&
		   (name->schemaname == NULL || strcmp(name->schemaname, "pg_temp") != 0) &&
		   !isAnyTempNamespace(schema_of(name));
}

/* Of a table for which dpics is named or the default: is it to be a heap all the same? */
static bool
stays_heap(const NewTable *table)
{
	if (!will_be_permanent(table->name))
	{
		if (*table->access_method != NULL)
			ddl_refuse_persistence(table->name->relname);
		return true;
	}
	return *table->access_method == NULL && inherited_access_method(table) == NULL &&
		   extension_wants_heap(schema_of(table->name), table->name->relname, *table->options);
}

void
ddl_create_table(UtilityCall *call)
{
	Creation *outer = creation;
	Creation *inner;
	NewTable table;
	bool makes_table = find_new_table(call->pstmt->utilityStmt, &table);

	if (makes_table && *table.options != NIL)
		extension_check_repack(schema_of(table.name), *table.options);
	if (!makes_table || !OidIsValid(dpics_handler_of(&table)))
	{
		ddl_run(call);
		return;
	}

	find_new_table(ddl_writable_statement(call), &table);
	if (stays_heap(&table))
	{
		*table.access_method = pstrdup(DEFAULT_TABLE_ACCESS_METHOD);
		ddl_run(call);
		return;
	}

	inner = palloc0(sizeof(Creation));
	inner->options = options_take(table.options, DEFELEM_SET);
	creation = inner;
	PG_TRY();
	{
		ddl_run(call);
	}
	PG_FINALLY();
	{
		creation = outer;
	}
	PG_END_TRY();

	/* Only now is a partition tied to its parent. */
	if (OidIsValid(inner->relid))
		publication_check_table(inner->relid);
}

/*
 * Called for each new relation, whose catalog rows are not yet visible.  A
 * dpics table that no statement announced gets the defaults.
 */
void
ddl_relation_created(Oid relid)
{
	Relation rel = RelationIdGetRelation(relid);
	char kind;

	if (!RelationIsValid(rel))
		return;
	kind = rel->rd_rel->relkind;

	/* Every rewrite begins with a transient table that names the old one. */
	if (kind == RELKIND_RELATION && OidIsValid(rel->rd_rel->relrewrite))
		unsealed_guard_check_rewrite(rel->rd_rel->relrewrite);

	if ((kind == RELKIND_RELATION || kind == RELKIND_MATVIEW) && is_dpics_table(rel))
	{
		if (!OidIsValid(rel->rd_rel->relrewrite))
		{
			List *options = NIL;

			if (!RelationIsPermanent(rel))
				ddl_refuse_persistence(RelationGetRelationName(rel));
			if (creation != NULL && !OidIsValid(creation->relid))
			{
				options = creation->options;
				creation->relid = relid;
			}
			CommandCounterIncrement();
			ddl_set_layout(relid, options);
			options_show(relid);
		}
		ddl_check_table(rel);

		/* pg_upgrade brings the old cluster's file. */
		if (!IsBinaryUpgrade)
			index_table_create(rel);
	}
	shared_check_relation(rel);
	RelationClose(rel);
}

static void
call_handler(Oid handler)
{
	if (OidIsValid(handler))
		(void) GetTableAmRoutine(handler);
}

/*
 * An event trigger.  Where dpics is not preloaded, nothing takes our options
 * out of a statement, and PostgreSQL would call them unknown before it asks the
 * access method's handler, which can say what is really wrong.  So ask it first.
 */
PG_FUNCTION_INFO_V1(dpics_check_preload);
Datum
dpics_check_preload(PG_FUNCTION_ARGS)
{
	Node *stmt;
	NewTable table;
	ListCell *cell;

	if (!CALLED_AS_EVENT_TRIGGER(fcinfo))
		ereport(ERROR, errcode(ERRCODE_E_R_I_E_EVENT_TRIGGER_PROTOCOL_VIOLATED),
				errmsg("dpics_check_preload() can only run as an event trigger"));
	stmt = ((EventTriggerData *) fcinfo->context)->parsetree;

	if (find_new_table(stmt, &table))
		call_handler(dpics_handler_of(&table));
	else if (IsA(stmt, AlterTableStmt))
	{
		foreach (cell, ((AlterTableStmt *) stmt)->cmds)
		{
			AlterTableCmd *cmd = lfirst_node(AlterTableCmd, cell);

			if (cmd->subtype == AT_SetAccessMethod && cmd->name != NULL)
				call_handler(method_dpics_handler(cmd->name));
		}
	}
	PG_RETURN_VOID();
}
