/*
 * store_wal.c
 *		The resource manager, which carries stripes and removals.
 *
 * A stripe is logged as the writer's input, which is smaller than its shards;
 * redo seals it again, and gets the same bytes.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "access/xlog_internal.h"
#include "access/xloginsert.h"
#include "access/xlogrecovery.h"
#include "utils/memutils.h"

#include "disk/label_notes.h"
#include "disk/tablespace.h"
#include "health/health.h"
#include "index_table/word_wal.h"
#include "store/store_wal.h"
#include "store/write.h"
#include "stripe/stripe.h"
#include "unsealed/tuple_wal.h"

/* These values are stored.  A record whose layout changes gets a new one. */
#define WAL_STRIPE 0x00
#define WAL_REMOVE 0x10
#define WAL_PRUNE 0x20

static MemoryContext redo_context;

/* The record ends with the tablespaces' names, so that redo can tell which are offline. */
void
wal_log_stripe(const StoredStripe *stripe, const StripeChunkSize *chunks, const uint8 *payload)
{
	StoredStripe head;
	StringInfoData names;

	/* Leave no stray bytes in the padding. */
	memset(&head, 0, sizeof(head));
	memcpy(&head, stripe, offsetof(StoredStripe, key) + sizeof(head.key));

	initStringInfo(&names);
	for (int shard = 0; shard < stored_shards(stripe); shard++)
	{
		char *name = tablespace_name(stripe->tablespaces[shard]);

		appendBinaryStringInfo(&names, name, (int) strlen(name) + 1);
		pfree(name);
	}

	XLogBeginInsert();
	XLogRegisterData((char *) &head, sizeof(head));
	XLogRegisterData((char *) chunks, stripe->info.chunks * sizeof(StripeChunkSize));
	XLogRegisterData((char *) payload, stripe->info.payload_bytes);
	XLogRegisterData(names.data, names.len);
	XLogInsert(DPICS_RMGR_ID, WAL_STRIPE);
	pfree(names.data);
}

XLogRecPtr
wal_log_removal(const Removal *removal)
{
	XLogBeginInsert();
	XLogRegisterData((char *) removal, sizeof(Removal));
	return XLogInsert(DPICS_RMGR_ID, WAL_REMOVE);
}

void
wal_log_prune(Oid tablespace)
{
	XLogBeginInsert();
	XLogRegisterData((char *) &tablespace, sizeof(tablespace));
	XLogInsert(DPICS_RMGR_ID, WAL_PRUNE);
}

static uint8
kind_of(XLogReaderState *record)
{
	return XLogRecGetInfo(record) & ~XLR_INFO_MASK;
}

static void
replay_stripe(const char *data)
{
	const StoredStripe *stripe = (const StoredStripe *) data;
	const StripeChunkSize *chunks = (const StripeChunkSize *) (stripe + 1);
	const uint8 *payload = (const uint8 *) (chunks + stripe->info.chunks);
	const char *name = (const char *) (payload + stripe->info.payload_bytes);

	if (stripe->info.version > STRIPE_FORMAT_VERSION)
		stored_raise(stripe, STRIPE_NEWER_VERSION);
	for (int shard = 0; shard < stored_shards(stripe); shard++)
	{
		tablespace_replay_name(stripe->tablespaces[shard], name);
		name += strlen(name) + 1;
	}
	write_replay_stripe(stripe, chunks, payload);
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
	const char *data = XLogRecGetData(record);
	MemoryContext caller = MemoryContextSwitchTo(redo_context);

	if (reachedConsistency)
		end_restore();

	/*
	 * Files change ahead of any page, so the minimum recovery point must move
	 * first.  Else a restarted standby could open for queries that need a file
	 * that is gone, or sweep away one that its index table does not know yet.
	 */
	switch (kind_of(record))
	{
		case WAL_STRIPE:
			XLogFlush(record->EndRecPtr);
			replay_stripe(data);
			break;
		case WAL_REMOVE:
			XLogFlush(record->EndRecPtr);
			remove_locally((const Removal *) data, 1);
			break;
		case WAL_PRUNE:
			remove_tablespace_locally(*(const Oid *) data);
			break;
		case WORD_WAL_PUT:
		case WORD_WAL_SET:
			word_wal_redo(record);
			break;
		case TUPLE_WAL_MARK:
		case TUPLE_WAL_HORIZON:
			tuple_wal_redo(record);
			break;
		default:
			ereport(FATAL, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
					errmsg("WAL record of dpics has the unknown kind 0x%02X", kind_of(record)),
					errhint("Install the release of dpics that wrote it, or a later one."));
	}
	health_end_transaction();
	MemoryContextSwitchTo(caller);
	MemoryContextReset(redo_context);
}

static void
describe_files(StringInfo text, const StorageId *storage, int64 number)
{
	appendStringInfo(text, "database %u, relation %u, storage %016llx", storage->database,
					 storage->relation, (unsigned long long) storage->id);
	if (number != 0)
		appendStringInfo(text, ", stripe %lld", (long long) number);
}

static void
describe(StringInfo text, XLogReaderState *record)
{
	const char *data = XLogRecGetData(record);
	const StoredStripe *stripe = (const StoredStripe *) data;
	const Removal *removal = (const Removal *) data;

	if (kind_of(record) == WAL_STRIPE)
		describe_files(text, &stripe->storage, stripe->number);
	else if (kind_of(record) == WAL_REMOVE)
		describe_files(text, &removal->storage, removal->number);
	else if (kind_of(record) == WAL_PRUNE)
		appendStringInfo(text, "tablespace %u", *(const Oid *) data);
	else if (kind_of(record) >= TUPLE_WAL_FIRST)
		tuple_wal_describe(text, record);
}

static const char *
identify(uint8 info)
{
	switch (info & ~XLR_INFO_MASK)
	{
		case WAL_STRIPE:
			return "STRIPE";
		case WAL_REMOVE:
			return "REMOVE";
		case WAL_PRUNE:
			return "PRUNE";
		case WORD_WAL_PUT:
			return "PUT_WORDS";
		case WORD_WAL_SET:
			return "SET_WORDS";
		default:
			return tuple_wal_identify(info);
	}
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
wal_init(void)
{
	static RmgrData manager = {.rm_name = "dpics",
							   .rm_redo = redo,
							   .rm_desc = describe,
							   .rm_identify = identify,
							   .rm_startup = begin_redo,
							   .rm_cleanup = end_redo};

	RegisterCustomRmgr(DPICS_RMGR_ID, &manager);
}
