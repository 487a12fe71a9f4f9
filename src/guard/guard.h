/*
 * guard.h
 *		Refuses, or warns of, uses of PostgreSQL and other extensions that would harm a table.
 */
#ifndef DPICS_GUARD_GUARD_H
#define DPICS_GUARD_GUARD_H

#include "nodes/pg_list.h"
#include "utils/relcache.h"

#include "layout/layout.h"

#include "guard/pglogical.h"	  /* its heap writes, and its replication sets */
#include "guard/unsealed_guard.h" /* queries and rewrites of the unsealed heap */

/* extension_tables.c refuses dpics for the tables that other extensions treat as heaps. */

/*
 * Shall a new table be a heap, although dpics is the default?  Our options ask
 * for dpics as plainly as USING does.  pg_dump, also in pg_upgrade, names the method
 * only as a default, but always writes a dpics table's options.
 */
extern bool extension_wants_heap(Oid schema, const char *table, List *options);

/* pg_repack gives its copy the options of the original.  Stop it before it copies the rows. */
extern void extension_check_repack(Oid schema, List *options);

/* Before a table becomes a dpics table. */
extern void extension_check_member(Relation rel);

/*
 * Before a function is called.  Under dpics 1.0, pg_cron's script could make its list
 * of jobs a dpics table.  All of pg_cron works on that, but for cron.unschedule().
 */
extern void extension_check_function(Oid function);

/* file_swap.c refuses a commit that would exchange a dpics table's files with another's. */

/* Just before commit.  "touched" has at least the relations whose rows in pg_class were written. */
extern void file_swap_check(List *touched);

/* shared_tablespace.c warns if shards and PostgreSQL's own files come to share a tablespace. */

/* For a new one.  A TOAST relation, or the transient table of a rewrite, only follows another. */
extern void shared_check_relation(Relation rel);

/*
 * For new options.  If the table itself lies on their tablespaces,
 * its statement moves it away or is refused.
 */
extern void shared_check_layout(Oid relid, const TableLayout *old, const TableLayout *layout);

/* The name of the tablespace to which a statement moves files, or NULL; and the check after it. */
extern const char *statement_destination(const Node *stmt);
extern void shared_check_destination(const char *name);

/* Those other than pg_default that hold a database, or a relation of this one.  Scans pg_class. */
extern List *tablespaces_of_relations(void);

/* publication.c refuses to publish a dpics table, and warns of FOR ALL TABLES. */

/* After a statement has made or changed this publication. */
extern void publication_check_members(const char *name);

/* After a statement has made this table, or given it a new schema or parent. */
extern void publication_check_table(Oid relid);

/* Before a table becomes a dpics table: its writers must not find it read-only afterwards. */
extern void publication_check_convertible(Relation rel);

/* Raise 0A000 if a publication would miss a change to this table.  Called for every row. */
extern void publication_check_change(Relation rel);

#endif /* DPICS_GUARD_GUARD_H */
