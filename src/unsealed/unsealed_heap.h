/*
 * unsealed_heap.h
 *		Opening the unsealed heap and its indexes.
 */
#ifndef DPICS_UNSEALED_UNSEALED_HEAP_H
#define DPICS_UNSEALED_UNSEALED_HEAP_H

#include "access/genam.h"
#include "utils/resowner.h"

typedef struct UnsealedHeap
{
	Relation heap;	   /* NULL while a table is being made, and has no TOAST relation yet */
	Relation *indexes; /* NULL until they are opened */
	int nindexes;
	int valid; /* use unsealed_index() */
	LOCKMODE lockmode;
	bool ignore_hints; /* they may lead to a dead head that the index has lost */
	IndexScanDesc scan;
	MemoryContext context; /* the one it was opened in */
	ResourceOwner owner;   /* likewise */
} UnsealedHeap;

/*
 * AccessShareLock goes at close.  RowExclusiveLock stays until the transaction ends; who asks
 * for that closes the heap again before the subtransaction ends.
 */
extern void unsealed_open(UnsealedHeap *unsealed, Relation rel, LOCKMODE lockmode);
extern void unsealed_close(UnsealedHeap *unsealed);

/* A transaction that has written to the heap opens its indexes only when it needs them. */
extern void unsealed_open_indexes(UnsealedHeap *unsealed);
extern Relation unsealed_index(UnsealedHeap *unsealed);

#endif /* DPICS_UNSEALED_UNSEALED_HEAP_H */
