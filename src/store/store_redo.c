/*
 * store_redo.c
 *		Replaying the store's WAL records.
 */
#include "postgres.h"

#include "access/xlog.h"

#include "base/base.h"
#include "disk/disk.h"
#include "store/removal.h"
#include "store/remove.h"
#include "store/store_redo.h"
#include "store/store_wal.h"
#include "store/write.h"

static void
replay_stripe(XLogReaderState *record)
{
	LoggedStripe logged = store_wal_read_stripe(record);
	const char *name = logged.names;

	for (int shard = 0; shard < stored_shards(logged.stripe); shard++)
	{
		tablespace_replay_name(logged.stripe->tablespaces[shard], name);
		name += strlen(name) + 1;
	}
	write_replay_stripe(logged.stripe, logged.chunks, logged.payload);
}

/*
 * Files change ahead of any page, so the minimum recovery point must move
 * first.  Else a restarted standby could open for queries that need a file
 * that is gone, or sweep away one that its index table does not know yet.
 */
void
store_redo(XLogReaderState *record)
{
	const char *data = XLogRecGetData(record);

	switch (wal_kind(record))
	{
		case WAL_STRIPE:
			XLogFlush(record->EndRecPtr);
			replay_stripe(record);
			break;
		case WAL_REMOVE:
			XLogFlush(record->EndRecPtr);
			remove_locally((const Removal *) data, 1);
			break;
		case WAL_PRUNE:
			remove_tablespace_locally(*(const Oid *) data);
			break;
		default:
			elog(PANIC, "WAL record of kind 0x%02X is not the store's", wal_kind(record));
	}
}
