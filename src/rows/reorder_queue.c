/*
 * reorder_queue.c
 *		Keeping the identity of rows that wait in an index scan's reorder queue.
 *
 * An index whose distances are inexact makes the scan hold rows back, as heap
 * tuples.  ExecForceStoreHeapTuple() then gives a slot like ours only their
 * values.  So the TID and stamp of each waiting row are filed under its values.
 * Rows with the same values have the same distance, and may come in any order;
 * it is enough that each identity is handed out once.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "utils/memutils.h"

#include "rows/reorder_queue.h"

typedef struct Identity
{
	ItemPointerData tid;
	RowStamp stamp;
} Identity;

typedef struct WaitingRows
{
	HeapTuple values; /* hash key; our own copy */
	List *identities;
} WaitingRows;

/* From here on, a tuple depends on its values alone. */
#define VALUES_OFFSET offsetof(HeapTupleHeaderData, t_hoff)

static uint32
hash_values(const void *key, Size size)
{
	HeapTuple tuple = *(const HeapTuple *) key;

	return hash_bytes((const uint8 *) tuple->t_data + VALUES_OFFSET,
					  (int) (tuple->t_len - VALUES_OFFSET));
}

static int
compare_values(const void *left, const void *right, Size size)
{
	HeapTuple a = *(const HeapTuple *) left;
	HeapTuple b = *(const HeapTuple *) right;

	return a->t_len != b->t_len ||
		   memcmp((char *) a->t_data + VALUES_OFFSET, (char *) b->t_data + VALUES_OFFSET,
				  a->t_len - VALUES_OFFSET) != 0;
}

static void
start_over(Reorder *reorder)
{
	HASHCTL control = {.keysize = sizeof(HeapTuple),
					   .entrysize = sizeof(WaitingRows),
					   .hash = hash_values,
					   .match = compare_values,
					   .hcxt = reorder->context};

	MemoryContextReset(reorder->context);
	reorder->waiting = hash_create("dpics waiting rows", 16, &control,
								   HASH_ELEM | HASH_FUNCTION | HASH_COMPARE | HASH_CONTEXT);
}

void
reorder_note_copy(Reorder *reorder, HeapTuple tuple, const RowStamp *stamp)
{
	MemoryContext caller;
	WaitingRows *rows;
	Identity *identity;
	bool found;

	if (!reorder->scanning)
		return;

	/* A rescan empties the queue without a word. */
	if (reorder->waiting == NULL || (pairingheap_is_empty(reorder->scan->iss_ReorderQueue) &&
									 hash_get_num_entries(reorder->waiting) > 0))
		start_over(reorder);

	caller = MemoryContextSwitchTo(reorder->context);
	rows = hash_search(reorder->waiting, &tuple, HASH_ENTER, &found);
	if (!found)
		*rows = (WaitingRows){heap_copytuple(tuple), NIL};
	identity = palloc(sizeof(Identity));
	*identity = (Identity){tuple->t_self, *stamp};
	rows->identities = lappend(rows->identities, identity);
	MemoryContextSwitchTo(caller);
}

bool
reorder_identify(Reorder *reorder, ItemPointer tid, RowStamp *stamp)
{
	TupleTableSlot *slot = reorder->scan->ss.ss_ScanTupleSlot;
	HeapTuple tuple;
	WaitingRows *rows;
	Identity *identity;

	if (!reorder->scanning || reorder->waiting == NULL)
		return false;
	tuple = heap_form_tuple(slot->tts_tupleDescriptor, slot->tts_values, slot->tts_isnull);
	rows = hash_search(reorder->waiting, &tuple, HASH_FIND, NULL);
	heap_freetuple(tuple);
	if (rows == NULL)
		elog(ERROR, "a reordered row was never queued");

	identity = llast(rows->identities);
	*tid = identity->tid;
	*stamp = identity->stamp;
	pfree(identity);
	rows->identities = list_delete_last(rows->identities);
	if (rows->identities == NIL)
	{
		tuple = rows->values;
		hash_search(reorder->waiting, &tuple, HASH_REMOVE, NULL);
		heap_freetuple(tuple);
	}
	return true;
}
