/*
 * pglogical.c
 *		Keeping pglogical from treating a dpics table as a heap.
 *
 * As a subscriber, it inserts single rows through the access method.  But it takes
 * the slot of a row that it has found for a heap's, deletes with simple_heap_delete(),
 * and inserts batches with heap_multi_insert().  Those two would write to the index
 * table, and no hook sees them.  So it is stopped at the callback that comes just
 * before: it locks each row that it finds, and makes slots for each batch.  With
 * pglogical.use_spi it runs SQL instead, and all is well.
 *
 * As a provider it decodes WAL, and would pass over every change in silence.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/namespace.h"
#include "miscadmin.h"
#include "postmaster/bgworker.h"
#include "tcop/pquery.h"
#include "utils/fmgroids.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "guard/pglogical.h"
#include "layout/layout.h"

#define USE_SPI_HINT                                                                               \
	"On the subscriber, set pglogical.use_spi to on and pglogical.conflict_resolution to error, "  \
	"and restart; or make the table a heap."

static TableAmRoutine unguarded;

static bool
setting_is(const char *name, const char *value)
{
	const char *setting = GetConfigOption(name, true, false);

	return setting != NULL && strcmp(setting, value) == 0;
}

/* Is the caller pglogical's own code, and not a trigger or a statement that it replicates? */
static bool
called_by_apply(void)
{
	return unlikely(MyBgworkerEntry != NULL) &&
		   strcmp(MyBgworkerEntry->bgw_library_name, "pglogical") == 0 && ActivePortal == NULL &&
		   DatumGetInt32(OidFunctionCall0(F_PG_TRIGGER_DEPTH)) == 0 &&
		   !setting_is("pglogical.use_spi", "on");
}

static const TupleTableSlotOps *
guarded_slot_callbacks(Relation rel)
{
	if (called_by_apply() && setting_is("pglogical.batch_inserts", "on") &&
		setting_is("pglogical.conflict_resolution", "error"))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("pglogical cannot apply changes to dpics table \"%s\" in batches",
					   RelationGetRelationName(rel)),
				errdetail("It would write them as rows of a heap."), errhint(USE_SPI_HINT));
	return unguarded.slot_callbacks(rel);
}

static TM_Result
guarded_tuple_lock(Relation rel, ItemPointer tid, Snapshot snapshot, TupleTableSlot *slot,
				   CommandId cid, LockTupleMode mode, LockWaitPolicy wait, uint8 flags,
				   TM_FailureData *failure)
{
	if (called_by_apply())
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("pglogical cannot update or delete a row of dpics table \"%s\"",
					   RelationGetRelationName(rel)),
				errdetail("It would treat the row as one of a heap."), errhint(USE_SPI_HINT));
	return unguarded.tuple_lock(rel, tid, snapshot, slot, cid, mode, wait, flags, failure);
}

void
pglogical_guard_callbacks(TableAmRoutine *routine)
{
	unguarded = *routine;
	routine->slot_callbacks = guarded_slot_callbacks;
	routine->tuple_lock = guarded_tuple_lock;
}

/* The tables in replication sets: all, or those that this transaction has put there. */
static List *
replicated_tables(bool only_added)
{
	Oid relid = get_relname_relid("replication_set_table", get_namespace_oid("pglogical", true));
	AttrNumber column = get_attnum(relid, "set_reloid");
	List *tables = NIL;
	Relation sets;
	SysScanDesc scan;
	HeapTuple row;

	if (column == InvalidAttrNumber || get_atttype(relid, column) != REGCLASSOID ||
		get_rel_relkind(relid) != RELKIND_RELATION ||
		(sets = try_table_open(relid, AccessShareLock)) == NULL)
		return NIL;
	scan = systable_beginscan(sets, InvalidOid, false, SnapshotSelf, 0, NULL);
	while ((row = systable_getnext(scan)) != NULL)
	{
		bool isnull;
		Datum table = heap_getattr(row, column, RelationGetDescr(sets), &isnull);

		if (!isnull && (!only_added ||
						TransactionIdIsCurrentTransactionId(HeapTupleHeaderGetXmin(row->t_data))))
			tables = lappend_oid(tables, DatumGetObjectId(table));
	}
	systable_endscan(scan);
	table_close(sets, AccessShareLock);
	return tables;
}

static void
refuse_replicating(Oid relid)
{
	ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("dpics table \"%s\" cannot be part of a replication set of pglogical",
				   get_rel_name(relid)),
			errdetail("Logical decoding does not see changes to dpics tables."),
			errhint("Leave the table out of the set, or make it a heap."));
}

void
pglogical_check_convertible(Relation rel)
{
	if (list_member_oid(replicated_tables(false), RelationGetRelid(rel)))
		refuse_replicating(RelationGetRelid(rel));
}

/* Just before commit.  Whatever pglogical adds to a set, it invalidates. */
void
pglogical_check_additions(List *touched)
{
	ListCell *cell;
	bool any_dpics = false;

	if (!OidIsValid(get_namespace_oid("pglogical", true)))
		return;
	for (int i = 0; !any_dpics && i < list_length(touched); i++)
		any_dpics = is_dpics_relid(list_nth_oid(touched, i));
	if (!any_dpics)
		return;
	foreach (cell, replicated_tables(true))
	{
		if (is_dpics_relid(lfirst_oid(cell)))
			refuse_replicating(lfirst_oid(cell));
	}
}
