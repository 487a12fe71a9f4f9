/*
 * options.c
 *		From what a user writes in WITH (...) to a layout, and back.
 */
#include "postgres.h"

#include "catalog/pg_tablespace_d.h"
#include "commands/defrem.h"
#include "commands/tablespace.h"
#include "common/string.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/varlena.h"

#include "base/base.h"
#include "layout/layout.h"
#include "stripe/stripe.h"

#define MIN_SHARDS 2

typedef enum Option
{
	OPTION_TABLESPACES,
	OPTION_PARITY,
	OPTION_COMPRESSION,
	OPTION_FILTER,
	OPTION_COUNT
} Option;

/* Each list of words is indexed by its enum, and ends with NULL. */
static const char *const option_names[] = {"tablespaces", "parity", "compression", "filter", NULL};
static const char *const compression_names[] = {"none", "zlib", "zstd", NULL};
static const char *const filter_names[] = {"scfmbf", "bloom", NULL};

static char *default_tablespaces;
static int default_parity;

static void bad_value(Option option, const char *value, const char *detail) pg_attribute_noreturn();

void
options_init(void)
{
	DefineCustomStringVariable(
		"dpics.default_tablespaces", "Sets the tablespaces for the shards of new dpics tables.",
		NULL, &default_tablespaces, "", PGC_USERSET, GUC_LIST_INPUT, name_list_check, NULL, NULL);
	DefineCustomIntVariable(
		"dpics.default_parity", "Sets how many tablespaces a new dpics table can lose.", NULL,
		&default_parity, 2, 1, STRIPE_MAX_SHARDS - 1, PGC_USERSET, 0, NULL, NULL, NULL);
}

/* OPTION_COUNT if it is none of ours. */
static Option
identify(const DefElem *option)
{
	for (int i = 0; i < OPTION_COUNT && option->defnamespace == NULL; i++)
	{
		if (strcmp(option->defname, option_names[i]) == 0)
			return (Option) i;
	}
	return OPTION_COUNT;
}

bool
options_is_ours(const DefElem *option)
{
	return identify(option) != OPTION_COUNT;
}

List *
options_reset_all(void)
{
	List *options = NIL;

	for (int i = 0; i < OPTION_COUNT; i++)
		options = lappend(options, makeDefElem(pstrdup(option_names[i]), NULL, -1));
	return options;
}

List *
options_take(List **options, DefElemAction action)
{
	List *taken = NIL;
	bool seen[OPTION_COUNT] = {false};
	ListCell *cell;

	foreach (cell, *options)
	{
		DefElem *option = lfirst_node(DefElem, cell);
		Option which = identify(option);

		if (which == OPTION_COUNT)
			continue;
		if (action == DEFELEM_DROP && option->arg != NULL)
			ereport(ERROR, errcode(ERRCODE_SYNTAX_ERROR),
					errmsg("RESET takes no value for option \"%s\"", option->defname));
		if (action == DEFELEM_SET && option->arg == NULL)
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("option \"%s\" needs a value", option->defname));
		if (action == DEFELEM_SET && seen[which])
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("option \"%s\" is given more than once", option->defname));
		seen[which] = true;
		option->defaction = action;
		taken = lappend(taken, option);
		*options = foreach_delete_current(*options, cell);
	}
	return taken;
}

static void
bad_value(Option option, const char *value, const char *detail)
{
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("invalid value for option \"%s\": \"%s\"", option_names[option], value),
			errdetail_internal("%s", detail));
}

static uint8
parse_word(Option option, const char *value, const char *const *words, const char *detail)
{
	for (uint8 i = 0; words[i] != NULL; i++)
	{
		if (pg_strcasecmp(value, words[i]) == 0)
			return i;
	}
	bad_value(option, value, detail);
}

static int
parse_parity(const char *value)
{
	char *end;
	int parity;

	errno = 0;
	parity = strtoint(value, &end, 10);
	if (errno != 0 || *end != '\0' || parity < 1 || parity >= STRIPE_MAX_SHARDS)
		bad_value(OPTION_PARITY, value,
				  psprintf("Parity is a whole number from 1 to %d.", STRIPE_MAX_SHARDS - 1));
	return parity;
}

bool
options_name_tablespace(const TableLayout *layout, Oid tablespace)
{
	for (int i = 0; i < STRIPE_MAX_SHARDS && OidIsValid(layout->tablespaces[i]); i++)
	{
		if (layout->tablespaces[i] == tablespace)
			return true;
	}
	return false;
}

/*
 * As for a heap, the database's default tablespace takes no right.  Nor does
 * one that the table names already.
 */
static Oid
find_tablespace(const char *name, const TableLayout *old)
{
	Oid tablespace = get_tablespace_oid(name, true);

	if (!OidIsValid(tablespace))
		ereport(
			ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("tablespace \"%s\" does not exist", name),
			errdetail("A dpics table needs each tablespace in its option \"tablespaces\"."),
			errhint(
				"Make it with CREATE TABLESPACE. Before restoring a dump, restore the output of pg_dumpall --tablespaces-only."));
	if (tablespace == GLOBALTABLESPACE_OID)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("tablespace \"%s\" cannot hold shards", name),
				errdetail("It is reserved for the shared catalogs."));

	if (tablespace != MyDatabaseTableSpace &&
		(old == NULL || !options_name_tablespace(old, tablespace)))
	{
		AclResult result = pg_tablespace_aclcheck(tablespace, GetUserId(), ACL_CREATE);

		if (result != ACLCHECK_OK)
			aclcheck_error(result, OBJECT_TABLESPACE, name);
	}
	return tablespace;
}

/* Fills layout->tablespaces, and returns their number. */
static int
parse_tablespaces(const char *value, const TableLayout *old, TableLayout *layout)
{
	List *names;
	ListCell *cell;

	if (!SplitIdentifierString(pstrdup(value), ',', &names))
		bad_value(OPTION_TABLESPACES, value,
				  "The value must be a list of names, separated by commas.");
	if (names == NIL)
		ereport(
			ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("a dpics table needs tablespaces for its shards"),
			errhint(
				"Write CREATE TABLE ... USING dpics WITH (tablespaces = 'd1,d2,d3,d4,d5,d6', parity = 2), or set dpics.default_tablespaces."));
	if (list_length(names) < MIN_SHARDS || list_length(names) > STRIPE_MAX_SHARDS)
		bad_value(
			OPTION_TABLESPACES, value,
			psprintf("A dpics table has %d to %d tablespaces.", MIN_SHARDS, STRIPE_MAX_SHARDS));

	memset(layout->tablespaces, 0, sizeof(layout->tablespaces));
	foreach (cell, names)
	{
		const char *name = lfirst(cell);
		Oid tablespace = find_tablespace(name, old);

		if (options_name_tablespace(layout, tablespace))
			bad_value(OPTION_TABLESPACES, value,
					  psprintf("Tablespace \"%s\" is named more than once.", name));
		layout->tablespaces[foreach_current_index(cell)] = tablespace;
	}
	return list_length(names);
}

static char *
default_value(Option option)
{
	switch (option)
	{
		case OPTION_TABLESPACES:
			return pstrdup(default_tablespaces);
		case OPTION_PARITY:
			return psprintf("%d", default_parity);
		case OPTION_COMPRESSION:
			return pstrdup(compression_names[STRIPE_COMPRESSION_ZSTD]);
		default:
			return pstrdup(filter_names[STRIPE_FILTER_SCFMBF]);
	}
}

void
options_resolve(List *changes, const TableLayout *old, TableLayout *layout)
{
	const char *values[OPTION_COUNT + 1] = {NULL}; /* NULL keeps the old one */
	StripeCoding *coding = &layout->coding;
	int shards;
	int parity;
	ListCell *cell;

	if (old != NULL)
		*layout = *old;
	else
	{
		memset(layout, 0, sizeof(*layout));
		for (int i = 0; i < OPTION_COUNT; i++)
			values[i] = default_value((Option) i);
	}
	foreach (cell, changes)
	{
		DefElem *change = lfirst_node(DefElem, cell);
		Option which = identify(change);

		values[which] =
			change->defaction == DEFELEM_DROP ? default_value(which) : defGetString(change);
	}

	shards = options_shards(layout);
	parity = coding->parity_shards;
	if (values[OPTION_TABLESPACES] != NULL)
		shards = parse_tablespaces(values[OPTION_TABLESPACES], old, layout);
	if (values[OPTION_PARITY] != NULL)
		parity = parse_parity(values[OPTION_PARITY]);
	if (values[OPTION_COMPRESSION] != NULL)
		coding->compression =
			parse_word(OPTION_COMPRESSION, values[OPTION_COMPRESSION], compression_names,
					   "The choices are \"zstd\", \"zlib\" and \"none\".");
	if (values[OPTION_FILTER] != NULL)
		coding->filter = parse_word(OPTION_FILTER, values[OPTION_FILTER], filter_names,
									"The choices are \"scfmbf\" and \"bloom\".");

	if (parity >= shards)
		ereport(
			ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("parity %d leaves none of the %d tablespaces for data", parity, shards),
			errhint("Name more tablespaces, or set option \"parity\" to %d or less.", shards - 1));
	coding->data_shards = shards - parity;
	coding->parity_shards = parity;
}

List *
options_spell(const TableLayout *layout)
{
	const char *values[OPTION_COUNT];
	StringInfoData names;
	List *options = options_reset_all();

	initStringInfo(&names);
	for (int i = 0; i < options_shards(layout); i++)
	{
		char *name = get_tablespace_name(layout->tablespaces[i]);

		/* Only a deletion from pg_shdepend by hand lets a named tablespace go. */
		if (name == NULL)
			elog(ERROR, "cache lookup failed for tablespace %u", layout->tablespaces[i]);
		appendStringInfo(&names, "%s%s", i > 0 ? "," : "", quote_identifier(name));
	}

	values[OPTION_TABLESPACES] = names.data;
	values[OPTION_PARITY] = psprintf("%d", layout->coding.parity_shards);
	values[OPTION_COMPRESSION] = compression_names[layout->coding.compression];
	values[OPTION_FILTER] = filter_names[layout->coding.filter];
	for (int i = 0; i < OPTION_COUNT; i++)
		list_nth_node(DefElem, options, i)->arg = (Node *) makeString(pstrdup(values[i]));
	return options;
}

bool
stripe_has_layout(const StoredStripe *stripe, const TableLayout *layout)
{
	return stripe->info.version == STRIPE_FORMAT_VERSION &&
		   memcmp(&stripe->info.coding, &layout->coding, sizeof(StripeCoding)) == 0 &&
		   memcmp(stripe->tablespaces, layout->tablespaces, sizeof(layout->tablespaces)) == 0;
}
