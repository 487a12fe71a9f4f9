/*
 * ddl_layout.c
 *		Giving a table its layout, and what no dpics table may be.
 */
#include "postgres.h"

#include <sys/stat.h>

#include "catalog/pg_tablespace_d.h"
#include "commands/tablespace.h"
#include "miscadmin.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "base/base.h"
#include "ddl/ddl.h"
#include "ddl/ddl_internal.h"
#include "disk/disk.h"
#include "guard/guard.h"
#include "index_table/index_table.h"
#include "layout/layout.h"
#include "stripe/stripe.h"

static bool warn_shared_device;

void
ddl_layout_init(void)
{
	DefineCustomBoolVariable("dpics.warn_shared_device",
							 "Warns when the tablespaces of a dpics table share a device.", NULL,
							 &warn_shared_device, true, PGC_USERSET, 0, NULL, NULL, NULL);
}

/* False if the tablespace cannot be reached. */
static bool
find_device(Oid tablespace, dev_t *device)
{
	struct stat status;

	if (tablespace_is_offline(tablespace) ||
		stat(tablespace == DEFAULTTABLESPACE_OID ? "base" : psprintf("pg_tblspc/%u", tablespace),
			 &status) != 0)
		return false;
	*device = status.st_dev;
	return true;
}

/* One warning, which names the largest group of tablespaces on one device. */
static void
check_devices(Oid relid, const TableLayout *layout)
{
	int shards = options_shards(layout);
	dev_t devices[STRIPE_MAX_SHARDS];
	bool known[STRIPE_MAX_SHARDS];
	List *largest = NIL;
	StringInfoData names;
	ListCell *cell;

	for (int i = 0; i < shards; i++)
		known[i] = find_device(layout->tablespaces[i], &devices[i]);
	for (int i = 0; i < shards; i++)
	{
		List *group = NIL;

		for (int j = i; j < shards && known[i]; j++)
		{
			if (known[j] && devices[j] == devices[i])
				group = lappend_oid(group, layout->tablespaces[j]);
		}
		if (list_length(group) > list_length(largest))
			largest = group;
	}
	if (list_length(largest) < 2)
		return;

	initStringInfo(&names);
	foreach (cell, largest)
		appendStringInfo(&names, "%s\"%s\"", names.len > 0 ? ", " : "",
						 get_tablespace_name(lfirst_oid(cell)));
	ereport(
		WARNING, errmsg("shards of table \"%s\" share a device", get_rel_name(relid)),
		errdetail("Tablespaces %s are on the same device, and the table can lose only %d.",
				  names.data, layout->coding.parity_shards),
		errhint("Put each tablespace on a disk of its own, or turn dpics.warn_shared_device off."));
}

/*
 * Apply what options_take() found to the table's layout, or to the defaults if
 * it has none.  The caller has locked out writers, and owes options_show().
 */
void
ddl_set_layout(Oid relid, List *changes)
{
	TableLayout old = {0};
	TableLayout layout;

	options_resolve(changes, options_read(relid, &old) ? &old : NULL, &layout);
	dependencies_add(relid, &layout);
	options_write(relid, &layout);

	if (IsBinaryUpgrade ||
		memcmp(old.tablespaces, layout.tablespaces, sizeof(layout.tablespaces)) == 0)
		return;

	/* From here on, a mount in the wrong place is known for one. */
	for (int i = 0; i < options_shards(&layout); i++)
		label_if_unused(layout.tablespaces[i]);
	shared_check_layout(relid, &old, &layout);
	if (warn_shared_device)
		check_devices(relid, &layout);
}

/* Do the table's options name the tablespace, or has a stripe a shard there? */
bool
ddl_uses_tablespace(Relation rel, Oid tablespace)
{
	TableLayout layout;
	ListCell *cell;

	options_get_layout(rel, &layout);
	if (options_name_tablespace(&layout, tablespace))
		return true;

	foreach (cell, index_table_layouts(rel, true))
	{
		const StoredStripe *stripe = lfirst(cell);

		memcpy(layout.tablespaces, stripe->tablespaces, sizeof(layout.tablespaces));
		if (options_name_tablespace(&layout, tablespace))
			return true;
	}
	return false;
}

static void
refuse_own_tablespace(Oid relid, Oid tablespace)
{
	ereport(
		ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
		errmsg("table \"%s\" cannot lie in tablespace \"%s\", which is for its shards",
			   get_rel_name(relid), get_tablespace_name(tablespace)),
		errdetail(
			"A table's own tablespace holds its key and index table, so it must be trusted and must not be lost."),
		errhint("Choose another TABLESPACE for the table, such as the database's default."));
}

/* The database's default tablespace is trusted anyway: it holds the catalogs. */
void
ddl_check_move(Relation rel, Oid tablespace)
{
	if (tablespace != MyDatabaseTableSpace && ddl_uses_tablespace(rel, tablespace))
		refuse_own_tablespace(RelationGetRelid(rel), tablespace);
}

/* Check a dpics table that is new or altered, or the transient table of its rewrite. */
void
ddl_check_table(Relation rel)
{
	Oid rewritten = rel->rd_rel->relrewrite;
	TableLayout layout;

	/* reltablespace is InvalidOid for the database's default. */
	options_get_layout(rel, &layout);
	if (options_name_tablespace(&layout, rel->rd_rel->reltablespace))
		refuse_own_tablespace(OidIsValid(rewritten) ? rewritten : RelationGetRelid(rel),
							  rel->rd_rel->reltablespace);

	if (RelationIsUsedAsCatalogTable(rel))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("a dpics table cannot have option \"user_catalog_table\""),
				errdetail("Logical decoding cannot read its past contents."));
}

void
ddl_refuse_persistence(const char *table)
{
	ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("dpics table \"%s\" cannot be temporary or unlogged", table),
			errdetail("Such a table does not outlast a crash, whatever protects its files."),
			errhint("Use a heap for it."));
}
