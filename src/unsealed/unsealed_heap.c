/*
 * unsealed_heap.c
 *		Opening the unsealed heap and its indexes.
 */
#include "postgres.h"

#include "access/table.h"
#include "access/toast_internals.h"
#include "miscadmin.h"
#include "utils/rel.h"

#include "unsealed/unsealed_heap.h"

static bool
holds_relation_lock(Oid relation, LOCKMODE mode)
{
	LOCKTAG tag;

	SET_LOCKTAG_RELATION(tag, MyDatabaseId, relation);
	return lock_is_held(&tag, mode);
}

void
unsealed_open(UnsealedHeap *unsealed, Relation rel, LOCKMODE lockmode)
{
	Oid heap = rel->rd_rel->reltoastrelid;
	bool writing;

	memset(unsealed, 0, sizeof(*unsealed));
	if (!OidIsValid(heap))
		return;

	/*
	 * A writer comes here from a unique check, with an index page locked.  Asking
	 * for the lock that it already has keeps it from waiting or reading catalogs.
	 * A reader must ask, since its cursor may outlast the subtransaction that has the lock.
	 */
	writing = holds_relation_lock(heap, RowExclusiveLock);
	unsealed->lockmode = writing ? RowExclusiveLock : lockmode;
	unsealed->context = CurrentMemoryContext;
	unsealed->owner = CurrentResourceOwner;
	unsealed->heap =
		table_open(heap, writing && lockmode == RowExclusiveLock ? NoLock : unsealed->lockmode);

	/* With that lock came those of the indexes, which hints may now make needless. */
	if (!writing)
		unsealed_open_indexes(unsealed);
}

void
unsealed_open_indexes(UnsealedHeap *unsealed)
{
	ResourceOwner owner = CurrentResourceOwner;
	MemoryContext caller;

	if (unsealed->indexes != NULL)
		return;
	caller = MemoryContextSwitchTo(unsealed->context);
	CurrentResourceOwner = unsealed->owner;
	unsealed->valid = toast_open_indexes(unsealed->heap, unsealed->lockmode, &unsealed->indexes,
										 &unsealed->nindexes);
	CurrentResourceOwner = owner;
	MemoryContextSwitchTo(caller);
}

Relation
unsealed_index(UnsealedHeap *unsealed)
{
	unsealed_open_indexes(unsealed);
	return unsealed->indexes[unsealed->valid];
}

void
unsealed_close(UnsealedHeap *unsealed)
{
	LOCKMODE release = unsealed->lockmode == AccessShareLock ? AccessShareLock : NoLock;

	if (unsealed->heap == NULL)
		return;
	if (unsealed->scan != NULL)
		index_endscan(unsealed->scan);
	if (unsealed->indexes != NULL)
		toast_close_indexes(unsealed->indexes, unsealed->nindexes, release);
	table_close(unsealed->heap, release);
	unsealed->heap = NULL;
}
