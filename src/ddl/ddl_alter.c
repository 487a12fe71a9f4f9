/*
 * ddl_alter.c
 *		Statements that change a table's options, or what kind of table it is.
 *
 * PostgreSQL checks all of a table's options whenever one changes, and would
 * reject ours.  So such a statement gets a first subcommand that resets them,
 * and they are put back when it is done.  The new layout is recorded before it
 * starts, so that a rewrite in the same statement follows it.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/namespace.h"
#include "commands/tablecmds.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "base/base.h"
#include "ddl/ddl_internal.h"
#include "ddl/utility_call.h"
#include "guard/guard.h"
#include "layout/layout.h"

/*
 * A change of layout waits for writers and for sealing, so that no stripe of
 * the old layout appears after it.  Readers go on.
 */
#define LAYOUT_LOCK ShareRowExclusiveLock

/* What an ALTER TABLE asks for, as far as it concerns us. */
typedef struct Alteration
{
	bool any_options; /* SET or RESET (...) */
	bool our_options;
	bool logged;
	bool unlogged;
	const char *access_method; /* the last, since no other can change anything */
	RangeVar *attached;
} Alteration;

static bool
changes_options(const AlterTableCmd *cmd)
{
	return cmd->subtype == AT_SetRelOptions || cmd->subtype == AT_ResetRelOptions;
}

static Alteration
classify(const AlterTableStmt *stmt)
{
	Alteration alteration = {0};
	ListCell *cell;
	ListCell *option;

	foreach (cell, stmt->cmds)
	{
		AlterTableCmd *cmd = lfirst_node(AlterTableCmd, cell);

		if (changes_options(cmd))
		{
			alteration.any_options = true;
			foreach (option, (List *) cmd->def)
				alteration.our_options |= options_is_ours(lfirst_node(DefElem, option));
		}
		else if (cmd->subtype == AT_SetLogged)
			alteration.logged = true;
		else if (cmd->subtype == AT_SetUnLogged)
			alteration.unlogged = true;
		else if (cmd->subtype == AT_SetAccessMethod)
			alteration.access_method = cmd->name != NULL ? cmd->name : default_table_access_method;
		else if (cmd->subtype == AT_AttachPartition && stmt->objtype == OBJECT_TABLE)
			alteration.attached = ((PartitionCmd *) cmd->def)->name;
	}
	return alteration;
}

/* Take our options out of all subcommands, and return them in order. */
static List *
take_changes(AlterTableStmt *stmt)
{
	List *changes = NIL;
	ListCell *cell;

	foreach (cell, stmt->cmds)
	{
		AlterTableCmd *cmd = lfirst_node(AlterTableCmd, cell);
		DefElemAction action = cmd->subtype == AT_SetRelOptions ? DEFELEM_SET : DEFELEM_DROP;
		List *options = (List *) cmd->def;

		if (!changes_options(cmd))
			continue;
		changes = list_concat(changes, options_take(&options, action));
		cmd->def = (Node *) options;

		/* An empty list would take AccessExclusiveLock. */
		if (options == NIL)
			stmt->cmds = foreach_delete_current(stmt->cmds, cell);
	}
	return changes;
}

static void
run_without_our_options(UtilityCall *call)
{
	AlterTableStmt *stmt = (AlterTableStmt *) ddl_writable_statement(call);
	AlterTableCmd *reset = makeNode(AlterTableCmd);

	reset->subtype = AT_ResetRelOptions;
	reset->def = (Node *) options_reset_all();

	/* The options are checked after each subcommand, and the user's may remove a bad one. */
	if (stmt->cmds != NIL &&
		linitial_node(AlterTableCmd, stmt->cmds)->subtype == AT_ResetRelOptions)
	{
		reset->def = (Node *) list_concat((List *) reset->def,
										  (List *) linitial_node(AlterTableCmd, stmt->cmds)->def);
		stmt->cmds = list_delete_first(stmt->cmds);
	}
	stmt->cmds = lcons(reset, stmt->cmds);
	ddl_run(call);
	CommandCounterIncrement();
}

/* Make the catalogs agree with what the table is now.  An event trigger may have dropped it. */
static void
settle(Oid relid)
{
	Relation rel = try_relation_open(relid, AccessShareLock);

	if (rel == NULL)
		return;
	if (is_dpics_table(rel))
		ddl_check_table(rel);
	else
	{
		if (is_dpics_relid(relid))
			options_write(relid, NULL);
		dependencies_remove(relid, InvalidOid);
	}
	relation_close(rel, NoLock);
	options_show(relid);
}

/* The table is locked.  False if it neither is a dpics table nor is to become one. */
static bool
prepare(UtilityCall *call, const Alteration *alteration, Oid relid)
{
	Relation rel = relation_open(relid, NoLock);
	char kind = rel->rd_rel->relkind;
	bool is_dpics = is_dpics_table(rel);
	bool will_be_dpics = is_dpics;

	if (alteration->access_method != NULL && (kind == RELKIND_RELATION || kind == RELKIND_MATVIEW))
		will_be_dpics = OidIsValid(method_dpics_handler(alteration->access_method));

	if (will_be_dpics)
	{
		List *changes = take_changes((AlterTableStmt *) ddl_writable_statement(call));

		if (alteration->unlogged || (!RelationIsPermanent(rel) && !alteration->logged))
			ddl_refuse_persistence(RelationGetRelationName(rel));
		if (!is_dpics)
		{
			publication_check_convertible(rel);
			extension_check_member(rel);
			pglogical_check_convertible(rel);
		}
		if (!is_dpics || changes != NIL)
			ddl_set_layout(relid, changes);
	}
	relation_close(rel, NoLock);
	return is_dpics || will_be_dpics;
}

void
ddl_alter_table(UtilityCall *call)
{
	AlterTableStmt *stmt = (AlterTableStmt *) call->pstmt->utilityStmt;
	Alteration alteration = classify(stmt);
	Oid relid = InvalidOid;

	if (alteration.attached != NULL)
	{
		relid = RangeVarGetRelid(alteration.attached, NoLock, true);
		ddl_run(call);
		if (OidIsValid(relid))
			publication_check_table(relid);
		return;
	}

	if (alteration.any_options || alteration.unlogged || alteration.access_method != NULL)
	{
		LOCKMODE lock = AlterTableGetLockLevel(stmt->cmds);

		/* This checks the owner before it locks. */
		relid =
			AlterTableLookupRelation(stmt, alteration.our_options ? Max(lock, LAYOUT_LOCK) : lock);
	}

	if (OidIsValid(relid) && prepare(call, &alteration, relid))
	{
		run_without_our_options(call);
		settle(relid);
	}
	else
		ddl_run(call);
}

/* Up to PostgreSQL 15, a rule ON SELECT turns an empty table into a view. */
void
ddl_create_rule(UtilityCall *call)
{
	Oid relid = RangeVarGetRelid(((RuleStmt *) call->pstmt->utilityStmt)->relation, NoLock, true);
	bool was_dpics = is_dpics_relid(relid);

	ddl_run(call);
	if (was_dpics)
	{
		CommandCounterIncrement();
		settle(relid);
	}
}
