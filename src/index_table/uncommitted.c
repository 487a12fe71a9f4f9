/*
 * uncommitted.c
 *		What must wait until a change to the table itself has committed.
 *
 * A rollback does not undo sealing, nor take back numbers that were handed out.
 * So neither may depend on anything that a rollback does undo.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/subtrans.h"
#include "access/table.h"
#include "access/xact.h"
#include "utils/fmgroids.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "index_table/uncommitted.h"

/* The files of this transaction that are copies of an index table which a rollback brings back. */
static List *copies;
static MemoryContextCallback copies_end;

SubTransactionId
file_made_in(Relation rel)
{
	return Max(rel->rd_createSubid,
			   Max(rel->rd_firstRelfilenodeSubid, rel->rd_newRelfilenodeSubid));
}

/* The relcache keeps only the first and the last new file, and the last has been rolled back. */
static bool
file_maker_is_forgotten(Relation rel)
{
	return rel->rd_firstRelfilenodeSubid != InvalidSubTransactionId &&
		   rel->rd_newRelfilenodeSubid == InvalidSubTransactionId;
}

/*
 * The innermost open subtransaction whose rollback takes a relation's file with it, by
 * its xid, or 0.  The first of our versions of the catalog row that names the file tells.
 */
static TransactionId
file_goes_with(Relation rel)
{
	Relation catalog;
	TransactionId maker = InvalidTransactionId;
	TransactionId open = GetCurrentTransactionId();
	SysScanDesc scan;
	ScanKeyData key;
	HeapTuple row;

	if (file_made_in(rel) == InvalidSubTransactionId)
		return InvalidTransactionId;
	catalog = table_open(RelationRelationId, AccessShareLock);
	ScanKeyInit(&key, Anum_pg_class_oid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(RelationGetRelid(rel)));
	scan = systable_beginscan(catalog, ClassOidIndexId, true, SnapshotAny, 1, &key);
	while ((row = systable_getnext(scan)) != NULL)
	{
		TransactionId xmin = HeapTupleHeaderGetXmin(row->t_data);

		if (((Form_pg_class) GETSTRUCT(row))->relfilenode == rel->rd_rel->relfilenode &&
			TransactionIdIsCurrentTransactionId(xmin) &&
			(!TransactionIdIsValid(maker) || TransactionIdPrecedes(xmin, maker)))
			maker = xmin;
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	if (!TransactionIdIsValid(maker))
		elog(ERROR, "no catalog row names the file of \"%s\"", RelationGetRelationName(rel));

	while (TransactionIdFollows(open, maker))
		open = SubTransGetParent(open);
	return open;
}

/* Could a rollback take the file of "inner" away, and leave that of "outer"? */
static bool
can_go_alone(Relation inner, Relation outer)
{
	if (file_maker_is_forgotten(inner) || file_maker_is_forgotten(outer))
		return TransactionIdFollows(file_goes_with(inner), file_goes_with(outer));
	return file_made_in(inner) > file_made_in(outer);
}

/* Does every rollback from here on take the table's present file with it? */
static bool
file_is_innermost(Relation rel)
{
	return file_made_in(rel) == GetCurrentSubTransactionId();
}

static bool
is_copy(Relation rel)
{
	ListCell *cell;

	foreach (cell, copies)
	{
		if (RelFileLocatorEquals(*(const RelFileLocator *) lfirst(cell), RelationFileLocator(rel)))
			return true;
	}
	return false;
}

static void
forget_copies(void *arg)
{
	copies = NIL;
}

void
uncommitted_note_copy(Relation rel, const RelFileLocator *file)
{
	MemoryContext caller;

	if (file_is_innermost(rel) && !is_copy(rel))
		return;
	caller = MemoryContextSwitchTo(TopTransactionContext);
	copies = lappend(copies, memcpy(palloc(sizeof(*file)), file, sizeof(*file)));
	if (list_length(copies) == 1)
	{
		copies_end.func = forget_copies;
		MemoryContextRegisterResetCallback(TopTransactionContext, &copies_end);
	}
	MemoryContextSwitchTo(caller);
}

/* The old file would hand the same numbers out again, and index entries would lead to other rows. */
void
uncommitted_check_numbers(Relation rel)
{
	if (is_copy(rel))
		ereport(ERROR, errcode(ERRCODE_OBJECT_IN_USE),
				errmsg("cannot write to table \"%s\" in the transaction that moved it",
					   RelationGetRelationName(rel)),
				errhint("Commit the change of tablespace first."));
}

/* The moved bit would stay, and the old index would come back without the stub. */
void
uncommitted_check_stub(Relation rel, Relation heap, Relation index)
{
	if (can_go_alone(index, heap))
		ereport(
			ERROR, errcode(ERRCODE_OBJECT_IN_USE),
			errmsg(
				"cannot change or lock sealed rows of table \"%s\" in the transaction that reindexed it",
				RelationGetRelationName(rel)),
			errhint("Commit first, or use REINDEX INDEX."));
}

/* Could a rollback undo this catalog row, and keep the table's file?  Releases the row. */
static bool
outlived_by_file(Relation rel, HeapTuple row)
{
	TransactionId xmin;

	if (!HeapTupleIsValid(row))
		elog(ERROR, "cache lookup failed for relation %u", RelationGetRelid(rel));
	xmin = HeapTupleHeaderGetXmin(row->t_data);
	ReleaseSysCache(row);

	if (!TransactionIdIsCurrentTransactionId(xmin) || file_is_innermost(rel))
		return false;
	return xmin != GetTopTransactionId() || file_made_in(rel) == InvalidSubTransactionId;
}

/* Stripes are written with the present columns and options: a dropped column's values are left out. */
void
uncommitted_check_shape(Relation rel)
{
	Datum relation = ObjectIdGetDatum(RelationGetRelid(rel));
	bool altered = is_copy(rel) || outlived_by_file(rel, SearchSysCache1(RELOID, relation));

	for (int column = 1; !altered && column <= RelationGetNumberOfAttributes(rel); column++)
		altered = outlived_by_file(rel, SearchSysCache2(ATTNUM, relation, Int16GetDatum(column)));
	if (altered)
		ereport(ERROR, errcode(ERRCODE_OBJECT_IN_USE),
				errmsg("cannot seal or rewrite table \"%s\" in the transaction that altered it",
					   RelationGetRelationName(rel)),
				errhint("Commit first."));
}
