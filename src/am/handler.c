/*
 * handler.c
 *		The access method's routine, and the life of a table's own files.
 */
#include "postgres.h"

#include "access/multixact.h"
#include "catalog/pg_am.h"
#include "catalog/storage.h"
#include "catalog/toasting.h"
#include "fmgr.h"
#include "storage/smgr.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "am/callbacks.h"
#include "base/attempt.h"
#include "base/method.h"
#include "ddl/ddl.h"
#include "guard/pglogical.h"
#include "index_table/entry_cache.h"
#include "index_table/index_page.h"
#include "index_table/uncommitted.h"
#include "query/executor_start.h"
#include "query/index_choice.h"
#include "rows/pointer.h"
#include "rows/row_counts.h"
#include "rows/slot.h"
#include "scan/count.h"
#include "scan/lost_rows.h"
#include "sealed/pending_removal.h"
#include "sealed/write_buffer.h"

PG_FUNCTION_INFO_V1(dpics_handler);

static const TupleTableSlotOps *
slot_callbacks(Relation rel)
{
	return &RowSlotOps;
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
	reclaim_storage_at_commit(rel);
	storage = RelationCreateStorage(*file, persistence, true);
	index_table_create_in(rel, file, storage);
	smgrclose(storage);
}

/* Only for a file that this subtransaction made, which no rollback brings back. */
static void
truncate_in_place(Relation rel)
{
	reclaim_storage_at_commit(rel);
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
dpics_table_init(void)
{
	dpics_routine.type = T_TableAmRoutine;
	dpics_routine.slot_callbacks = slot_callbacks;
	dpics_routine.relation_set_new_filenode = set_new_file;
	dpics_routine.relation_nontransactional_truncate = truncate_in_place;
	dpics_routine.relation_copy_data = copy_data;
	dpics_routine.finish_bulk_insert = finish_bulk_insert;
	dpics_routine.relation_needs_toast_table = needs_toast_table;
	dpics_routine.relation_toast_am = toast_access_method;
	scan_callbacks(&dpics_routine);
	bitmap_callbacks(&dpics_routine);
	sample_callbacks(&dpics_routine);
	fetch_callbacks(&dpics_routine);
	modify_callbacks(&dpics_routine);
	index_build_callbacks(&dpics_routine);
	estimate_callbacks(&dpics_routine);
	vacuum_callbacks(&dpics_routine);
	cluster_callbacks(&dpics_routine);
	pointer_callbacks(&dpics_routine);
	pglogical_guard_callbacks(&dpics_routine);

	count_init();
	directory_init();
	index_choice_init();
	pointer_query_init();
	salvage_init();
	write_buffer_init();
	ddl_init();
	reclaim_init();

	/* Last, so that buffers are flushed before the other hooks see a statement. */
	write_hooks_init();
	executor_start_init();
}

void
dpics_table_require_sound(Relation rel)
{
	index_table_check_pages(rel);
}

static void
read_index_table(Relation rel, void *sound)
{
	IndexTable table;

	*(bool *) sound = index_table_is_sound(rel);
	if (!*(bool *) sound || !index_table_share(&table, rel))
		return;
	directory_get(&table);
	index_table_release(&table);
}

bool
dpics_table_is_sound(Relation rel)
{
	bool sound;

	return attempt_reading(rel, read_index_table, &sound) && sound;
}

void
dpics_table_make_storage(Relation rel)
{
	IndexTable table;

	index_table_exclusive(&table, rel);
	index_table_release(&table);
}

Datum
dpics_handler(PG_FUNCTION_ARGS)
{
	require_preload();
	PG_RETURN_POINTER(&dpics_routine);
}
