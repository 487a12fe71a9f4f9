/*
 * remove.c
 *		Removing stripes and storages, here and on standbys.
 *
 * Removals are not synced, and pass over tablespaces that are away or not ours.
 * What that leaves are orphans.
 */
#include "postgres.h"

#include "access/xlog.h"

#include "disk/disk.h"
#include "health/health.h"
#include "store/remove.h"
#include "store/store_wal.h"
#include "stripe/stripe.h"

/* Add the tablespace to the changed ones, if a file went from its disk. */
static List *
remove_from(Oid tablespace, const StorageId *storage, const char *name, List *changed)
{
	folder_remove(PARKING_OF(tablespace), storage, name);
	return folder_remove(HOME_OF(tablespace), storage, name) ?
			   list_append_unique_oid(changed, tablespace) :
			   changed;
}

static List *
remove_storage(const Removal *removal, List *changed)
{
	List *tablespaces = OidIsValid(removal->tablespaces[0]) ?
							removal_add_tablespaces(NIL, removal) :
							folder_tablespaces();
	ListCell *cell;

	foreach (cell, tablespaces)
		changed = remove_from(lfirst_oid(cell), &removal->storage, NULL, changed);
	list_free(tablespaces);
	health_forget_storage(&removal->storage);
	return changed;
}

static List *
remove_stripe(const Removal *removal, List *changed)
{
	for (int shard = 0; shard < STRIPE_MAX_SHARDS; shard++)
	{
		char name[FILE_NAME_SIZE];

		folder_shard_name(removal->id, shard, name);
		if (OidIsValid(removal->tablespaces[shard]))
			changed = remove_from(removal->tablespaces[shard], &removal->storage, name, changed);
	}
	health_forget_stripe(&removal->storage, removal->number);
	return changed;
}

void
remove_locally(const Removal *removals, int count)
{
	List *changed = NIL;

	for (const Removal *removal = removals; removal < removals + count; removal++)
		changed = (removal->number == 0 ? remove_storage : remove_stripe)(removal, changed);

	/* So that an older data directory, which still needs the files, finds the disks ahead. */
	label_touch(changed);
	list_free(changed);
}

void
remove_logged(const Removal *removals, int count)
{
	/* The flush also makes durable whatever put the files out of use. */
	if (count > 0 && !RecoveryInProgress())
	{
		XLogRecPtr end = InvalidXLogRecPtr;

		for (int i = 0; i < count; i++)
			end = store_wal_log_removal(&removals[i]);
		XLogFlush(end);
	}
	remove_locally(removals, count);
}

void
store_remove_stripe(const StoredStripe *stripe)
{
	Removal removal = removal_of_stripe(stripe);

	remove_logged(&removal, 1);
}

bool
remove_parked(const StoredStripe *stripe, int shard)
{
	char name[FILE_NAME_SIZE];

	folder_shard_name(stripe->info.id, shard, name);
	return folder_remove(PARKING_OF(stripe->tablespaces[shard]), &stripe->storage, name);
}

void
remove_tablespace_locally(Oid tablespace)
{
	label_remove(tablespace);
	folder_prune(HOME_OF(tablespace));
	folder_prune(PARKING_OF(tablespace));
}

bool
remove_tablespace(Oid tablespace)
{
	if (!folder_prune(HOME_OF(tablespace)))
		return false;
	store_wal_log_prune(tablespace);
	remove_tablespace_locally(tablespace);
	return true;
}
