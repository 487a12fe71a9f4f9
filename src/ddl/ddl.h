/*
 * ddl.h
 *		Hooks into the statements that create, alter and drop tables and tablespaces.
 */
#ifndef DPICS_DDL_DDL_H
#define DPICS_DDL_DDL_H

#include "utils/relcache.h"

/* Define the settings and install the hooks, at preload. */
extern void ddl_init(void);

/* Raise 22023 if moving the table to this tablespace would put its key beside its shards. */
extern void ddl_check_move(Relation rel, Oid tablespace);

/* The table's present contents are about to be dropped or replaced: remove them at commit. */
extern void ddl_drop_storage(Relation rel);

#endif /* DPICS_DDL_DDL_H */
