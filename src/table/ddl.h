/*
 * ddl.h
 *		What dpics adds to utility statements, and what it refuses.
 */
#ifndef DPICS_TABLE_DDL_H
#define DPICS_TABLE_DDL_H

#include "utils/relcache.h"

/* Define the settings and install the hooks, at preload. */
extern void ddl_init(void);

/* Raise 0A000 if a publication would miss a change to this table.  Called for every row. */
extern void ddl_check_unpublished(Relation rel);

/* Raise 22023 if moving the table to this tablespace would put its key beside its shards. */
extern void ddl_check_move(Relation rel, Oid tablespace);

#endif /* DPICS_TABLE_DDL_H */
