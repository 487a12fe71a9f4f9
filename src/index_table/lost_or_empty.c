/*
 * lost_or_empty.c
 *		Telling a table that was never written to from one that has lost its index table.
 *
 * A table gets its meta page when it is made or truncated, but dpics 1.0 wrote that
 * with the first row.  So an empty fork passes if the rows' other places are seen
 * to be empty too.
 */
#include "postgres.h"

#include "access/table.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/rel.h"

#include "base/base.h"
#include "disk/disk.h"
#include "index_table/lost_or_empty.h"
#include "layout/layout.h"

static bool
has_unsealed_pages(Relation rel)
{
	Relation heap;
	bool found;

	if (!OidIsValid(rel->rd_rel->reltoastrelid))
		return false;
	heap = table_open(rel->rd_rel->reltoastrelid, AccessShareLock);
	found = RelationGetNumberOfBlocks(heap) > 0;
	table_close(heap, AccessShareLock);
	return found;
}

/* *seen says whether the site could be listed in full. */
static bool
has_shards(Relation rel, Site site, bool *seen)
{
	StringInfoData list;
	const StorageId *storages;
	List *files = NIL;

	initStringInfo(&list);
	*seen = folder_list_site(site, &list);
	storages = (const StorageId *) list.data;
	for (int i = 0; files == NIL && i < list.len / (int) sizeof(StorageId); i++)
	{
		if (storages[i].database != MyDatabaseId || storages[i].relation != RelationGetRelid(rel))
			continue;
		files = folder_list_files(NIL, site, &storages[i]);
		*seen &= errno == 0 || errno == ENOENT;
	}
	pfree(list.data);
	return files != NIL;
}

const char *
reason_to_expect_rows(Relation rel)
{
	TableLayout layout;
	ListCell *cell;
	int bare = 0;

	if (has_unsealed_pages(rel))
		return "The table has unsealed rows.";

	options_get_layout(rel, &layout);
	foreach (cell, dependency_tablespaces(MyDatabaseId, RelationGetRelid(rel)))
	{
		Oid tablespace = lfirst_oid(cell);
		bool seen;

		if (has_shards(rel, PARKING_OF(tablespace), &seen) ||
			has_shards(rel, HOME_OF(tablespace), &seen))
			return psprintf("Tablespace \"%s\" has shards of the table.",
							tablespace_name(tablespace));
		bare += seen && options_name_tablespace(&layout, tablespace) &&
				tablespace_state(tablespace) == TABLESPACE_OK;
	}

	/* A stripe that can be read at all has a shard on one of any t + 1. */
	if (bare <= layout.coding.parity_shards)
		return "Too many of its tablespaces are out of reach to show that it has no shards.";
	return NULL;
}
