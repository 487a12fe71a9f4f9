/*
 * target.c
 *		The tables that a command is aimed at, and the right to do so.
 *
 * Rights are checked before any lock is asked for: otherwise anyone could queue
 * for a lock on any table, and make others wait behind the request.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/relation.h"
#include "access/table.h"
#include "catalog/objectaddress.h"
#include "catalog/pg_am.h"
#include "catalog/pg_authid.h"
#include "catalog/pg_class.h"
#include "catalog/pg_inherits.h"
#include "commands/defrem.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "audit/target.h"
#include "base/base.h"

/* Copy the fixed part of a relation's pg_class row.  False if there is none. */
static bool
look_up(Oid relid, FormData_pg_class *form)
{
	HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(relid));

	if (!HeapTupleIsValid(tuple))
		return false;
	memcpy(form, GETSTRUCT(tuple), CLASS_TUPLE_SIZE);
	ReleaseSysCache(tuple);
	return true;
}

/* InvalidOid if there is no such method. */
static Oid
handler_of(Oid method)
{
	return GetSysCacheOid1(AMOID, Anum_pg_am_amhandler, ObjectIdGetDatum(method));
}

static Oid
dpics_method(void)
{
	return get_table_am_oid("dpics", true);
}

/* A superuser can give the handler a method of another name. */
static bool
uses_dpics(const FormData_pg_class *form)
{
	return (form->relkind == RELKIND_RELATION || form->relkind == RELKIND_MATVIEW) &&
		   form->relam != HEAP_TABLE_AM_OID &&
		   handler_of(form->relam) == handler_of(dpics_method());
}

static bool
has_right(const FormData_pg_class *form, TargetRight right)
{
	return has_privs_of_role(GetUserId(), form->relowner) ||
		   (right == RIGHT_CHECK && has_privs_of_role(GetUserId(), ROLE_PG_STAT_SCAN_TABLES));
}

static void
check_target(Oid relid, TargetRight right, FormData_pg_class *form)
{
	require_preload();
	if (!look_up(relid, form))
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
				errmsg("relation with OID %u does not exist", relid));
	if (form->relkind != RELKIND_PARTITIONED_TABLE && !uses_dpics(form))
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("\"%s\" is not a dpics table", NameStr(form->relname)));

	if (has_right(form, right))
		return;
	if (right == RIGHT_OWN)
		aclcheck_error(ACLCHECK_NOT_OWNER, get_relkind_objtype(form->relkind),
					   NameStr(form->relname));
	ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
			errmsg("permission denied to check table \"%s\"", NameStr(form->relname)),
			errhint("Its owner and the members of pg_stat_scan_tables may check it."));
}

List *
target_expand(Oid relid, TargetRight right)
{
	FormData_pg_class parent;
	List *partitions = NIL;
	bool has_others = false;
	ListCell *cell;

	check_target(relid, right, &parent);
	if (parent.relkind != RELKIND_PARTITIONED_TABLE)
		return list_make1_oid(relid);

	foreach (cell, find_all_inheritors(relid, NoLock, NULL))
	{
		FormData_pg_class form;

		if (!look_up(lfirst_oid(cell), &form) || form.relkind == RELKIND_PARTITIONED_TABLE)
			continue;
		if (uses_dpics(&form))
			partitions = lappend_oid(partitions, lfirst_oid(cell));
		else
			has_others = true;
	}

	/* To call such a table healthy would promise what it does not have. */
	if (partitions == NIL && has_others)
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("no partition of \"%s\" is a dpics table", NameStr(parent.relname)));
	return partitions;
}

/* Open a relation that was just locked, or give the lock back. */
static Relation
open_locked(Oid relid, LOCKMODE lockmode)
{
	Relation rel = try_relation_open(relid, NoLock);

	if (rel != NULL && is_dpics_table(rel))
		return rel;
	if (rel != NULL)
		relation_close(rel, NoLock);
	UnlockRelationOid(relid, lockmode);
	return NULL;
}

Relation
target_open_member(Oid named, Oid relid, LOCKMODE lockmode)
{
	Relation rel;

	LockRelationOid(relid, lockmode);
	rel = open_locked(relid, lockmode);
	if (rel == NULL && relid == named)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
				errmsg("dpics table with OID %u no longer exists", relid));
	return rel;
}

Relation
target_open_nowait(Oid relid, LOCKMODE lockmode, bool *busy)
{
	*busy = !ConditionalLockRelationOid(relid, lockmode);
	return *busy ? NULL : open_locked(relid, lockmode);
}

Relation
target_open_single(Oid relid, TargetRight right)
{
	FormData_pg_class form;

	check_target(relid, right, &form);
	if (form.relkind == RELKIND_PARTITIONED_TABLE)
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("\"%s\" is a partitioned table, and has no stripes of its own",
					   NameStr(form.relname)),
				errhint("Name one of its partitions; pg_partition_tree() lists them."));
	return target_open_member(relid, relid, AccessShareLock);
}

List *
target_all_tables(void)
{
	List *tables = NIL;
	Relation pg_class;
	SysScanDesc scan;
	HeapTuple tuple;

	if (!OidIsValid(dpics_method()))
		return NIL;

	pg_class = table_open(RelationRelationId, AccessShareLock);
	scan = systable_beginscan(pg_class, InvalidOid, false, NULL, 0, NULL);
	while (HeapTupleIsValid(tuple = systable_getnext(scan)))
	{
		Form_pg_class form = (Form_pg_class) GETSTRUCT(tuple);

		if (uses_dpics(form))
			tables = lappend_oid(tables, form->oid);
	}
	systable_endscan(scan);
	table_close(pg_class, AccessShareLock);

	list_sort(tables, list_oid_cmp);
	return tables;
}

bool
target_is_visible(Oid relid)
{
	FormData_pg_class form;
	bool is_missing = false;

	if (!look_up(relid, &form) || (form.relkind != RELKIND_PARTITIONED_TABLE && !uses_dpics(&form)))
		return false;
	return has_right(&form, RIGHT_CHECK) ||
		   has_privs_of_role(GetUserId(), ROLE_PG_READ_ALL_STATS) ||
		   pg_class_aclcheck_ext(relid, GetUserId(), ACL_ALL_RIGHTS_RELATION, &is_missing) ==
			   ACLCHECK_OK;
}

char *
target_literal(Oid relid)
{
	Datum name = DirectFunctionCall1(regclassout, ObjectIdGetDatum(relid));

	return quote_literal_cstr(DatumGetCString(name));
}
