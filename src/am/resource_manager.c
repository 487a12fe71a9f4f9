/*
 * resource_manager.c
 *		The WAL resource manager, which hands each record to the folder that wrote it.
 */
#include "postgres.h"

#include "access/xlog_internal.h"
#include "access/xlogrecovery.h"
#include "utils/memutils.h"

#include "am/am.h"
#include "base/base.h"
#include "disk/disk.h"
#include "health/health.h"
#include "index_table/index_table.h"
#include "store/store.h"
#include "unsealed/unsealed.h"

typedef struct RecordKind
{
	uint8 kind;
	const char *name;
	void (*redo)(XLogReaderState *record);
	void (*describe)(StringInfo text, XLogReaderState *record); /* optional */
} RecordKind;

static const RecordKind kinds[] = {
	{WAL_STRIPE, "STRIPE", store_redo_stripe, store_wal_describe},
	{WAL_REMOVE, "REMOVE", store_redo_removal, store_wal_describe},
	{WAL_PRUNE, "PRUNE", store_redo_prune, store_wal_describe},
	{WAL_PUT_WORDS, "PUT_WORDS", word_wal_redo, NULL},
	{WAL_SET_WORDS, "SET_WORDS", word_wal_redo, NULL},
	{WAL_EDIT_PAGES, "EDIT_PAGES", edit_wal_redo, NULL},
	{WAL_MARK_TUPLES, "MARK_TUPLES", tuple_wal_redo, tuple_wal_describe},
	{WAL_HORIZON, "HORIZON", tuple_wal_redo, tuple_wal_describe},
	{WAL_ADD_STUBS, "ADD_STUBS", tuple_wal_redo, tuple_wal_describe},
	{WAL_MAP_GROUPS, "MAP_GROUPS", all_visible_redo, NULL},
};

static MemoryContext redo_context;

/* NULL for a kind of a later release. */
static const RecordKind *
find_kind(uint8 info)
{
	for (size_t i = 0; i < lengthof(kinds); i++)
	{
		if (kinds[i].kind == (info & ~XLR_INFO_MASK))
			return &kinds[i];
	}
	return NULL;
}

static void
end_restore(void)
{
	static bool ended = false;

	if (!ended)
		notes_end_restore();
	ended = true;
}

static void
redo(XLogReaderState *record)
{
	const RecordKind *kind = find_kind(XLogRecGetInfo(record));
	MemoryContext caller = MemoryContextSwitchTo(redo_context);

	if (reachedConsistency)
		end_restore();
	if (kind == NULL)
		ereport(FATAL, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("WAL record of dpics has the unknown kind 0x%02X", wal_kind(record)),
				errhint("Install the release of dpics that wrote it, or a later one."));
	kind->redo(record);
	health_end_transaction();
	MemoryContextSwitchTo(caller);
	MemoryContextReset(redo_context);
}

static void
describe(StringInfo text, XLogReaderState *record)
{
	const RecordKind *kind = find_kind(XLogRecGetInfo(record));

	if (kind != NULL && kind->describe != NULL)
		kind->describe(text, record);
}

static const char *
identify(uint8 info)
{
	const RecordKind *kind = find_kind(info);

	return kind != NULL ? kind->name : NULL;
}

static void
begin_redo(void)
{
	redo_context = AllocSetContextCreate(TopMemoryContext, "dpics redo", ALLOCSET_DEFAULT_SIZES);
}

static void
end_redo(void)
{
	end_restore();
	MemoryContextDelete(redo_context);
	redo_context = NULL;
}

void
resource_manager_init(void)
{
	static RmgrData manager = {.rm_name = "dpics",
							   .rm_redo = redo,
							   .rm_desc = describe,
							   .rm_identify = identify,
							   .rm_startup = begin_redo,
							   .rm_cleanup = end_redo};

	RegisterCustomRmgr(DPICS_RMGR_ID, &manager);
}
