/*
 * shared_tablespace.c
 *		Warning when PostgreSQL's own files and shards come to share a tablespace.
 *
 * A table can lose the disks of its shards only because the server needs nothing
 * else on them.  pg_default is left out: it is the data directory.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/catalog.h"
#include "catalog/pg_database.h"
#include "commands/defrem.h"
#include "commands/tablespace.h"
#include "miscadmin.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "disk/disk.h"
#include "guard/guard.h"
#include "layout/layout.h"

static Oid
tablespace_of_database(HeapTuple row)
{
	return ((Form_pg_database) GETSTRUCT(row))->dattablespace;
}

/* No crash recovery and no checkpoint needs a temporary relation. */
static Oid
tablespace_of_class(Form_pg_class form)
{
	return RELKIND_HAS_STORAGE(form->relkind) && form->relpersistence != RELPERSISTENCE_TEMP ?
			   form->reltablespace :
			   InvalidOid;
}

static Oid
tablespace_of_relation(HeapTuple row)
{
	return tablespace_of_class((Form_pg_class) GETSTRUCT(row));
}

static bool
can_be_lost(Oid tablespace)
{
	return OidIsValid(tablespace) && tablespace != DEFAULTTABLESPACE_OID &&
		   tablespace != GLOBALTABLESPACE_OID;
}

static List *
add_tablespaces(List *tablespaces, Oid relid, Oid (*tablespace_of)(HeapTuple row))
{
	Relation catalog = table_open(relid, AccessShareLock);
	SysScanDesc scan = systable_beginscan(catalog, InvalidOid, false, NULL, 0, NULL);
	HeapTuple row;

	while ((row = systable_getnext(scan)) != NULL)
		if (can_be_lost(tablespace_of(row)))
			tablespaces = list_append_unique_oid(tablespaces, tablespace_of(row));
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return tablespaces;
}

List *
tablespaces_of_relations(void)
{
	return add_tablespaces(add_tablespaces(NIL, DatabaseRelationId, tablespace_of_database),
						   RelationRelationId, tablespace_of_relation);
}

static void
warn(Oid tablespace)
{
	ereport(WARNING,
			errmsg("tablespace \"%s\" holds both dpics shards and PostgreSQL's own files",
				   get_tablespace_name(tablespace)),
			errdetail("The server does not survive the loss of those files, so the dpics tables "
					  "cannot lose that disk."),
			errhint("Keep databases, heaps and indexes on other tablespaces than shards."));
}

/* Relations have just been put there. */
static void
check_tablespace(Oid tablespace)
{
	if (can_be_lost(tablespace) && !IsBinaryUpgrade && tablespace_has_dependents(tablespace))
		warn(tablespace);
}

void
shared_check_relation(Relation rel)
{
	if (!IsToastRelation(rel) && !OidIsValid(rel->rd_rel->relrewrite))
		check_tablespace(tablespace_of_class(rel->rd_rel));
}

static const char *
tablespace_option(List *options)
{
	ListCell *cell;

	foreach (cell, options)
	{
		DefElem *option = lfirst_node(DefElem, cell);

		if (strcmp(option->defname, "tablespace") == 0 && option->arg != NULL)
			return defGetString(option);
	}
	return NULL;
}

const char *
statement_destination(const Node *stmt)
{
	ListCell *cell;

	if (IsA(stmt, CreatedbStmt))
		return tablespace_option(((const CreatedbStmt *) stmt)->options);
	if (IsA(stmt, AlterDatabaseStmt))
		return tablespace_option(((const AlterDatabaseStmt *) stmt)->options);
	if (IsA(stmt, ReindexStmt))
		return tablespace_option(((const ReindexStmt *) stmt)->params);
	if (IsA(stmt, AlterTableMoveAllStmt))
		return ((const AlterTableMoveAllStmt *) stmt)->new_tablespacename;
	if (!IsA(stmt, AlterTableStmt))
		return NULL;
	foreach (cell, ((const AlterTableStmt *) stmt)->cmds)
		if (lfirst_node(AlterTableCmd, cell)->subtype == AT_SetTableSpace)
			return lfirst_node(AlterTableCmd, cell)->name;
	return NULL;
}

void
shared_check_destination(const char *name)
{
	check_tablespace(get_tablespace_oid(name, true));
}

void
shared_check_layout(Oid relid, const TableLayout *old, const TableLayout *layout)
{
	List *taken = NIL;
	bool listed = false;

	for (int i = 0; i < options_shards(layout); i++)
	{
		Oid tablespace = layout->tablespaces[i];
		bool ours;

		if (!can_be_lost(tablespace) || options_name_tablespace(old, tablespace) ||
			tablespace == get_rel_tablespace(relid))
			continue;

		/* The files spare most statements a scan of pg_class. */
		if (tablespace_has_relations(tablespace, &ours))
			warn(tablespace);
		else if (ours)
		{
			if (!listed)
				taken = tablespaces_of_relations();
			listed = true;
			if (list_member_oid(taken, tablespace))
				warn(tablespace);
		}
	}
}
