/*
 * ddl_drop.c
 *		Finding the shards that go when a table or a database is dropped, emptied or rewritten.
 */
#include "postgres.h"

#include "access/relation.h"
#include "catalog/pg_class.h"
#include "catalog/pg_database.h"
#include "catalog/pg_tablespace.h"
#include "miscadmin.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "base/base.h"
#include "ddl/ddl.h"
#include "ddl/ddl_internal.h"
#include "disk/disk.h"
#include "index_table/index_table.h"
#include "layout/layout.h"
#include "query/query.h"
#include "sealed/sealed.h"
#include "store/store.h"

/*
 * Only the disks of its stripes are named, so that no other can hold the statement up.
 * A rewrite has copied only those stripes, so any other file stays, as an orphan.
 */
static void
remove_named_storage(Relation rel, void *arg)
{
	List *tablespaces = NIL;
	StorageId storage;
	StoredStripe stripe = {.number = 0};

	if (!index_table_storage(rel, &storage))
		return;
	while (index_table_next_stripe(rel, true, stripe.number, &stripe))
	{
		Removal removal = removal_of_stripe(&stripe);

		if (OidIsValid(rel->rd_rel->relrewrite))
			pending_removal_at_commit(removal);
		else
			tablespaces = removal_add_tablespaces(tablespaces, &removal);
	}
	pending_storage_at_commit(storage, tablespaces);
	lasting_before_removal(rel, storage.id);
}

/* Returns false if the index table cannot be read, which must not keep the table from going. */
static bool
try_named_storage(Relation rel)
{
	return attempt_quietly(rel, remove_named_storage, NULL);
}

/* Shards that no index table tells of become orphans. */
void
ddl_drop_storage(Relation rel)
{
	try_named_storage(rel);
}

/*
 * A dropped table, or with InvalidOid a database, whose storages only their folders
 * tell.  Find them now, while it is locked: the OID may be reused before a replay.
 */
static void
remove_found_storages(Oid database, Oid relation)
{
	List *tablespaces = dependency_tablespaces(database, relation);
	int count;
	const StorageId *storages = folder_list_storages(tablespaces, &count);

	for (int i = 0; i < count; i++)
		if (storages[i].database == database &&
			(!OidIsValid(relation) || storages[i].relation == relation))
			pending_storage_at_commit(storages[i], tablespaces);
	pending_storage_at_commit((StorageId){database, relation, 0}, NIL);
}

/* The dropper holds AccessExclusiveLock. */
static void
drop_relation(Oid relid)
{
	char kind = get_rel_relkind(relid);
	Relation rel;

	if (kind != RELKIND_RELATION && kind != RELKIND_MATVIEW)
		return;
	rel = relation_open(relid, NoLock);

	/* At the end of a rewrite, the transient table holds the user's old contents. */
	if (is_dpics_table(rel) && !try_named_storage(rel) && !OidIsValid(rel->rd_rel->relrewrite))
		remove_found_storages(MyDatabaseId, relid);
	relation_close(rel, NoLock);
}

void
ddl_object_dropped(Oid catalog, Oid object)
{
	if (catalog == RelationRelationId)
		drop_relation(object);
	else if (catalog == DatabaseRelationId)
		remove_found_storages(object, InvalidOid);
	else if (catalog == TableSpaceRelationId)
		ddl_clear_tablespace(object);
}
