/*
 * database_list.c
 *		The launcher's list of the databases, and what it remembers of each.
 *
 * A template that is closed to connections is listed too: it may hold tables.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/htup_details.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/pg_database.h"
#include "pgstat.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "workers/database_list.h"
#include "workers/jobs.h"

static List *databases; /* by OID, in TopMemoryContext */

static int
compare_databases(const ListCell *a, const ListCell *b)
{
	Oid first = ((const Database *) lfirst(a))->oid;
	Oid second = ((const Database *) lfirst(b))->oid;

	return (first > second) - (first < second);
}

Database *
database_from(Oid oid)
{
	ListCell *cell;

	foreach (cell, databases)
	{
		if (((Database *) lfirst(cell))->oid >= oid)
			return lfirst(cell);
	}
	return NULL;
}

Database *
database_find(Oid oid)
{
	Database *database = database_from(oid);

	return database != NULL && database->oid == oid ? database : NULL;
}

/* Move a database from the list of the known ones to the new list, or make it. */
static List *
keep_database(List *found, Form_pg_database form)
{
	const PgStat_StatDBEntry *stats = pgstat_fetch_stat_dbentry(form->oid);
	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);
	Database *database = database_find(form->oid);

	if (database == NULL)
	{
		database = palloc(sizeof(Database));
		*database = (Database){.oid = form->oid, .writes_seen = -1};
	}
	database->is_template = form->datistemplate;
	database->pristine = form->oid == Template0DbOid && !form->datallowconn;
	database->writes = stats != NULL ? rows_written(stats) : 0;
	databases = list_delete_ptr(databases, database);
	found = lappend(found, database);
	MemoryContextSwitchTo(caller);
	return found;
}

TransactionId
databases_list(void)
{
	MemoryContext caller = CurrentMemoryContext;
	List *found = NIL;
	TransactionId xmin;
	Relation pg_database;
	TableScanDesc scan;
	HeapTuple tuple;
	ListCell *cell;

	StartTransactionCommand();
	xmin = GetTransactionSnapshot()->xmin;
	pg_database = table_open(DatabaseRelationId, AccessShareLock);
	scan = table_beginscan_catalog(pg_database, 0, NULL);
	while ((tuple = heap_getnext(scan, ForwardScanDirection)) != NULL)
	{
		if (!database_is_invalid_form((Form_pg_database) GETSTRUCT(tuple)))
			found = keep_database(found, (Form_pg_database) GETSTRUCT(tuple));
	}
	table_endscan(scan);
	table_close(pg_database, AccessShareLock);
	CommitTransactionCommand();
	MemoryContextSwitchTo(caller);

	foreach (cell, databases)
		tidy_forget(((Database *) lfirst(cell))->oid);
	list_free_deep(databases);
	list_sort(found, compare_databases);
	databases = found;
	return xmin;
}

void
databases_sweep_soon(void)
{
	ListCell *cell;

	foreach (cell, databases)
		((Database *) lfirst(cell))->sweep_due = 0;
}

TimestampTz
databases_next_sweep(void)
{
	TimestampTz next = DT_NOEND;
	ListCell *cell;

	foreach (cell, databases)
	{
		const Database *database = lfirst(cell);

		if (!database->pristine)
			next = Min(next, database->sweep_due);
	}
	return next;
}
