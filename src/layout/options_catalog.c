/*
 * options_catalog.c
 *		Where the catalogs keep a table's options.
 *
 * pg_class.reloptions has them in words, for psql and pg_dump.  Writers cannot
 * go by those: a tablespace can be renamed from another database, and ALTER
 * TABLE must hide them from PostgreSQL while it runs.  So the layout itself,
 * with tablespaces as OIDs, is kept in the attoptions of the system column
 * tableoid.  No command reads or sets those; they last through rewrites, go
 * with the table, and are not dumped.  The words are derived from the layout.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/reloptions.h"
#include "access/sysattr.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/indexing.h"
#include "commands/defrem.h"
#include "nodes/makefuncs.h"
#include "storage/lmgr.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "layout/layout.h"
#include "stripe/stripe.h"

/* The value is numbers: the version, l, t, compression, filter, and l + t OIDs. */
#define LAYOUT_OPTION "dpics_layout"
#define LAYOUT_VERSION 1

static void bad_layout(Oid relid) pg_attribute_noreturn();

static void
bad_layout(Oid relid)
{
	ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED),
			errmsg("the catalogs hold no valid layout for table \"%s\"", get_rel_name(relid)));
}

static uint32
next_number(Oid relid, char **cursor, uint32 max)
{
	char *start = *cursor;
	unsigned long number = strtoul(start, cursor, 10);

	if (*cursor == start || number > max)
		bad_layout(relid);
	return (uint32) number;
}

static void
parse_layout(Oid relid, char *cursor, TableLayout *layout)
{
	StripeCoding *coding = &layout->coding;
	uint32 version = next_number(relid, &cursor, PG_UINT32_MAX);

	if (version > LAYOUT_VERSION)
		ereport(
			ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg(
				"the layout of table \"%s\" has version %u, but this dpics reads only up to version %d",
				get_rel_name(relid), version, LAYOUT_VERSION),
			errhint("Install a newer release of dpics."));

	memset(layout, 0, sizeof(*layout));
	coding->data_shards = next_number(relid, &cursor, STRIPE_MAX_SHARDS);
	coding->parity_shards = next_number(relid, &cursor, STRIPE_MAX_SHARDS - coding->data_shards);
	coding->compression = next_number(relid, &cursor, STRIPE_COMPRESSION_ZSTD);
	coding->filter = next_number(relid, &cursor, STRIPE_FILTER_BLOOM);
	for (int i = 0; i < options_shards(layout); i++)
		layout->tablespaces[i] = next_number(relid, &cursor, OID_MAX);
}

static char *
print_layout(const TableLayout *layout)
{
	const StripeCoding *coding = &layout->coding;
	StringInfoData text;

	initStringInfo(&text);
	appendStringInfo(&text, "%d %d %d %d %d", LAYOUT_VERSION, coding->data_shards,
					 coding->parity_shards, coding->compression, coding->filter);
	for (int i = 0; i < options_shards(layout); i++)
		appendStringInfo(&text, " %u", layout->tablespaces[i]);
	return text.data;
}

bool
options_read(Oid relid, TableLayout *layout)
{
	HeapTuple column = SearchSysCacheAttNum(relid, TableOidAttributeNumber);
	bool found = false;
	bool isnull;
	Datum options;
	ListCell *cell;

	if (!HeapTupleIsValid(column))
		return false;
	options = SysCacheGetAttr(ATTNUM, column, Anum_pg_attribute_attoptions, &isnull);
	foreach (cell, isnull ? NIL : untransformRelOptions(options))
	{
		DefElem *option = lfirst_node(DefElem, cell);

		if (strcmp(option->defname, LAYOUT_OPTION) == 0)
		{
			parse_layout(relid, defGetString(option), layout);
			found = true;
		}
	}
	ReleaseSysCache(column);
	return found;
}

bool
is_dpics_relid(Oid relid)
{
	TableLayout layout;

	return options_read(relid, &layout);
}

void
options_get_layout(Relation rel, TableLayout *layout)
{
	Oid relid =
		OidIsValid(rel->rd_rel->relrewrite) ? rel->rd_rel->relrewrite : RelationGetRelid(rel);

	if (!options_read(relid, layout))
		bad_layout(relid);
}

/* Update a catalog row's array of options: "reset" leave it, and then "set" join it. */
static void
update_options(Relation catalog, HeapTuple row, int attnum, List *reset, List *set)
{
	bool isnull;
	Datum options = heap_getattr(row, attnum, RelationGetDescr(catalog), &isnull);
	HeapTuple updated;

	options = transformRelOptions(isnull ? (Datum) 0 : options, reset, NULL, NULL, false, true);
	options = transformRelOptions(options, set, NULL, NULL, false, false);
	isnull = options == (Datum) 0;
	updated =
		heap_modify_tuple_by_cols(row, RelationGetDescr(catalog), 1, &attnum, &options, &isnull);
	CatalogTupleUpdate(catalog, &row->t_self, updated);
	heap_freetuple(updated);
}

void
options_write(Oid relid, const TableLayout *layout)
{
	Relation catalog = table_open(AttributeRelationId, RowExclusiveLock);
	HeapTuple column = SearchSysCacheCopyAttNum(relid, TableOidAttributeNumber);
	List *set = NIL;

	if (!HeapTupleIsValid(column))
		elog(ERROR, "cache lookup failed for column tableoid of relation %u", relid);
	if (layout != NULL)
		set = list_make1(makeDefElem(LAYOUT_OPTION, (Node *) makeString(print_layout(layout)), -1));
	update_options(catalog, column, Anum_pg_attribute_attoptions,
				   list_make1(makeDefElem(LAYOUT_OPTION, NULL, -1)), set);
	table_close(catalog, RowExclusiveLock);
	CommandCounterIncrement();
}

void
options_show(Oid relid)
{
	TableLayout layout;
	List *set = options_read(relid, &layout) ? options_spell(&layout) : NIL;
	Relation catalog = table_open(RelationRelationId, RowExclusiveLock);
	HeapTuple row = SearchSysCacheLockedCopy1(RELOID, ObjectIdGetDatum(relid));

	if (!HeapTupleIsValid(row))
		elog(ERROR, "cache lookup failed for relation %u", relid);
	update_options(catalog, row, Anum_pg_class_reloptions, options_reset_all(), set);
	UnlockTuple(catalog, &row->t_self, InplaceUpdateTupleLock);
	table_close(catalog, RowExclusiveLock);
	CommandCounterIncrement();
}
