/*
 * upkeep.c
 *		The library behind the mode "sealed": upkeep between a test's statements.
 *
 * It is preloaded after dpics, and wraps the callbacks that write.  When a
 * statement has used one, the backend does not tell its client that it is ready
 * until a second connection, the janitor, has done the chores that upkeep.sql
 * lists for the table.  So the chores are outside the test's transaction, and
 * the isolation tester does not take them for a wait.
 *
 * The judge reads two kinds of line from the server's log:
 *
 *		upkeep: OPERATION met N stubs in M rows
 *		upkeep: STATEMENT said SQLSTATE MESSAGE
 */
#include "postgres.h"

/* So that libpq-be.h needs no header of Kerberos.  Its Port is laid out alike either way. */
#undef ENABLE_GSS

#include "access/genam.h"
#include "access/multixact.h"
#include "access/relation.h"
#include "access/stratnum.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/toast_internals.h"
#include "fmgr.h"
#include "libpq-fe.h"
#include "libpq/auth.h"
#include "libpq/libpq.h"
#include "postmaster/postmaster.h"
#include "utils/fmgroids.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "unsealed/unsealed.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);
PG_FUNCTION_INFO_V1(upkeep_set_estimates);

#define JANITOR "janitor"
#define READY_FOR_QUERY 'Z'
#define IDLE 'I'

typedef struct Tally
{
	const char *operation;
	long rows;
	long stubs;
} Tally;

static Tally updates = {"update"};
static Tally deletes = {"delete"};
static Tally locks = {"lock"};

/* The tables that the present transaction has written, and whether this statement was at it. */
static List *written;
static bool statement_wrote;

static PGconn *janitor;
static const char *present_chore;

static TableAmRoutine dpics;
static const PQcommMethods *socket_methods;

static void
note_write(Relation rel)
{
	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);
	Oid rewritten = rel->rd_rel->relrewrite;

	written =
		list_append_unique_oid(written, OidIsValid(rewritten) ? rewritten : RelationGetRelid(rel));
	statement_wrote = true;
	MemoryContextSwitchTo(caller);
}

/* Reads the stored format, and asks dpics nothing.  SnapshotAny takes no predicate lock. */
static bool
has_stub(Relation rel, ItemPointer tid)
{
	Relation heap = table_open(rel->rd_rel->reltoastrelid, AccessShareLock);
	ScanKeyData keys[2];
	SysScanDesc scan;
	HeapTuple tuple;
	bool found = false;

	ScanKeyInit(&keys[0], 1, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(ItemPointerGetBlockNumber(tid)));
	ScanKeyInit(&keys[1], 2, BTEqualStrategyNumber, F_INT4EQ,
				Int32GetDatum(ItemPointerGetOffsetNumber(tid) - FirstOffsetNumber));
	scan = systable_beginscan(heap, toast_get_valid_index(RelationGetRelid(heap), AccessShareLock),
							  true, SnapshotAny, lengthof(keys), keys);
	while ((tuple = systable_getnext(scan)) != NULL)
	{
		bool isnull;
		Datum data = heap_getattr(tuple, 3, RelationGetDescr(heap), &isnull);

		found |= *VARDATA_ANY(DatumGetPointer(data)) == HEAD_STUB &&
				 HeapTupleHeaderXminFrozen(tuple->t_data);
	}
	systable_endscan(scan);
	table_close(heap, AccessShareLock);
	return found;
}

static TM_Result
note_change(Tally *tally, Relation rel, ItemPointerData tid, TM_Result result)
{
	note_write(rel);
	if (ItemPointerIsValid(&tid))
	{
		tally->rows++;
		tally->stubs += has_stub(rel, &tid);
	}
	return result;
}

static void
insert_one(Relation rel, TupleTableSlot *slot, CommandId cid, int options, BulkInsertState bulk)
{
	note_write(rel);
	dpics.tuple_insert(rel, slot, cid, options, bulk);
}

static void
insert_speculative(Relation rel, TupleTableSlot *slot, CommandId cid, int options,
				   BulkInsertState bulk, uint32 token)
{
	note_write(rel);
	dpics.tuple_insert_speculative(rel, slot, cid, options, bulk, token);
}

static void
insert_many(Relation rel, TupleTableSlot **slots, int count, CommandId cid, int options,
			BulkInsertState bulk)
{
	note_write(rel);
	dpics.multi_insert(rel, slots, count, cid, options, bulk);
}

static TM_Result
update_row(Relation rel, ItemPointer tid, TupleTableSlot *slot, CommandId cid, Snapshot snapshot,
		   Snapshot crosscheck, bool wait, TM_FailureData *failure, LockTupleMode *mode,
		   IndexUpdates *indexes)
{
	ItemPointerData target = *tid;

	return note_change(&updates, rel, target,
					   dpics.tuple_update(rel, tid, slot, cid, snapshot, crosscheck, wait, failure,
										  mode, indexes));
}

static TM_Result
delete_row(Relation rel, ItemPointer tid, CommandId cid, Snapshot snapshot, Snapshot crosscheck,
		   bool wait, TM_FailureData *failure, bool changing_partition)
{
	ItemPointerData target = *tid;

	return note_change(
		&deletes, rel, target,
		dpics.tuple_delete(rel, tid, cid, snapshot, crosscheck, wait, failure, changing_partition));
}

static TM_Result
lock_row(Relation rel, ItemPointer tid, Snapshot snapshot, TupleTableSlot *slot, CommandId cid,
		 LockTupleMode mode, LockWaitPolicy policy, uint8 flags, TM_FailureData *failure)
{
	ItemPointerData target = *tid;

	return note_change(
		&locks, rel, target,
		dpics.tuple_lock(rel, tid, snapshot, slot, cid, mode, policy, flags, failure));
}

static void
report_tally(Tally *tally)
{
	if (tally->rows > 0)
		elog(LOG_SERVER_ONLY, "upkeep: %s met %ld stubs in %ld rows", tally->operation,
			 tally->stubs, tally->rows);
	tally->rows = tally->stubs = 0;
}

/* Warnings count too: VACUUM only warns when it cannot seal or compact. */
static void
report_message(void *arg, const PGresult *result)
{
	const char *state = PQresultErrorField(result, PG_DIAG_SQLSTATE);

	elog(LOG_SERVER_ONLY, "upkeep: %s said %s %s", present_chore, state != NULL ? state : "08006",
		 state != NULL ? PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY) :
						 PQerrorMessage(janitor));
}

/* The janitor waits for no lock, moves no counter, and fires none of the test's event triggers. */
static void
connect_janitor(void)
{
	const char *keywords[] = {"host",	 "port", "dbname", "user", "application_name",
							  "options", NULL};
	const char *values[] = {
		GetConfigOption("upkeep.socket_directory", false, false),
		psprintf("%d", PostPortNumber),
		MyProcPort->database_name,
		"postgres",
		JANITOR,
		psprintf("-c lock_timeout=1 -c client_min_messages=warning -c log_min_messages=fatal "
				 "-c track_counts=off -c search_path=information_schema,public -c %s",
				 GetConfigOption("event_triggers", true, false) != NULL ?
					 "event_triggers=off" :
					 "session_replication_role=replica"),
		NULL};

	janitor = PQconnectdbParams(keywords, values, false);
	PQsetNoticeReceiver(janitor, report_message, NULL);
}

static PGresult *
ask_janitor(const char *statement)
{
	PGresult *result;

	present_chore = statement;
	result = PQexec(janitor, statement);
	if (PQresultStatus(result) != PGRES_COMMAND_OK && PQresultStatus(result) != PGRES_TUPLES_OK)
		report_message(NULL, result);
	if (PQtransactionStatus(janitor) != PQTRANS_IDLE)
		PQclear(PQexec(janitor, "ROLLBACK"));
	return result;
}

static void
do_chores(Oid table)
{
	static int turn;
	PGresult *chores;

	if (janitor == NULL)
		connect_janitor();
	chores = ask_janitor(psprintf("SELECT upkeep_chores(%u, %d)", table, turn++));
	for (int i = 0; i < PQntuples(chores); i++)
		PQclear(ask_janitor(PQgetvalue(chores, i, 0)));
	PQclear(chores);
}

static void
between_statements(bool transaction_ended)
{
	ListCell *cell;

	report_tally(&updates);
	report_tally(&deletes);
	report_tally(&locks);
	if (statement_wrote || transaction_ended)
		foreach (cell, written)
			do_chores(lfirst_oid(cell));
	statement_wrote = false;
	if (transaction_ended)
	{
		list_free(written);
		written = NIL;
	}
}

static int
put_message(char type, const char *bytes, size_t length)
{
	if (type == READY_FOR_QUERY)
		between_statements(bytes[0] == IDLE);
	return socket_methods->putmessage(type, bytes, length);
}

static void
client_arrived(Port *port, int status)
{
	static PQcommMethods methods;

	if (port->application_name != NULL && strcmp(port->application_name, JANITOR) == 0)
		return;
	socket_methods = PqCommMethods;
	methods = *socket_methods;
	methods.putmessage = put_message;
	PqCommMethods = &methods;
}

/* Put the planner's numbers of a table or index back, which no SQL can do in place. */
Datum
upkeep_set_estimates(PG_FUNCTION_ARGS)
{
	Relation table = try_relation_open(PG_GETARG_OID(0), ShareUpdateExclusiveLock);
	Relation rel = table != NULL ? try_relation_open(PG_GETARG_OID(1), RowExclusiveLock) : NULL;

	if (rel != NULL)
	{
		update_relation_stats(rel, PG_GETARG_INT32(2), PG_GETARG_FLOAT4(3),
							  rel->rd_rel->relallvisible, rel->rd_rel->relhasindex,
							  InvalidTransactionId, InvalidMultiXactId);
		relation_close(rel, NoLock);
	}
	if (table != NULL)
		relation_close(table, NoLock);
	PG_RETURN_VOID();
}

void
_PG_init(void)
{
	PGFunction handler = (PGFunction) load_external_function("dpics", "dpics_handler", true, NULL);
	TableAmRoutine *routine = (TableAmRoutine *) DatumGetPointer(DirectFunctionCall1(handler, 0));

	dpics = *routine;
	routine->tuple_insert = insert_one;
	routine->tuple_insert_speculative = insert_speculative;
	routine->multi_insert = insert_many;
	routine->tuple_update = update_row;
	routine->tuple_delete = delete_row;
	routine->tuple_lock = lock_row;
	ClientAuthentication_hook = client_arrived;
}
