/*
 * dependencies.c
 *		Which tables depend on which tablespaces, in pg_shdepend.
 *
 * A dpics table has a row for each tablespace that its options name or once
 * named; DROP TABLESPACE removes those that no stripe needs any more.  The
 * catalog is shared, so it tells of every database, and PostgreSQL removes the
 * rows with their table or database.
 *
 * PostgreSQL itself gives a relation at most one such row, and none to a
 * relation with storage.  A dpics table has two or more, since pg_default gets
 * one too.  That is how it is known from another database.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/dependency.h"
#include "catalog/indexing.h"
#include "catalog/pg_class.h"
#include "catalog/pg_shdepend.h"
#include "catalog/pg_tablespace.h"
#include "miscadmin.h"
#include "utils/fmgroids.h"
#include "utils/rel.h"

#include "layout/layout.h"

#define DEPENDENCY(cell) ((Form_pg_shdepend) GETSTRUCT((HeapTuple) lfirst(cell)))

/* Copies of the rows that tie a relation to a tablespace and have these OIDs in these columns. */
static List *
find_rows(Oid index, int keys, const AttrNumber *columns, const Oid *values)
{
	Relation catalog = table_open(SharedDependRelationId, AccessShareLock);
	ScanKeyData key[3];
	SysScanDesc scan;
	HeapTuple row;
	List *rows = NIL;

	Assert(keys <= (int) lengthof(key));
	for (int i = 0; i < keys; i++)
		ScanKeyInit(&key[i], columns[i], BTEqualStrategyNumber, F_OIDEQ,
					ObjectIdGetDatum(values[i]));
	scan = systable_beginscan(catalog, index, true, NULL, keys, key);
	while ((row = systable_getnext(scan)) != NULL)
	{
		Form_pg_shdepend dependency = (Form_pg_shdepend) GETSTRUCT(row);

		if (dependency->classid == RelationRelationId &&
			dependency->deptype == SHARED_DEPENDENCY_TABLESPACE)
			rows = lappend(rows, heap_copytuple(row));
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return rows;
}

/* The rows of one relation, or with InvalidOid of the whole database. */
static List *
rows_of(Oid database, Oid relid)
{
	const AttrNumber columns[] = {Anum_pg_shdepend_dbid, Anum_pg_shdepend_classid,
								  Anum_pg_shdepend_objid};
	const Oid values[] = {database, RelationRelationId, relid};

	return find_rows(SharedDependDependerIndexId, OidIsValid(relid) ? 3 : 2, columns, values);
}

static void
add_row(Oid relid, Oid tablespace)
{
	Relation catalog = table_open(SharedDependRelationId, RowExclusiveLock);
	Datum values[Natts_pg_shdepend];
	bool nulls[Natts_pg_shdepend] = {false};

	values[Anum_pg_shdepend_dbid - 1] = ObjectIdGetDatum(MyDatabaseId);
	values[Anum_pg_shdepend_classid - 1] = ObjectIdGetDatum(RelationRelationId);
	values[Anum_pg_shdepend_objid - 1] = ObjectIdGetDatum(relid);
	values[Anum_pg_shdepend_objsubid - 1] = Int32GetDatum(0);
	values[Anum_pg_shdepend_refclassid - 1] = ObjectIdGetDatum(TableSpaceRelationId);
	values[Anum_pg_shdepend_refobjid - 1] = ObjectIdGetDatum(tablespace);
	values[Anum_pg_shdepend_deptype - 1] = CharGetDatum(SHARED_DEPENDENCY_TABLESPACE);
	CatalogTupleInsert(catalog, heap_form_tuple(RelationGetDescr(catalog), values, nulls));
	table_close(catalog, RowExclusiveLock);
}

List *
dependency_tablespaces(Oid database, Oid relid)
{
	List *tablespaces = NIL;
	ListCell *cell;

	foreach (cell, rows_of(database, relid))
		tablespaces = list_append_unique_oid(tablespaces, DEPENDENCY(cell)->refobjid);
	return tablespaces;
}

void
dependencies_add(Oid relid, const TableLayout *layout)
{
	List *recorded = dependency_tablespaces(MyDatabaseId, relid);

	for (int i = 0; i < options_shards(layout); i++)
	{
		shdepLockAndCheckObject(TableSpaceRelationId, layout->tablespaces[i]);
		if (!list_member_oid(recorded, layout->tablespaces[i]))
			add_row(relid, layout->tablespaces[i]);
	}
	CommandCounterIncrement();
}

void
dependencies_remove(Oid relid, Oid tablespace)
{
	Relation catalog = table_open(SharedDependRelationId, RowExclusiveLock);
	ListCell *cell;

	foreach (cell, rows_of(MyDatabaseId, relid))
	{
		if (!OidIsValid(tablespace) || DEPENDENCY(cell)->refobjid == tablespace)
			CatalogTupleDelete(catalog, &((HeapTuple) lfirst(cell))->t_self);
	}
	table_close(catalog, RowExclusiveLock);
	CommandCounterIncrement();
}

/* A Dependent for each of the rows that belongs to a dpics table, or only for the first. */
static List *
dpics_dependents(List *rows, bool all)
{
	List *dependents = NIL;
	ListCell *cell;

	foreach (cell, rows)
	{
		Form_pg_shdepend row = DEPENDENCY(cell);
		List *siblings = rows_of(row->dbid, row->objid);

		if (list_length(siblings) > 1)
		{
			Dependent *dependent = palloc(sizeof(Dependent));

			*dependent = (Dependent){row->dbid, row->objid};
			dependents = lappend(dependents, dependent);
		}
		list_free_deep(siblings);
		if (!all && dependents != NIL)
			break;
	}
	return dependents;
}

static List *
rows_on(Oid tablespace)
{
	const AttrNumber columns[] = {Anum_pg_shdepend_refclassid, Anum_pg_shdepend_refobjid};
	const Oid values[] = {TableSpaceRelationId, tablespace};

	return find_rows(SharedDependReferenceIndexId, 2, columns, values);
}

List *
tablespace_dependents(Oid tablespace)
{
	return dpics_dependents(rows_on(tablespace), true);
}

bool
tablespace_has_dependents(Oid tablespace)
{
	return dpics_dependents(rows_on(tablespace), false) != NIL;
}

bool
database_has_dpics_tables(Oid database)
{
	return dpics_dependents(rows_of(database, InvalidOid), false) != NIL;
}
