/*
 * store_redo.c
 *		Replaying the store's WAL records.
 *
 * Files change ahead of any page, so the minimum recovery point must move
 * first.  Else a restarted standby could open for queries that need a file
 * that is gone, or sweep away one that its index table does not know yet.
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

void
store_redo_stripe(XLogReaderState *record)
{
	LoggedStripe logged;
	const char *name;

	XLogFlush(record->EndRecPtr);
	logged = store_wal_read_stripe(record);
	name = logged.names;
	for (int shard = 0; shard < stored_shards(logged.stripe); shard++)
	{
		tablespace_replay_name(logged.stripe->tablespaces[shard], name);
		name += strlen(name) + 1;
	}
	write_replay_stripe(logged.stripe, logged.chunks, logged.payload);
}

void
store_redo_removal(XLogReaderState *record)
{
	XLogFlush(record->EndRecPtr);
	remove_locally((const Removal *) XLogRecGetData(record), 1);
}

void
store_redo_prune(XLogReaderState *record)
{
	remove_tablespace_locally(*(const Oid *) XLogRecGetData(record));
}
