/*
 * ddl_clear_tablespace.c
 *		Clearing a tablespace that is being dropped.
 *
 * Its label and its orphans go with it, so nothing is touched if the drop will fail.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "postmaster/bgwriter.h"

#include "base/base.h"
#include "ddl/ddl_internal.h"
#include "disk/disk.h"
#include "store/store.h"
#include "upkeep/upkeep.h"

static bool
has_relations(Oid tablespace)
{
	bool ours;

	return tablespace_has_relations(tablespace, &ours) || ours;
}

static int
count_files(Oid tablespace)
{
	List *files = NIL;
	int count;
	const StorageId *storages = folder_list_storages(list_make1_oid(tablespace), &count);

	for (int i = 0; i < count; i++)
	{
		files = folder_list_files(files, HOME_OF(tablespace), &storages[i]);
		files = folder_list_files(files, PARKING_OF(tablespace), &storages[i]);
	}
	return list_length(files);
}

void
ddl_clear_tablespace(Oid tablespace)
{
	TablespaceState state = tablespace_state(tablespace);
	List *orphans;
	bool only_orphans;

	if (state == TABLESPACE_FOREIGN || state == TABLESPACE_AHEAD)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("cannot drop tablespace \"%s\", which is %s", tablespace_name(tablespace),
					   tablespace_state_name(state)),
				errhint("%s.", tablespace_next_step(tablespace, state)));

	/* The files of dropped relations linger until a checkpoint.  Others make PostgreSQL refuse. */
	if (has_relations(tablespace))
		RequestCheckpoint(CHECKPOINT_IMMEDIATE | CHECKPOINT_FORCE | CHECKPOINT_WAIT);
	if (has_relations(tablespace))
		return;

	orphans = orphans_find(list_make1_oid(tablespace));
	only_orphans = list_length(orphans) >= count_files(tablespace);
	if (only_orphans)
		orphans_remove(orphans);
	if (!only_orphans || !remove_tablespace(tablespace))
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("tablespace \"%s\" still holds shards", tablespace_name(tablespace)),
				errhint("In each database, run CALL dpics_rewrite() on the tables that once named "
						"it, and then VACUUM and SELECT dpics_sweep()."));
}
