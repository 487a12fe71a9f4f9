/*
 * tablespace.c
 *		The tablespaces that hold shards: their names and their directories.
 */
#include "postgres.h"

#include <fcntl.h>

#include "access/heapam.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/pg_tablespace.h"
#include "common/relpath.h"
#include "miscadmin.h"
#include "storage/fd.h"
#include "utils/guc.h"
#include "utils/syscache.h"
#include "utils/varlena.h"

#include "base/base.h"
#include "disk/stall.h"
#include "disk/tablespace.h"
#include "health/health.h"

#define TABLESPACE_LINKS "pg_tblspc"

static char *offline_tablespaces;

void
tablespace_init(void)
{
	DefineCustomStringVariable(
		"dpics.offline_tablespaces", "Lists the tablespaces that dpics leaves untouched.",
		"Reads decode around them, and repair fills in the writes that they miss.",
		&offline_tablespaces, "", PGC_SIGHUP, GUC_LIST_INPUT, name_list_check, NULL, NULL);
}

/* Empty if it is unknown.  What the catalog says is noted for the times without one. */
static NameData
look_up_name(Oid tablespace)
{
	TablespaceHealth health;

	if (IsTransactionState() && OidIsValid(MyDatabaseId))
	{
		HeapTuple tuple = SearchSysCache1(TABLESPACEOID, ObjectIdGetDatum(tablespace));

		if (HeapTupleIsValid(tuple))
		{
			NameData name = ((Form_pg_tablespace) GETSTRUCT(tuple))->spcname;

			ReleaseSysCache(tuple);
			health_note_name(tablespace, NameStr(name));
			return name;
		}
	}
	health_of_tablespace(tablespace, &health);
	return health.name;
}

static bool
is_listed_offline(const char *name)
{
	char *text = pstrdup(offline_tablespaces);
	List *names;
	ListCell *cell;
	bool listed = false;

	(void) SplitIdentifierString(text, ',', &names);
	foreach (cell, names)
		listed |= strcmp(lfirst(cell), name) == 0;
	list_free(names);
	pfree(text);
	return listed;
}

bool
tablespace_is_offline(Oid tablespace)
{
	NameData name;

	if (offline_tablespaces[0] == '\0')
		return false;

	/* One whose name was never seen may be the one that hangs. */
	name = look_up_name(tablespace);
	return NameStr(name)[0] == '\0' || is_listed_offline(NameStr(name));
}

char *
tablespace_name(Oid tablespace)
{
	NameData name = look_up_name(tablespace);

	return NameStr(name)[0] != '\0' ? pstrdup(NameStr(name)) : psprintf("%u", tablespace);
}

void
tablespace_learn_names(void)
{
	Relation catalog = table_open(TableSpaceRelationId, AccessShareLock);
	TableScanDesc scan = table_beginscan_catalog(catalog, 0, NULL);
	HeapTuple tuple;

	while ((tuple = heap_getnext(scan, ForwardScanDirection)) != NULL)
	{
		Form_pg_tablespace form = (Form_pg_tablespace) GETSTRUCT(tuple);

		if (form->oid != GLOBALTABLESPACE_OID)
			health_note_name(form->oid, NameStr(form->spcname));
	}
	table_endscan(scan);
	table_close(catalog, AccessShareLock);
}

void
tablespace_replay_name(Oid tablespace, const char *name)
{
	NameData known = look_up_name(tablespace);

	/* The record may be older than a renaming; it must not bring the tablespace online. */
	if (!is_listed_offline(NameStr(known)))
		health_note_name(tablespace, name);
}

void
tablespace_path(Oid tablespace, char *path)
{
	if (tablespace == DEFAULTTABLESPACE_OID)
		strlcpy(path, "base", MAXPGPATH);
	else
		snprintf(path, MAXPGPATH, TABLESPACE_LINKS "/%u/%s", tablespace,
				 TABLESPACE_VERSION_DIRECTORY);
}

int
tablespace_open(Oid tablespace)
{
	char path[MAXPGPATH];
	int fd;

	if (tablespace_is_offline(tablespace) || stall_avoids(tablespace))
	{
		errno = ENODEV;
		return -1;
	}

	/* Only the data directory's links are trusted. */
	tablespace_path(tablespace, path);
	stall_enter(tablespace);
	fd = BasicOpenFile(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC |
								 (tablespace == DEFAULTTABLESPACE_OID ? 0 : O_NOFOLLOW));
	stall_leave();
	return fd;
}

List *
tablespace_list(void)
{
	List *tablespaces = list_make1_oid(DEFAULTTABLESPACE_OID);
	DIR *links = AllocateDir(TABLESPACE_LINKS);
	const struct dirent *entry;

	while ((entry = ReadDirExtended(links, TABLESPACE_LINKS, LOG)) != NULL)
		if (strspn(entry->d_name, "0123456789") == strlen(entry->d_name))
			tablespaces = lappend_oid(tablespaces, atooid(entry->d_name));
	FreeDir(links);
	return tablespaces;
}
