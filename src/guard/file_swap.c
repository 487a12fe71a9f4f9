/*
 * file_swap.c
 *		Keeping the files of a dpics table with that table.
 *
 * A tool that rebuilds a table may exchange its files with those of a copy, by
 * updating pg_class itself.  No hook sees that.  But a heap cannot read an index
 * table, an index table names its table, and the unsealed heap and the indexes go
 * by row numbers that mean nothing elsewhere.
 *
 * So before a transaction commits, all versions of the rows of pg_class that it
 * wrote are compared.  Pruning spares them while it runs.  Each version lays claim
 * to a file, and perhaps to a TOAST relation.  What a relation has in the end
 * must be its own from before, or new; and no other may have claimed it, but for
 * the transient table of its own rewrite.  Only a breach of that rule makes us
 * ask whether a dpics table is concerned.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/relscan.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/pg_class.h"
#include "catalog/pg_index.h"
#include "catalog/storage.h"
#include "commands/defrem.h"
#include "executor/tuptable.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/fmgroids.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "base/base.h"
#include "guard/guard.h"

/* A version of a catalog row that this transaction sees, or has seen. */
typedef struct Version
{
	bool written;  /* by this transaction */
	bool replaced; /* likewise; or deleted */
	union
	{
		FormData_pg_class class;
		Oid indexed_table;
	};
} Version;

/* A file has its tablespace in the upper half of "object", and a TOAST relation has zero. */
typedef struct Claim
{
	uint64 object;
	const Version *by;
} Claim;

static uint64
file_object(Oid tablespace, Oid file)
{
	return (uint64) (OidIsValid(tablespace) ? tablespace : MyDatabaseTableSpace) << 32 | file;
}

static bool
is_file(uint64 object)
{
	return object > OID_MAX;
}

/* False for a version that was rolled back, is another's to commit, or was gone before. */
static bool
judge_version(SysScanDesc scan, HeapTuple row, Version *version)
{
	Buffer buffer = ((BufferHeapTupleTableSlot *) scan->slot)->buffer;
	HeapTupleHeader header = row->t_data;
	bool current;

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	current = HeapTupleSatisfiesVisibility(row, SnapshotSelf, buffer);
	version->written = TransactionIdIsCurrentTransactionId(HeapTupleHeaderGetXmin(header));
	version->replaced = (header->t_infomask & HEAP_XMAX_INVALID) == 0 &&
						!HEAP_XMAX_IS_LOCKED_ONLY(header->t_infomask) &&
						TransactionIdIsCurrentTransactionId(HeapTupleHeaderGetUpdateXid(header));
	LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
	return current || version->replaced;
}

/* The versions in pg_class or pg_index that have this OID in a column.  "index" may be invalid. */
static List *
find_versions(Oid catalog_id, Oid index, AttrNumber column, Oid value)
{
	Relation catalog = table_open(catalog_id, AccessShareLock);
	List *versions = NIL;
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple row;

	ScanKeyInit(&key, column, BTEqualStrategyNumber, F_OIDEQ, ObjectIdGetDatum(value));
	scan = systable_beginscan(catalog, index, OidIsValid(index), SnapshotAny, 1, &key);
	while ((row = systable_getnext(scan)) != NULL)
	{
		Version version;

		if (!judge_version(scan, row, &version))
			continue;
		if (catalog_id == RelationRelationId)
			memcpy(&version.class, GETSTRUCT(row), CLASS_TUPLE_SIZE);
		else
			version.indexed_table = ((Form_pg_index) GETSTRUCT(row))->indrelid;
		versions = lappend(versions, memcpy(palloc(sizeof(Version)), &version, sizeof(Version)));
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return versions;
}

static List *
versions_of(Oid relid)
{
	return find_versions(RelationRelationId, ClassOidIndexId, Anum_pg_class_oid, relid);
}

/* These two also know a relation that this transaction has dropped. */
static Oid
indexed_table(Oid index)
{
	List *versions =
		find_versions(IndexRelationId, IndexRelidIndexId, Anum_pg_index_indexrelid, index);

	return versions != NIL ? ((Version *) linitial(versions))->indexed_table : InvalidOid;
}

static bool
is_transient_of(Oid transient, Oid relid)
{
	ListCell *cell;

	foreach (cell, versions_of(transient))
	{
		if (((Version *) lfirst(cell))->class.relrewrite == relid)
			return true;
	}
	return false;
}

static const Version *find_dpics_table(List *versions);

/* The dpics table that this relation is, or is a part of; or NULL. */
static const Version *
dpics_table_of(const Version *version)
{
	const FormData_pg_class *class = &version->class;
	char *method;

	check_stack_depth();
	if (class->relkind == RELKIND_INDEX)
		return find_dpics_table(versions_of(indexed_table(class->oid)));
	if (class->relkind == RELKIND_TOASTVALUE)
		return find_dpics_table(
			find_versions(RelationRelationId, InvalidOid, Anum_pg_class_reltoastrelid, class->oid));
	method = get_am_name(class->relam);
	return method != NULL && OidIsValid(method_dpics_handler(method)) ? version : NULL;
}

static const Version *
find_dpics_table(List *versions)
{
	const Version *table = NULL;

	for (int i = 0; table == NULL && i < list_length(versions); i++)
		table = dpics_table_of(list_nth(versions, i));
	return table;
}

static void
refuse_swap(const Version *table, const Version *changed)
{
	List *rewritten = versions_of(table->class.relrewrite);

	if (rewritten != NIL)
		table = linitial(rewritten);
	ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("cannot swap the files of dpics table \"%s\"", NameStr(table->class.relname)),
			errdetail("This transaction changed in pg_class which files relation \"%s\" has, or "
					  "how they are read.  A dpics table and its files are of use only together.",
					  NameStr(changed->class.relname)),
			errhint("Rewrite the table with VACUUM FULL, CLUSTER or ALTER TABLE."));
}

/* Has the object come to "heir" by a breach of the rule?  Then no dpics table may have to do with it. */
static void
check_breach(uint64 object, const Version *heir)
{
	AttrNumber column = is_file(object) ? Anum_pg_class_relfilenode : Anum_pg_class_reltoastrelid;
	ListCell *cell;

	/* Not just the claims: the relation that it was taken from may be unchanged. */
	foreach (cell, find_versions(RelationRelationId, InvalidOid, column, (Oid) object))
	{
		const Version *holder = lfirst(cell);
		const Version *table;

		if (is_file(object) &&
			object != file_object(holder->class.reltablespace, holder->class.relfilenode))
			continue;
		if ((table = dpics_table_of(holder)) != NULL)
			refuse_swap(table, heir);
	}
}

/* May "heir" have in the end what "earlier" had? */
static bool
may_inherit(const Version *heir, const Version *earlier)
{
	Oid table;
	Oid earlier_table;

	if (earlier == heir)
		return true;
	if (!earlier->replaced || earlier->class.relam != heir->class.relam)
		return false;
	if (earlier->class.oid == heir->class.oid || earlier->class.relrewrite == heir->class.oid)
		return true;
	if (earlier->class.relkind != RELKIND_INDEX || heir->class.relkind != RELKIND_INDEX)
		return false;

	/* ALTER TABLE hands an index's file on, and CLUSTER that of the transient TOAST index. */
	table = indexed_table(heir->class.oid);
	earlier_table = indexed_table(earlier->class.oid);
	return earlier_table == table || is_transient_of(earlier_table, table);
}

static int
compare_claims(const ListCell *a, const ListCell *b)
{
	uint64 left = ((const Claim *) lfirst(a))->object;
	uint64 right = ((const Claim *) lfirst(b))->object;

	return (left > right) - (left < right);
}

static List *
add_claim(List *claims, uint64 object, const Version *by)
{
	Claim *claim = palloc(sizeof(Claim));

	*claim = (Claim){object, by};
	return lappend(claims, claim);
}

/*
 * Temporary files have names of their own, so their numbers may be those of others.
 * Up to PostgreSQL 15, a table that a rule turns into a view keeps its dropped file's.
 */
static bool
claims_file(const FormData_pg_class *class)
{
	return OidIsValid(class->relfilenode) && RELKIND_HAS_STORAGE(class->relkind) &&
		   class->relpersistence != RELPERSISTENCE_TEMP;
}

/* Add a relation's claims.  One without a claimant says that the object is new. */
static List *
add_claims_of(List *claims, Oid relid)
{
	List *versions = versions_of(relid);
	const Version *before = NULL;
	const Version *after = NULL;
	ListCell *cell;

	foreach (cell, versions)
	{
		const Version *version = lfirst(cell);
		const FormData_pg_class *class = &version->class;

		if (!version->written)
			before = version;
		if (!version->replaced)
			after = version;
		if (claims_file(class))
			claims =
				add_claim(claims, file_object(class->reltablespace, class->relfilenode), version);
		if (OidIsValid(class->reltoastrelid))
			claims = add_claim(claims, class->reltoastrelid, version);
	}
	if (before == NULL && after != NULL && after->class.relkind == RELKIND_TOASTVALUE)
		claims = add_claim(claims, relid, NULL);

	/* To be left with nothing, or with a temporary file, lays no claim. */
	if (before != NULL && after != NULL && RELKIND_HAS_STORAGE(after->class.relkind) &&
		((claims_file(&before->class) && !claims_file(&after->class)) ||
		 (OidIsValid(before->class.reltoastrelid) && !OidIsValid(after->class.reltoastrelid))))
	{
		const Version *table = dpics_table_of(after);

		if (table != NULL)
			refuse_swap(table, after);
	}
	return claims;
}

/* Judge the claims from "first" on that are to one object, and return the place of the next. */
static int
check_object(List *claims, int first)
{
	uint64 object = ((Claim *) list_nth(claims, first))->object;
	const Version *heir = NULL;
	bool lawful = false;
	int end;

	for (end = first; end < list_length(claims); end++)
	{
		const Claim *claim = list_nth(claims, end);

		if (claim->object != object)
			break;
		if (claim->by == NULL || !claim->by->written)
			lawful = true;
		if (claim->by != NULL && claim->by->written && !claim->by->replaced)
			heir = claim->by;
	}
	if (heir == NULL)
		return end;

	for (int i = first; lawful && i < end; i++)
	{
		const Claim *claim = list_nth(claims, i);

		lawful = claim->by == NULL || may_inherit(heir, claim->by);
	}
	if (!lawful)
		check_breach(object, heir);
	return end;
}

void
file_swap_check(List *touched)
{
	RelFileLocator *new_files;
	int count = smgrGetPendingDeletes(false, &new_files);
	List *claims = NIL;
	ListCell *cell;

	for (int i = 0; i < count; i++)
		claims = add_claim(
			claims,
			file_object(FileLocatorTablespace(new_files[i]), FileLocatorNumber(new_files[i])),
			NULL);
	foreach (cell, touched)
		claims = add_claims_of(claims, lfirst_oid(cell));

	list_sort(claims, compare_claims);
	for (int next = 0; next < list_length(claims);)
		next = check_object(claims, next);
}
