/*
 * tablespace_functions.c
 *		The superuser's functions on tablespaces: dpics_adopt, dpics_sweep and dpics_upgrade.
 */
#include "postgres.h"

#include "commands/tablespace.h"
#include "fmgr.h"
#include "miscadmin.h"

#include "admin/admin.h"
#include "audit/audit.h"
#include "base/base.h"
#include "disk/disk.h"
#include "store/store.h"
#include "upkeep/upkeep.h"

PG_FUNCTION_INFO_V1(dpics_adopt);
PG_FUNCTION_INFO_V1(dpics_sweep);
PG_FUNCTION_INFO_V1(dpics_upgrade);

Datum
dpics_adopt(PG_FUNCTION_ARGS)
{
	const char *name;

	require_preload();
	require_argument(fcinfo, 0, "tablespace");
	name = NameStr(*PG_GETARG_NAME(0));
	if (!superuser())
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("permission denied to adopt tablespace \"%s\"", name),
				errhint("Only superusers may adopt a disk."));

	if (!tablespace_adopt(get_tablespace_oid(name, false)))
		ereport(NOTICE, errmsg("tablespace \"%s\" is not blank, skipping", name));
	PG_RETURN_VOID();
}

static void
warn_of_kept(const List *orphans)
{
	List *tablespaces = NIL;
	ListCell *cell;

	foreach (cell, orphans)
	{
		Site site = ((const Orphan *) lfirst(cell))->file.site;

		if (!site.parked)
			tablespaces = list_append_unique_oid(tablespaces, site.tablespace);
	}
	foreach (cell, tablespaces)
	{
		TablespaceState state = tablespace_state(lfirst_oid(cell));

		if (state != TABLESPACE_OK)
			ereport(WARNING,
					errmsg("tablespace \"%s\" is %s, and keeps its orphans",
						   tablespace_name(lfirst_oid(cell)), tablespace_state_name(state)),
					errhint("%s.", tablespace_next_step(lfirst_oid(cell), state)));
	}
}

Datum
dpics_sweep(PG_FUNCTION_ARGS)
{
	List *orphans;
	int64 removed;

	require_preload();
	if (!superuser())
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("permission denied to remove orphaned shard files"),
				errhint("Only superusers may sweep."));

	/* This tells which disks without a label are another's. */
	check_all_files();
	orphans = orphans_find(folder_tablespaces());
	removed = orphans_remove(orphans);
	warn_of_kept(orphans);
	sweep_database();
	PG_RETURN_INT64(removed);
}

Datum
dpics_upgrade(PG_FUNCTION_ARGS)
{
	if (!superuser())
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("must be superuser to bring shards from an old cluster"));
	require_preload();
	PG_RETURN_INT64(upgrade_bring_shards());
}
