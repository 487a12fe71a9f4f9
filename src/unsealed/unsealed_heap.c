/*
 * unsealed_heap.c
 *		Opening the unsealed heap and its indexes.
 *
 * A writer opens them several times for each row.  Nothing stays open in between, so errors,
 * TRUNCATE and REINDEX need no step.  What is saved is the asking for locks.
 */
#include "postgres.h"

#include "access/table.h"
#include "access/toast_internals.h"
#include "access/xact.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/rel.h"

#include "unsealed/unsealed_heap.h"

#define LOCKED_HEAPS 16

/* A heap and its index, on which a transaction has RowExclusiveLock until it ends. */
typedef struct LockedHeap
{
	FullTransactionId xid;
	Oid heap;
	Oid index;
} LockedHeap;

static LockedHeap locked_heaps[LOCKED_HEAPS];

static const LockedHeap *
find_locked(Oid heap)
{
	const LockedHeap *locked = &locked_heaps[heap % LOCKED_HEAPS];

	if (locked->heap == heap &&
		FullTransactionIdEquals(locked->xid, GetTopFullTransactionIdIfAny()))
		return locked;
	return NULL;
}

/*
 * The locks of a subtransaction would go with its rollback.  So would those of a cursor that
 * fails in one, and the transaction therefore takes them once more, for itself.
 */
static void
note_locked(const UnsealedHeap *unsealed)
{
	LockedHeap locked = {GetTopFullTransactionIdIfAny(), RelationGetRelid(unsealed->heap),
						 RelationGetRelid(unsealed->indexes[unsealed->valid])};
	ResourceOwner owner = CurrentResourceOwner;

	if (unsealed->lockmode != RowExclusiveLock || !FullTransactionIdIsValid(locked.xid) ||
		IsSubTransaction())
		return;
	CurrentResourceOwner = TopTransactionResourceOwner;
	LockRelationOid(locked.heap, RowExclusiveLock);
	LockRelationOid(locked.index, RowExclusiveLock);
	CurrentResourceOwner = owner;
	locked_heaps[locked.heap % LOCKED_HEAPS] = locked;
}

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
	bool lasting;
	bool writing;

	memset(unsealed, 0, sizeof(*unsealed));
	if (!OidIsValid(heap))
		return;

	/*
	 * A writer comes here from a unique check, with an index page locked.  Asking
	 * for the lock that it already has keeps it from waiting or reading catalogs.
	 * A reader's cursor may outlast a subtransaction that has the lock, so then it must ask.
	 */
	lasting = find_locked(heap) != NULL;
	writing = lasting || holds_relation_lock(heap, RowExclusiveLock);
	unsealed->lockmode = writing ? RowExclusiveLock : lockmode;
	unsealed->context = CurrentMemoryContext;
	unsealed->owner = CurrentResourceOwner;
	unsealed->heap = table_open(
		heap, lasting || (writing && lockmode == RowExclusiveLock) ? NoLock : unsealed->lockmode);

	/* With that lock came those of the indexes, which hints may now make needless. */
	if (!writing || (!lasting && lockmode == RowExclusiveLock && !IsSubTransaction()))
		unsealed_open_indexes(unsealed);
}

/* The short way, if the heap still has just the index that is locked. */
static bool
open_locked_index(UnsealedHeap *unsealed)
{
	Relation heap = unsealed->heap;
	const LockedHeap *locked = find_locked(RelationGetRelid(heap));

	if (locked == NULL || !heap->rd_indexvalid || list_length(heap->rd_indexlist) != 1 ||
		linitial_oid(heap->rd_indexlist) != locked->index)
		return false;
	unsealed->indexes = palloc(sizeof(Relation));
	unsealed->indexes[0] = index_open(locked->index, NoLock);
	unsealed->nindexes = 1;
	unsealed->valid = 0;
	return true;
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
	if (!open_locked_index(unsealed))
	{
		unsealed->valid = toast_open_indexes(unsealed->heap, unsealed->lockmode, &unsealed->indexes,
											 &unsealed->nindexes);
		note_locked(unsealed);
	}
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
