/*
 * remove.c
 *		Removing stripes and storages, here and on standbys.
 *
 * Removals are not synced, and pass over tablespaces that are away.  The sweep
 * in table/reclaim_sweep.c finds what that leaves.
 */
#include "postgres.h"

#include "access/xlog.h"

#include "store/folder.h"
#include "store/health.h"
#include "store/remove.h"
#include "store/shard.h"
#include "store/tablespace.h"
#include "store/wal.h"

Removal
removal_of_stripe(const StoredStripe *stripe)
{
	Removal removal = {.storage = stripe->storage, .number = stripe->number};

	Assert(stripe->number > 0);
	memcpy(removal.id, stripe->info.id, sizeof(removal.id));
	memcpy(removal.tablespaces, stripe->tablespaces, stored_shards(stripe) * sizeof(Oid));
	return removal;
}

void
remove_locally(const Removal *removal)
{
	if (removal->number == 0)
	{
		List *tablespaces = tablespace_list();
		ListCell *cell;

		foreach (cell, tablespaces)
			folder_remove(lfirst_oid(cell), &removal->storage, NULL);
		list_free(tablespaces);
		health_forget_storage(&removal->storage);
		return;
	}

	for (int shard = 0; shard < STRIPE_MAX_SHARDS; shard++)
		if (OidIsValid(removal->tablespaces[shard]))
			shard_unlink(removal->tablespaces[shard], &removal->storage, removal->id, shard);
	health_forget_stripe(&removal->storage, removal->number);
}

void
remove_files(const Removal *removals, int count)
{
	/* The flush also makes durable whatever put the files out of use. */
	if (count > 0 && !RecoveryInProgress())
	{
		XLogRecPtr end = InvalidXLogRecPtr;

		for (int i = 0; i < count; i++)
			end = wal_log_removal(&removals[i]);
		XLogFlush(end);
	}
	for (int i = 0; i < count; i++)
		remove_locally(&removals[i]);
}

void
store_remove_stripe(const StoredStripe *stripe)
{
	Removal removal = removal_of_stripe(stripe);

	remove_files(&removal, 1);
}

bool
remove_empty_folders(Oid tablespace)
{
	wal_log_prune(tablespace);
	return folder_prune(tablespace);
}
