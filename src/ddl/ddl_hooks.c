/*
 * ddl_hooks.c
 *		The hooks through which dpics sees utility statements, and changes to catalogs.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/namespace.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_class.h"
#include "catalog/pg_database.h"
#include "storage/sinval.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "ddl/ddl.h"
#include "ddl/ddl_internal.h"
#include "ddl/utility_call.h"
#include "guard/guard.h"
#include "layout/layout.h"

static ProcessUtility_hook_type next_utility_hook;
static object_access_hook_type next_access_hook;

/* A table that moves into a published schema is published. */
static void
set_schema(UtilityCall *call)
{
	RangeVar *name = ((AlterObjectSchemaStmt *) call->pstmt->utilityStmt)->relation;
	Oid relid = name != NULL ? RangeVarGetRelid(name, NoLock, true) : InvalidOid;

	ddl_run(call);
	if (OidIsValid(relid))
		publication_check_table(relid);
}

static void
process_utility(PlannedStmt *pstmt, const char *query, bool read_only_tree,
				ProcessUtilityContext context, ParamListInfo params, QueryEnvironment *environment,
				DestReceiver *dest, QueryCompletion *completion)
{
	UtilityCall call = {.pstmt = pstmt,
						.query = query,
						.read_only_tree = read_only_tree,
						.context = context,
						.params = params,
						.environment = environment,
						.dest = dest,
						.completion = completion,
						.next_hook = next_utility_hook};
	Node *stmt = pstmt->utilityStmt;
	const char *destination = statement_destination(stmt);

	if (IsA(stmt, CreateStmt) || IsA(stmt, CreateTableAsStmt) || IsA(stmt, ExplainStmt))
		ddl_create_table(&call);
	else if (XactReadOnly || IsInParallelMode())
		ddl_run(&call); /* which refuses all that follows */
	else if (IsA(stmt, AlterTableStmt))
		ddl_alter_table(&call);
	else if (IsA(stmt, AlterObjectSchemaStmt) &&
			 ((AlterObjectSchemaStmt *) stmt)->objectType == OBJECT_TABLE)
		set_schema(&call);
	else if (IsA(stmt, RuleStmt) && ((RuleStmt *) stmt)->event == CMD_SELECT)
		ddl_create_rule(&call);
	else if (IsA(stmt, ReindexStmt))
		ddl_reindex(&call);
	else if (IsA(stmt, DropTableSpaceStmt))
		ddl_drop_tablespace(&call);
	else if (IsA(stmt, RenameStmt) && ((RenameStmt *) stmt)->renameType == OBJECT_TABLESPACE)
		ddl_rename_tablespace(&call);
	else if (IsA(stmt, CreatePublicationStmt))
	{
		ddl_run(&call);
		publication_check_members(((CreatePublicationStmt *) stmt)->pubname);
	}
	else if (IsA(stmt, AlterPublicationStmt) &&
			 ((AlterPublicationStmt *) stmt)->action != AP_DropObjects)
	{
		ddl_run(&call);
		publication_check_members(((AlterPublicationStmt *) stmt)->pubname);
	}
	else
		ddl_run(&call);

	if (destination != NULL)
		shared_check_destination(destination);
}

/*
 * CREATE DATABASE copies no shards, and a copy must not share the original's.
 * By now it has locked the template and copied its rows of pg_shdepend, but no
 * file.  Those rows tell of dpics tables even while their disks are away.
 */
static void
database_created(Oid database)
{
	CommandCounterIncrement();
	if (database_has_dpics_tables(database))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("cannot use a database with dpics tables as a template"),
				errdetail("CREATE DATABASE does not copy shards."),
				errhint("Copy the database with pg_dump and pg_restore."));
}

static void
object_access(ObjectAccessType access, Oid class, Oid object, int column, void *arg)
{
	if (next_access_hook != NULL)
		next_access_hook(access, class, object, column, arg);

	if (access == OAT_FUNCTION_EXECUTE)
		extension_check_function(object);
	if (access == OAT_DROP && column == 0)
		ddl_object_dropped(class, object);
	if (access != OAT_POST_CREATE)
		return;
	if (class == RelationRelationId && column == 0)
		ddl_relation_created(object);
	else if (class == DatabaseRelationId)
		database_created(object);
}

static List *
all_relations(void)
{
	Relation catalog = table_open(RelationRelationId, AccessShareLock);
	SysScanDesc scan = systable_beginscan(catalog, InvalidOid, false, SnapshotAny, 0, NULL);
	List *relations = NIL;
	HeapTuple row;

	while ((row = systable_getnext(scan)) != NULL)
		relations = lappend_oid(relations, ((Form_pg_class) GETSTRUCT(row))->oid);
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return relations;
}

/*
 * The relations whose cache entries this transaction has invalidated, as every write
 * to pg_class does.  If it has changed no catalog, there is no message to look at.
 */
static List *
touched_relations(void)
{
	SharedInvalidationMessage *messages;
	bool init_file;
	int count = xactGetCommittedInvalidationMessages(&messages, &init_file);
	List *relations = NIL;

	for (int i = 0; i < count; i++)
	{
		if (messages[i].id != SHAREDINVALRELCACHE_ID)
			continue;

		/* A message for all relations absorbs those that its command sends later. */
		if (!OidIsValid(messages[i].rc.relId))
		{
			relations = all_relations();
			break;
		}
		relations = lappend_oid(relations, messages[i].rc.relId);
	}
	list_sort(relations, list_oid_cmp);
	list_deduplicate_oid(relations);
	return relations;
}

/* Other extensions change catalogs without a utility statement.  This is the last chance to object. */
static void
before_commit(XactEvent event, void *arg)
{
	MemoryContext outer;
	List *touched;

	if ((event != XACT_EVENT_PRE_COMMIT && event != XACT_EVENT_PRE_PREPARE) ||
		!TransactionIdIsValid(GetTopTransactionIdIfAny()) || !OidIsValid(MyDatabaseId))
		return;
	outer = MemoryContextSwitchTo(TopTransactionContext);
	if ((touched = touched_relations()) != NIL)
	{
		file_swap_check(touched);
		pglogical_check_additions(touched);
	}
	MemoryContextSwitchTo(outer);
}

void
ddl_init(void)
{
	options_init();
	ddl_layout_init();

	next_utility_hook = ProcessUtility_hook != NULL ? ProcessUtility_hook : standard_ProcessUtility;
	ProcessUtility_hook = process_utility;
	next_access_hook = object_access_hook;
	object_access_hook = object_access;
	RegisterXactCallback(before_commit, NULL);
}
