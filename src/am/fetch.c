/*
 * fetch.c
 *		Fetching single rows by TID, for indexes and for the executor.
 */
#include "postgres.h"

#include "utils/memutils.h"
#include "common/pg_prng.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "am/callbacks.h"
#include "base/base.h"
#include "rows/rows.h"
#include "unsealed/unsealed.h"

/* If a fifth of the promising entries are dead, so many find one 19 times in 20. */
#define DELETE_SAMPLE 14

/* A unique check makes one of these for each version of its key, and mostly needs no resolver. */
typedef struct IndexFetch
{
	IndexFetchTableData base;
	bool has_resolver;
	Resolver resolver;
} IndexFetch;

static IndexFetchTableData *
index_fetch_begin(Relation rel)
{
	IndexFetch *fetch = palloc(sizeof(IndexFetch));

	fetch->base.rel = rel;
	fetch->has_resolver = false;
	return &fetch->base;
}

/* A resolver holds no pin, and what it remembers serves the next rescan too. */
static void
index_fetch_reset(IndexFetchTableData *base)
{
}

static void
index_fetch_end(IndexFetchTableData *base)
{
	IndexFetch *fetch = (IndexFetch *) base;

	if (fetch->has_resolver)
		resolver_end(&fetch->resolver);
	pfree(fetch);
}

static pg_noinline void
make_resolver(IndexFetch *fetch)
{
	MemoryContext caller = MemoryContextSwitchTo(GetMemoryChunkContext(fetch));

	resolver_init(&fetch->resolver, fetch->base.rel, NULL, false);
	fetch->has_resolver = true;
	MemoryContextSwitchTo(caller);
}

static bool
fetch_into(Resolver *resolver, RowNumber row, TupleTableSlot *slot)
{
	resolver->rows[0].state = ROW_GONE;
	if (row == InvalidRowNumber || !resolve_fetch(resolver, row))
		return false;
	resolve_store(resolver, 0, slot, SEALED_LAZY);
	return true;
}

/* Each version of a row has index entries of its own, so there is never a second call. */
static bool
index_fetch_tuple(IndexFetchTableData *base, ItemPointer tid, Snapshot snapshot,
				  TupleTableSlot *slot, bool *call_again, bool *all_dead)
{
	IndexFetch *fetch = (IndexFetch *) base;
	Resolver *resolver = &fetch->resolver;
	RowNumber row = row_from_tid(tid);
	Known known;

	*call_again = false;
	if (all_dead != NULL)
		*all_dead = false;
	if (!fetch->has_resolver)
	{
		if (superseded_hides(base->rel, row, snapshot))
			return false;
		make_resolver(fetch);
	}

	resolver->snapshot = snapshot;
	known = row == InvalidRowNumber ? KNOWN_NOTHING : resolve_known(resolver, row, slot);
	if (known == KNOWN_DEAD && all_dead != NULL)
		*all_dead = true;
	if (known != KNOWN_NOTHING)
		return known == KNOWN_VISIBLE;
	if (fetch_into(resolver, row, slot))
		return true;
	if (all_dead != NULL)
		*all_dead = resolver->rows[0].state == ROW_GONE || resolver->rows[0].state == ROW_DEAD;
	return false;
}

static bool
fetch_row_version(Relation rel, ItemPointer tid, Snapshot snapshot, TupleTableSlot *slot)
{
	Resolver resolver;
	bool found;

	resolver_init(&resolver, rel, snapshot, false);
	found = fetch_into(&resolver, row_from_tid(tid), slot);
	resolver_end(&resolver);
	return found;
}

static bool
row_is_visible(Resolver *resolver, RowNumber row)
{
	if (row == InvalidRowNumber)
		return false;
	resolver->skip_values = true;
	resolve_rows(resolver, row, 1);
	return resolver->rows[0].state == ROW_VISIBLE;
}

static bool
satisfies_snapshot(Relation rel, TupleTableSlot *slot, Snapshot snapshot)
{
	Resolver resolver;
	bool visible;

	resolver_init(&resolver, rel, snapshot, false);
	visible = row_is_visible(&resolver, row_from_tid(&slot->tts_tid));
	resolver_end(&resolver);
	return visible;
}

typedef struct Successor
{
	ItemPointerData head;
	TransactionId xmin; /* invalid if there is none */
} Successor;

static void
find_successor(HeapTuple tuple, const UnsealedTuple *parsed, Buffer buffer, void *arg)
{
	Successor *successor = arg;
	HeapTupleHeader header = tuple->t_data;

	if ((header->t_infomask & HEAP_XMAX_INVALID) || HeapTupleHeaderIsOnlyLocked(header) ||
		HeapTupleHeaderIndicatesMovedPartitions(header) ||
		ItemPointerEquals(&tuple->t_self, &header->t_ctid))
		return;
	successor->head = header->t_ctid;
	successor->xmin = HeapTupleHeaderGetUpdateXid(header);
}

static RowNumber
next_version(Resolver *resolver, RowNumber row)
{
	Successor successor = {.xmin = InvalidTransactionId};
	TransactionId xmin = InvalidTransactionId;

	unsealed_visit(resolver_heap(resolver), row, 1, find_successor, &successor);
	if (!TransactionIdIsValid(successor.xmin))
		return InvalidRowNumber;
	row = unsealed_row_at(&resolver->unsealed, &successor.head, &xmin);
	return xmin == successor.xmin ? row : InvalidRowNumber;
}

static void
get_latest_tid(TableScanDesc scan, ItemPointer tid)
{
	Resolver resolver;

	resolver_init(&resolver, scan->rs_rd, scan->rs_snapshot, false);
	for (RowNumber row = row_from_tid(tid); row != InvalidRowNumber;
		 row = next_version(&resolver, row))
	{
		if (row_is_visible(&resolver, row))
			row_to_tid(row, tid);
	}
	resolver_end(&resolver);
}

static bool
is_dead_to_all(Resolver *resolver, ItemPointer tid)
{
	RowNumber row = row_from_tid(tid);

	return !superseded_hides(resolver->rel, row, SnapshotSelf) && !row_is_visible(resolver, row) &&
		   resolver->rows[0].state != ROW_HIDDEN;
}

/*
 * B-tree finds at most one TID of a posting list promising.  In a unique index all but the last
 * are old versions, and after updates without a unique check nothing else may remove them.
 */
static void
mark_old_versions(TM_IndexDeleteOp *operation)
{
	for (int i = 0; i + 1 < operation->ndeltids; i++)
	{
		TM_IndexStatus *status = &operation->status[operation->deltids[i].id];

		status->promising |=
			status->idxoffnum == operation->status[operation->deltids[i + 1].id].idxoffnum;
	}
}

/*
 * In a large update every page is full of duplicates, and none is dead yet.  So a sample of
 * the promising entries decides whether to look at all, as a heap's first block does.
 */
static bool
sample_has_dead(Resolver *resolver, const TM_IndexDeleteOp *operation)
{
	int left = 0;
	int wanted = DELETE_SAMPLE;

	for (int i = 0; i < operation->ndeltids; i++)
		left += operation->status[operation->deltids[i].id].promising;
	for (int i = 0; i < operation->ndeltids && wanted > 0; i++)
	{
		if (!operation->status[operation->deltids[i].id].promising ||
			pg_prng_uint32(&pg_global_prng_state) % left-- >= (uint32) wanted)
			continue;
		if (is_dead_to_all(resolver, &operation->deltids[i].tid))
			return true;
		wanted--;
	}
	return false;
}

/* Called with an index page locked.  Old versions of updated rows are the promising ones. */
static TransactionId
index_delete_tuples(Relation rel, TM_IndexDeleteOp *operation)
{
	SnapshotData not_dead;
	Resolver resolver;
	TransactionId removed_xid;
	int needed = 0;

	InitNonVacuumableSnapshot(not_dead, GlobalVisTestFor(rel));
	resolver_init(&resolver, rel, &not_dead, false);
	if (operation->bottomup && operation->irel->rd_index->indisunique)
		mark_old_versions(operation);
	if (operation->bottomup && !sample_has_dead(&resolver, operation))
		operation->ndeltids = 0;
	for (int i = 0; i < operation->ndeltids; i++)
	{
		TM_IndexStatus *status = &operation->status[operation->deltids[i].id];

		if (operation->bottomup && !status->promising)
			continue;
		if (is_dead_to_all(&resolver, &operation->deltids[i].tid))
			status->knowndeletable = true;
		if (status->knowndeletable)
			needed = i + 1;
	}

	/* B-tree takes any entry that is left as a promise that one can be deleted. */
	operation->ndeltids = needed;
	removed_xid = resolver.removed_xid;
	resolver_end(&resolver);
	return removed_xid;
}

void
fetch_callbacks(TableAmRoutine *routine)
{
	routine->index_fetch_begin = index_fetch_begin;
	routine->index_fetch_reset = index_fetch_reset;
	routine->index_fetch_end = index_fetch_end;
	routine->index_fetch_tuple = index_fetch_tuple;
	routine->tuple_fetch_row_version = fetch_row_version;
	routine->tuple_satisfies_snapshot = satisfies_snapshot;
	routine->tuple_get_latest_tid = get_latest_tid;
	routine->index_delete_tuples = index_delete_tuples;
}
