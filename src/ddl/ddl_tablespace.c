/*
 * ddl_tablespace.c
 *		Dropping and renaming a tablespace that tables of any database use.
 *
 * A backend reaches only its own database's catalogs.  For each other one it
 * starts a background worker, and waits while it holds no lock, since the
 * deadlock detector could not see that wait.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "catalog/pg_tablespace.h"
#include "commands/dbcommands.h"
#include "commands/tablespace.h"
#include "miscadmin.h"
#include "postmaster/bgworker.h"
#include "storage/dsm.h"
#include "storage/lmgr.h"
#include "tcop/tcopprot.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"

#include "ddl/ddl_internal.h"
#include "ddl/utility_call.h"
#include "layout/layout.h"

typedef enum Chore
{
	CHORE_RELEASE, /* remove the dependencies that nothing needs any more */
	CHORE_RESPELL  /* put the tablespace's present name into the tables' options */
} Chore;

/* What a worker is to do, in dynamic shared memory. */
typedef struct Errand
{
	Chore chore;
	Oid tablespace;
	Oid database;
	bool done;
} Errand;

PGDLLEXPORT void dpics_tablespace_worker(Datum segment_handle);

/* Does the chore leave the table alone, as far as its options tell? */
static bool
passes_over(Chore chore, Oid relid, Oid tablespace)
{
	TableLayout layout;

	return !options_read(relid, &layout) ||
		   options_name_tablespace(&layout, tablespace) == (chore == CHORE_RELEASE);
}

/* The lock keeps out other DDL and sealing, but neither readers nor writers. */
static void
do_chore_here(Chore chore, Oid tablespace)
{
	ListCell *cell;

	foreach (cell, tablespace_dependents(tablespace))
	{
		const Dependent *table = lfirst(cell);
		Relation rel;

		if (table->database != MyDatabaseId || passes_over(chore, table->relid, tablespace))
			continue;
		rel = try_relation_open(table->relid, ShareUpdateExclusiveLock);
		if (rel == NULL)
			continue;
		if (!passes_over(chore, table->relid, tablespace))
		{
			if (chore == CHORE_RESPELL)
				options_show(table->relid);
			else if (!ddl_uses_tablespace(rel, tablespace))
				dependencies_remove(table->relid, tablespace);
		}
		relation_close(rel, NoLock);
	}
}

void
dpics_tablespace_worker(Datum segment_handle)
{
	dsm_segment *segment;
	Errand *errand;

	pqsignal(SIGTERM, die);
	BackgroundWorkerUnblockSignals();
	segment = dsm_attach(DatumGetUInt32(segment_handle));
	if (segment == NULL)
		return; /* the backend has given up */
	errand = dsm_segment_address(segment);

	BackgroundWorkerInitializeConnectionByOid(errand->database, InvalidOid,
											  BGWORKER_BYPASS_ALLOWCONN);
	StartTransactionCommand();
	PushActiveSnapshot(GetTransactionSnapshot());
	do_chore_here(errand->chore, errand->tablespace);
	PopActiveSnapshot();
	CommitTransactionCommand();
	errand->done = true;
}

/* If the wait is cancelled the worker goes on, which does no harm. */
static bool
do_chore_in(Oid database, Chore chore, Oid tablespace)
{
	dsm_segment *segment = dsm_create(sizeof(Errand), 0);
	Errand *errand = dsm_segment_address(segment);
	BackgroundWorker worker = {
		.bgw_name = "dpics tablespace worker",
		.bgw_flags = BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION,
		.bgw_start_time = BgWorkerStart_RecoveryFinished,
		.bgw_restart_time = BGW_NEVER_RESTART,
		.bgw_library_name = "dpics",
		.bgw_function_name = "dpics_tablespace_worker",
		.bgw_main_arg = UInt32GetDatum(dsm_segment_handle(segment)),
		.bgw_notify_pid = MyProcPid,
	};
	BackgroundWorkerHandle *handle;
	bool done;

	*errand = (Errand){chore, tablespace, database, false};
	done = RegisterDynamicBackgroundWorker(&worker, &handle) &&
		   WaitForBackgroundWorkerShutdown(handle) == BGWH_STOPPED && errand->done;
	dsm_detach(segment);
	return done;
}

static List *
other_databases(Oid tablespace)
{
	List *databases = NIL;
	ListCell *cell;

	foreach (cell, tablespace_dependents(tablespace))
	{
		const Dependent *table = lfirst(cell);

		if (table->database != MyDatabaseId)
			databases = list_append_unique_oid(databases, table->database);
	}
	return databases;
}

static void
do_chore_elsewhere(Chore chore, Oid tablespace)
{
	ListCell *cell;

	foreach (cell, other_databases(tablespace))
	{
		char *database = get_database_name(lfirst_oid(cell));

		if (database == NULL || do_chore_in(lfirst_oid(cell), chore, tablespace))
			continue;
		ereport(
			WARNING, errmsg("could not update the dpics tables of database \"%s\"", database),
			errdetail("A background worker failed, or max_worker_processes left room for none."),
			chore == CHORE_RELEASE ?
				errhint("Run the command in that database.") :
				errhint(
					"The tables work, but a dump would have the tablespace's old name. ALTER TABLE ... SET (...) with any option mends that."));
	}
}

/* InvalidOid if PostgreSQL is going to refuse or skip the statement anyway. */
static Oid
find_own_tablespace(const char *name)
{
	Oid tablespace = get_tablespace_oid(name, true);

	return OidIsValid(tablespace) && pg_tablespace_ownercheck(tablespace, GetUserId()) ?
			   tablespace :
			   InvalidOid;
}

/* Wait for the transactions that are giving a table this tablespace, and hold off new ones. */
static void
lock_tablespace(Oid tablespace)
{
	LockSharedObject(TableSpaceRelationId, tablespace, 0, AccessExclusiveLock);
}

void
ddl_drop_tablespace(UtilityCall *call)
{
	const char *name = ((DropTableSpaceStmt *) call->pstmt->utilityStmt)->tablespacename;
	Oid tablespace = find_own_tablespace(name);
	List *dependents;

	if (OidIsValid(tablespace))
	{
		PreventInTransactionBlock(call->context == PROCESS_UTILITY_TOPLEVEL, "DROP TABLESPACE");
		do_chore_elsewhere(CHORE_RELEASE, tablespace);
		do_chore_here(CHORE_RELEASE, tablespace);
		lock_tablespace(tablespace);

		/* PostgreSQL would refuse too, but could not say what to do. */
		dependents = tablespace_dependents(tablespace);
		if (dependents != NIL)
		{
			const Dependent *table = linitial(dependents);

			ereport(
				ERROR, errcode(ERRCODE_DEPENDENT_OBJECTS_STILL_EXIST),
				errmsg("tablespace \"%s\" cannot be dropped because dpics tables use it", name),
				table->database == MyDatabaseId ?
					errdetail("Table \"%s\" names it or has shards there.",
							  get_rel_name(table->relid)) :
					errdetail("A table of database \"%s\" names it or has shards there.",
							  get_database_name(table->database)),
				errhint(
					"Take it out with ALTER TABLE ... SET (tablespaces = ...), then CALL dpics_rewrite(...)."));
		}
	}
	ddl_run(call);
}

/*
 * Tables know their tablespaces by OID, and work whatever becomes of this.  It
 * is for dumps that their options must have the new name.  Other databases can
 * see that name only after a commit.
 */
void
ddl_rename_tablespace(UtilityCall *call)
{
	Oid tablespace = find_own_tablespace(((RenameStmt *) call->pstmt->utilityStmt)->subname);
	bool elsewhere;

	if (!OidIsValid(tablespace))
	{
		ddl_run(call);
		return;
	}

	lock_tablespace(tablespace);
	elsewhere = other_databases(tablespace) != NIL;
	if (elsewhere)
		PreventInTransactionBlock(call->context == PROCESS_UTILITY_TOPLEVEL,
								  "renaming a tablespace of dpics tables in other databases");
	ddl_run(call);
	CommandCounterIncrement();
	do_chore_here(CHORE_RESPELL, tablespace);

	if (elsewhere)
	{
		if (ActiveSnapshotSet())
			PopActiveSnapshot();
		CommitTransactionCommand();
		StartTransactionCommand();
		do_chore_elsewhere(CHORE_RESPELL, tablespace);
	}
}
