/*
 * layout.h
 *		Keeps a table's options, and its dependence on tablespaces, in the catalogs.
 */
#ifndef DPICS_LAYOUT_LAYOUT_H
#define DPICS_LAYOUT_LAYOUT_H

#include "nodes/parsenodes.h"
#include "utils/relcache.h"

#include "base/base.h"
#include "stripe/stripe.h"

/* How a table's new stripes are laid out. */
typedef struct TableLayout
{
	StripeCoding coding;
	Oid tablespaces[STRIPE_MAX_SHARDS]; /* InvalidOid past l + t */
} TableLayout;

/*
 * The layout that the table's options ask for now.  The transient table of a
 * rewrite has that of the user's table.  Reads catalogs.
 */
extern void options_get_layout(Relation rel, TableLayout *layout);

/* Only dpics tables have a layout.  Needs no lock. */
extern bool is_dpics_relid(Oid relid);

/* Does the stripe follow the layout, in the present format, or is it an old one? */
extern bool stripe_has_layout(const StoredStripe *stripe, const TableLayout *layout);

/* The rest serves DDL.  options.c: between a layout and the user's words. */

/* Each option as a DefElem without a value, as RESET lists them. */
extern List *options_reset_all(void);

extern void options_init(void);
extern bool options_is_ours(const DefElem *option);

/*
 * Move our options out of one list of a statement, which must be writable.
 * They are marked with "action": DEFELEM_SET, or DEFELEM_DROP for RESET.
 */
extern List *options_take(List **options, DefElemAction action);

/*
 * Apply what options_take() found, in order, to the layout "old", or to the
 * defaults if that is NULL.  Checks the values and the user's rights.
 */
extern void options_resolve(List *changes, const TableLayout *old, TableLayout *layout);

/* The options that give this layout, as DefElems, with the tablespaces' present names. */
extern List *options_spell(const TableLayout *layout);

extern bool options_name_tablespace(const TableLayout *layout, Oid tablespace);

/* options_catalog.c: the caller holds ShareUpdateExclusiveLock or more to write. */

/* False if the relation has no layout, or is gone.  Needs no lock. */
extern bool options_read(Oid relid, TableLayout *layout);

/* Record the layout, or with NULL remove it.  The caller owes a call of options_show(). */
extern void options_write(Oid relid, const TableLayout *layout);

/* Make pg_class.reloptions say what the recorded layout is, if there is one. */
extern void options_show(Oid relid);

static inline int
options_shards(const TableLayout *layout)
{
	return layout->coding.data_shards + layout->coding.parity_shards;
}

/* dependencies.c: which tables, in any database, depend on which tablespaces. */

/* A dpics table of any database. */
typedef struct Dependent
{
	Oid database;
	Oid relid;
} Dependent;

/* The tablespaces that a table's options name or once named; with InvalidOid, any table's. */
extern List *dependency_tablespaces(Oid database, Oid relid);

/* Until commit, a lock keeps the layout's tablespaces from being dropped or renamed. */
extern void dependencies_add(Oid relid, const TableLayout *layout);

/* Remove the table's dependency on one tablespace, or with InvalidOid on all of them. */
extern void dependencies_remove(Oid relid, Oid tablespace);

/* The list is one of Dependents. */
extern List *tablespace_dependents(Oid tablespace);
extern bool tablespace_has_dependents(Oid tablespace);
extern bool database_has_dpics_tables(Oid database);

#endif /* DPICS_LAYOUT_LAYOUT_H */
