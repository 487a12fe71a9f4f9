/*
 * extension_tables.c
 *		The tables that other extensions keep for themselves.
 *
 * Their code may call the heap's functions on them, or swap their files with a
 * heap's.  So dpics is not the default for them.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/transam.h"
#include "catalog/dependency.h"
#include "catalog/pg_class.h"
#include "catalog/pg_namespace.h"
#include "catalog/pg_proc.h"
#include "commands/extension.h"
#include "miscadmin.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "guard/guard.h"
#include "layout/layout.h"

/* Is the object a member of the extension of this name? */
static bool
belongs_to(const char *extension, Oid class, Oid object)
{
	Oid owner = getExtensionOfObject(class, object);

	return OidIsValid(owner) && owner == get_extension_oid(extension, true);
}

/*
 * pg_partman lies in a schema of the user's choice, perhaps beside the partitions
 * that it makes.  Only a name tells its templates, which hold no rows, from those.
 */
static Oid
partman_if_template(Oid schema, const char *table)
{
	Oid config;

	if (strncmp(table, "template_", strlen("template_")) != 0)
		return InvalidOid;
	config = get_relname_relid("part_config", schema);
	return belongs_to("pg_partman", RelationRelationId, config) ?
			   getExtensionOfObject(RelationRelationId, config) :
			   InvalidOid;
}

/* The extension that made this schema, or that otherwise has a use for such a table in it. */
static Oid
keeper_of(Oid schema, const char *table)
{
	Oid extension = getExtensionOfObject(NamespaceRelationId, schema);

	return OidIsValid(extension) ? extension : partman_if_template(schema, table);
}

static bool
has_our_options(List *options)
{
	ListCell *cell;

	foreach (cell, options)
	{
		if (options_is_ours(lfirst_node(DefElem, cell)))
			return true;
	}
	return false;
}

bool
extension_wants_heap(Oid schema, const char *table, List *options)
{
	Oid extension;

	if (IsBinaryUpgrade || has_our_options(options))
		return false;
	if (creating_extension)
		return true;
	if (!OidIsValid(extension = keeper_of(schema, table)))
		return false;
	ereport(NOTICE,
			errmsg("table \"%s\" will be a heap, as one of extension \"%s\"", table,
				   get_extension_name(extension)),
			errhint("Say USING dpics to make it a dpics table."));
	return true;
}

void
extension_check_repack(Oid schema, List *options)
{
	if (!IsBinaryUpgrade && has_our_options(options) &&
		belongs_to("pg_repack", NamespaceRelationId, schema))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("pg_repack cannot rebuild a dpics table"),
				errdetail("A dpics table cannot take over the files of a copy."),
				errhint("VACUUM compacts the table while it is in use, and CLUSTER sorts it."));
}

/* These delete from their tables with the heap's functions, which would write to the index table. */
static const char *const heap_only_extensions[] = {"pg_cron", "pglogical"};

void
extension_check_member(Relation rel)
{
	for (size_t i = 0; i < lengthof(heap_only_extensions); i++)
	{
		if (belongs_to(heap_only_extensions[i], RelationRelationId, RelationGetRelid(rel)))
			ereport(
				ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("table \"%s\" of extension \"%s\" cannot become a dpics table",
					   RelationGetRelationName(rel), heap_only_extensions[i]),
				errdetail("The extension changes its own tables in a way that only heaps allow."),
				errhint("Leave the table a heap."));
	}
}

void
extension_check_function(Oid function)
{
	HeapTuple row;
	Oid schema;
	bool unschedules;

	if (function < FirstNormalObjectId ||
		(row = SearchSysCache1(PROCOID, ObjectIdGetDatum(function))) == NULL)
		return;
	schema = ((Form_pg_proc) GETSTRUCT(row))->pronamespace;
	unschedules = strcmp(NameStr(((Form_pg_proc) GETSTRUCT(row))->proname), "unschedule") == 0;
	ReleaseSysCache(row);

	if (unschedules && belongs_to("pg_cron", ProcedureRelationId, function) &&
		is_dpics_relid(get_relname_relid("job", schema)))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("pg_cron cannot remove a job from a dpics table"),
				errdetail("The extension changes its own tables in a way that only heaps allow."),
				errhint("Run ALTER TABLE cron.job SET ACCESS METHOD heap."));
}
