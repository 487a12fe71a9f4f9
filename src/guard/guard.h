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

/* extension_tables.c */
extern bool extension_wants_heap(Oid schema, const char *table, List *options);
extern void extension_check_repack(Oid schema, List *options);
extern void extension_check_member(Relation rel);
extern void extension_check_function(Oid function);

/* file_swap.c */
extern void file_swap_check(List *touched);

/* shared_tablespace.c */
extern void shared_check_relation(Relation rel);
extern void shared_check_layout(Oid relid, const TableLayout *old, const TableLayout *layout);

/* The name of the tablespace to which a statement moves files, or NULL; and the check after it. */
extern const char *statement_destination(const Node *stmt);
extern void shared_check_destination(const char *name);

/* Those other than pg_default that hold a database, or a relation of this one.  Scans pg_class. */
extern List *tablespaces_of_relations(void);

/* publication.c */
extern void publication_check_members(const char *name);
extern void publication_check_table(Oid relid);
extern void publication_check_convertible(Relation rel);

/* Raise 0A000 if a publication would miss a change to this table.  Called for every row. */
extern void publication_check_change(Relation rel);

#endif /* DPICS_GUARD_GUARD_H */
