/*
 * sweep.c
 *		The rounds that keep a database's folders and records in order.
 *
 * A sweep writes no WAL for an orphan: each server decides on its own files.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/syscache.h"

#include "audit/file_check.h"
#include "audit/sweep.h"
#include "base/base.h"
#include "disk/disk.h"
#include "health/health.h"
#include "sealed/sealed.h"
#include "upkeep/upkeep.h"

/* Its link is there before its row is committed, and its row until its link is gone. */
static bool
is_dropped(Oid tablespace)
{
	return !list_member_oid(tablespace_list(), tablespace) &&
		   !SearchSysCacheExists1(TABLESPACEOID, ObjectIdGetDatum(tablespace));
}

static void
forget_what_is_gone(void)
{
	int count;
	const TablespaceHealth *tablespaces = health_tablespaces(&count);
	const StorageHealth *storages;
	const DamagedStripe *stripes;
	ListCell *cell;

	for (int i = 0; i < count; i++)
		if (is_dropped(tablespaces[i].tablespace))
			health_forget_tablespace(tablespaces[i].tablespace);
	foreach (cell, notes_tablespaces())
		if (is_dropped(lfirst_oid(cell)))
			notes_forget(lfirst_oid(cell));

	storages = health_storages(&count);
	for (int i = 0; i < count; i++)
		if (orphans_storage_is_gone(&storages[i].storage))
			health_forget_storage(&storages[i].storage);

	/* The repair worker sees to the reports on its own database. */
	stripes = health_damaged_stripes(&count);
	for (int i = 0; i < count; i++)
		if (stripes[i].storage.database != MyDatabaseId &&
			orphans_storage_is_gone(&stripes[i].storage))
			health_forget_stripe(&stripes[i].storage, stripes[i].number);
}

static void
prune_folders(void)
{
	ListCell *cell;

	foreach (cell, folder_tablespaces())
	{
		if (backup_is_running())
			return;
		folder_prune(PARKING_OF(lfirst_oid(cell)));
		folder_prune(HOME_OF(lfirst_oid(cell)));
	}
}

TimestampTz
sweep_database(void)
{
	TimestampTz next;

	tablespace_learn_names();
	pending_settle_prepared();
	check_all_files();
	next = orphans_expire();
	prune_folders();
	forget_what_is_gone();
	return next;
}
