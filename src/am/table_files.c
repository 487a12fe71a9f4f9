/*
 * table_files.c
 *		The callbacks that make, empty and move a table's own files.
 */
#include "postgres.h"

#include "access/multixact.h"
#include "catalog/pg_am.h"
#include "catalog/storage.h"
#include "catalog/storage_xlog.h"
#include "catalog/toasting.h"
#include "storage/smgr.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "am/callbacks.h"
#include "ddl/ddl.h"
#include "index_table/index_table.h"
#include "rows/rows.h"
#include "sealed/sealed.h"
#include "unsealed/unsealed.h"

/* Logical replication truncates without a statement, which would have flushed these. */
static void
give_up_storage(Relation rel)
{
	write_buffer_flush(rel);
	life_flush();
	ddl_drop_storage(rel);
}

static void
set_new_file(Relation rel, const RelFileLocator *file, char persistence, TransactionId *frozen_xid,
			 MultiXactId *min_multi)
{
	SMgrRelation storage;

	if (persistence == RELPERSISTENCE_UNLOGGED)
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED), errmsg("dpics tables cannot be unlogged"),
				 errhint("Use a heap table for data that may be lost.")));

	*frozen_xid = RecentXmin;
	*min_multi = GetOldestMultiXactId();

	/* A new table has the file's name already, and gets its meta page once it is in the catalogs. */
	if (RelFileLocatorEquals(*file, RelationFileLocator(rel)))
	{
		smgrclose(RelationCreateStorage(*file, persistence, true));
		return;
	}
	give_up_storage(rel);
	storage = RelationCreateStorage(*file, persistence, true);
	index_table_create_in(rel, file, storage);
	smgrclose(storage);
}

/* Only for a file that this subtransaction made, which no rollback brings back. */
static void
truncate_in_place(Relation rel)
{
	give_up_storage(rel);
	superseded_forget(rel);
	RelationTruncate(rel, 0);
	index_table_create(rel);
}

/* SET TABLESPACE moves the index table.  The copy has the same storage, and so the same shards. */
static void
copy_data(Relation rel, const RelFileLocator *file)
{
	SMgrRelation copy;

	ddl_check_move(rel, FileLocatorTablespace(*file));
	uncommitted_note_copy(rel, file);
	copy = RelationCreateStorage(*file, rel->rd_rel->relpersistence, true);
	FlushRelationBuffers(rel);
	RelationCopyStorage(RelationGetSmgr(rel), copy, MAIN_FORKNUM, rel->rd_rel->relpersistence);
	if (smgrexists(RelationGetSmgr(rel), VISIBILITYMAP_FORKNUM))
	{
		smgrcreate(copy, VISIBILITYMAP_FORKNUM, false);
		if (RelationIsPermanent(rel))
			log_smgrcreate(file, VISIBILITYMAP_FORKNUM);
		RelationCopyStorage(RelationGetSmgr(rel), copy, VISIBILITYMAP_FORKNUM,
							rel->rd_rel->relpersistence);
	}
	RelationDropStorage(rel);
	smgrclose(copy);
}

static void
finish_bulk_insert(Relation rel, int options)
{
	/* COPY calls this for a partition whenever it has moved on to others. */
	if (!rel->rd_rel->relispartition)
		write_buffer_flush(rel);

	/* SET ACCESS METHOD makes a TOAST relation only if the old table had one. */
	if (!OidIsValid(rel->rd_rel->reltoastrelid))
		NewHeapCreateToastTable(RelationGetRelid(rel), (Datum) 0, AccessExclusiveLock, InvalidOid);
}

/* It serves as the unsealed heap. */
static bool
needs_toast_table(Relation rel)
{
	return true;
}

static Oid
toast_access_method(Relation rel)
{
	return HEAP_TABLE_AM_OID;
}

void
table_files_callbacks(TableAmRoutine *routine)
{
	routine->relation_set_new_filenode = set_new_file;
	routine->relation_nontransactional_truncate = truncate_in_place;
	routine->relation_copy_data = copy_data;
	routine->finish_bulk_insert = finish_bulk_insert;
	routine->relation_needs_toast_table = needs_toast_table;
	routine->relation_toast_am = toast_access_method;
}
