/*
 * ddl_internal.h
 *		What the files that handle utility statements share.
 */
#ifndef DPICS_DDL_DDL_INTERNAL_H
#define DPICS_DDL_DDL_INTERNAL_H

#include "tcop/utility.h"

#include "layout/layout.h"

/* The arguments of ProcessUtility(). */
typedef struct UtilityCall
{
	PlannedStmt *pstmt;
	const char *query;
	bool read_only_tree;
	ProcessUtilityContext context;
	ParamListInfo params;
	QueryEnvironment *environment;
	DestReceiver *dest;
	QueryCompletion *completion;
} UtilityCall;

/* A dpics table of any database. */
typedef struct Dependent
{
	Oid database;
	Oid relid;
} Dependent;

/* ddl.c */
extern void ddl_run(UtilityCall *call);
extern Node *ddl_writable_statement(UtilityCall *call);
extern bool ddl_is_dpics(Oid relid);

/* ddl_create.c */
extern void ddl_create_table(UtilityCall *call);
extern void ddl_relation_created(Oid relid);

/* ddl_alter.c */
extern void ddl_alter_table(UtilityCall *call);
extern void ddl_create_rule(UtilityCall *call);

/* ddl_extension.c */
extern bool ddl_extension_wants_heap(Oid schema, const char *table, List *options);
extern void ddl_check_repack(Oid schema, List *options);
extern void ddl_check_extension_member(Relation rel);
extern void ddl_check_extension_function(Oid function);

/* ddl_swap.c */
extern void ddl_check_swaps(List *touched);

/* ddl_reindex.c */
extern void ddl_reindex(UtilityCall *call);

/* ddl_layout.c */
extern void ddl_layout_init(void);
extern void ddl_set_layout(Oid relid, List *changes);
extern void ddl_check_table(Relation rel);
extern void ddl_refuse_persistence(const char *table) pg_attribute_noreturn();
extern bool ddl_uses_tablespace(Relation rel, Oid tablespace);

/* ddl_depend.c */
extern void ddl_add_dependencies(Oid relid, const TableLayout *layout);
extern void ddl_remove_dependencies(Oid relid, Oid tablespace);
extern List *ddl_tablespace_dependents(Oid tablespace);
extern bool ddl_tablespace_has_dependents(Oid tablespace);
extern bool ddl_database_has_dpics_tables(Oid database);

/* ddl_relations.c */
extern void ddl_check_new_relation(Relation rel);
extern void ddl_check_new_tablespaces(Oid relid, const TableLayout *old, const TableLayout *layout);

/* The name of the tablespace to which a statement moves files, or NULL; and the check after it. */
extern const char *ddl_destination(const Node *stmt);
extern void ddl_check_destination(const char *name);

/* ddl_tablespace.c */
extern void ddl_drop_tablespace(UtilityCall *call);
extern void ddl_rename_tablespace(UtilityCall *call);

/* ddl_publication.c */
extern void ddl_check_publication(const char *name);
extern void ddl_check_publishers(Oid relid);
extern void ddl_check_convertible(Relation rel);

#endif /* DPICS_DDL_DDL_INTERNAL_H */
