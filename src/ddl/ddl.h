/*
 * ddl.h
 *		What dpics adds to utility statements, and what it refuses.
 */
#ifndef DPICS_DDL_DDL_H
#define DPICS_DDL_DDL_H

#include "nodes/pg_list.h"
#include "utils/relcache.h"

/* Define the settings and install the hooks, at preload. */
extern void ddl_init(void);

/* Raise 0A000 if a publication would miss a change to this table.  Called for every row. */
extern void ddl_check_unpublished(Relation rel);

/* Raise 22023 if moving the table to this tablespace would put its key beside its shards. */
extern void ddl_check_move(Relation rel, Oid tablespace);

/* The tablespaces that a table's options name or once named; with InvalidOid, any table's. */
extern List *ddl_tablespaces_of(Oid database, Oid relid);

/* Those other than pg_default that hold a database, or a relation of this one.  Scans pg_class. */
extern List *ddl_tablespaces_of_relations(void);

#endif /* DPICS_DDL_DDL_H */
