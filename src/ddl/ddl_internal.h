/*
 * ddl_internal.h
 *		What the files that handle utility statements share.
 */
#ifndef DPICS_DDL_DDL_INTERNAL_H
#define DPICS_DDL_DDL_INTERNAL_H

#include "utils/relcache.h"

#include "ddl/utility_call.h"

/* ddl_create.c */
extern void ddl_create_table(UtilityCall *call);
extern void ddl_relation_created(Oid relid);

/* ddl_alter.c */
extern void ddl_alter_table(UtilityCall *call);
extern void ddl_create_rule(UtilityCall *call);

/* ddl_reindex.c */
extern void ddl_reindex(UtilityCall *call);

/* ddl_layout.c */
extern void ddl_layout_init(void);
extern void ddl_set_layout(Oid relid, List *changes);
extern void ddl_check_table(Relation rel);
extern void ddl_refuse_persistence(const char *table) pg_attribute_noreturn();
extern bool ddl_uses_tablespace(Relation rel, Oid tablespace);

/* ddl_tablespace.c */
extern void ddl_drop_tablespace(UtilityCall *call);
extern void ddl_rename_tablespace(UtilityCall *call);

/* ddl_drop.c: just before the object goes. */
extern void ddl_object_dropped(Oid catalog, Oid object);

/* ddl_clear_tablespace.c: for DROP TABLESPACE, before PostgreSQL checks that it is empty. */
extern void ddl_clear_tablespace(Oid tablespace);

#endif /* DPICS_DDL_DDL_INTERNAL_H */
