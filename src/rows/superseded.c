/*
 * superseded.c
 *		A backend's memory of row versions that were deleted or updated, but are not yet dead.
 *
 * Each version has one possible place in an array, and takes it from any other.  The array
 * grows while that happens often.  A table is forgotten by giving its tag up.
 */
#include "postgres.h"

#include "access/transam.h"
#include "access/xact.h"
#include "storage/procarray.h"
#include "utils/inval.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "index_table/index_table.h"
#include "rows/superseded.h"

#define MAX_TABLES 16
#define FIRST_BITS 8
#define MOST_BITS 15

typedef struct Version
{
	RowNumber row;
	uint64 tag;				 /* of its table; 0 in an empty place */
	FullTransactionId ended; /* with its epoch, since a backend may outlast a wraparound */
	CommandId command;		 /* ours that ended it; invalid if "ended" has committed */
} Version;

typedef struct TaggedTable
{
	Oid relation;
	RelFileLocator file;
	uint64 tag;
	RowNumber lowest; /* that was noted */
} TaggedTable;

static TaggedTable tables[MAX_TABLES];
static int ntables;
static uint64 last_tag;

static Version *versions;
static int bits;
static int64 displaced; /* since the array last grew */

static void
forget_table(Datum arg, Oid relation)
{
	for (int i = ntables - 1; i >= 0; i--)
	{
		if (!OidIsValid(relation) || tables[i].relation == relation)
			tables[i] = tables[--ntables];
	}
}

void
superseded_init(void)
{
	CacheRegisterRelcacheCallback(forget_table, (Datum) 0);
}

void
superseded_forget(Relation rel)
{
	forget_table((Datum) 0, RelationGetRelid(rel));
}

static inline TaggedTable *
find_table(Relation rel)
{
	for (TaggedTable *table = tables; table < tables + ntables; table++)
	{
		if (table->relation == RelationGetRelid(rel) &&
			RelFileLocatorEquals(table->file, RelationFileLocator(rel)))
			return table;
	}
	return NULL;
}

/* Neighbouring rows lie side by side, and those that are far apart are scattered. */
static inline Version *
place_of(uint64 tag, RowNumber row)
{
	uint64 start = ((row >> bits) + (tag << 32)) * UINT64CONST(0x9E3779B97F4A7C15) >> 32;

	return &versions[(start + row) & ((1U << bits) - 1)];
}

/* The caller holds a page's lock, and can do without more room. */
static void
grow(void)
{
	int new_bits = versions == NULL ? FIRST_BITS : bits + 1;
	Version *old = versions;
	Version *old_end = old == NULL ? NULL : old + (1 << bits);
	Version *larger = MemoryContextAllocExtended(TopMemoryContext, sizeof(Version) << new_bits,
												 MCXT_ALLOC_ZERO | MCXT_ALLOC_NO_OOM);

	displaced = 0;
	if (larger == NULL)
		return;
	versions = larger;
	bits = new_bits;
	if (old == NULL)
		return;
	for (const Version *version = old; version < old_end; version++)
	{
		if (version->tag != 0)
			*place_of(version->tag, version->row) = *version;
	}
	pfree(old);
}

static FullTransactionId
with_epoch(TransactionId xid)
{
	FullTransactionId next = ReadNextFullTransactionId();

	return FullTransactionIdFromU64(U64FromFullTransactionId(next) -
									(uint32) (XidFromFullTransactionId(next) - xid));
}

static void
remember(Relation rel, Version version)
{
	TaggedTable *table = find_table(rel);
	Version *place;

	if (versions == NULL || (bits < MOST_BITS && displaced > (1 << bits) / 8))
		grow();
	if (versions == NULL)
		return;
	if (table == NULL)
	{
		table = &tables[ntables < MAX_TABLES ? (uint64) ntables++ : last_tag % MAX_TABLES];
		*table =
			(TaggedTable){RelationGetRelid(rel), RelationFileLocator(rel), ++last_tag, version.row};
	}
	table->lowest = Min(table->lowest, version.row);
	version.tag = table->tag;
	place = place_of(version.tag, version.row);
	displaced += place->tag != 0 && (place->tag != version.tag || place->row != version.row);
	*place = version;
}

void
superseded_note(Relation rel, RowNumber row, HeapTupleHeader head)
{
	TransactionId ended;
	WriterFate fate;

	if ((head->t_infomask & HEAP_XMAX_INVALID) || HEAP_XMAX_IS_LOCKED_ONLY(head->t_infomask))
		return;
	ended = HeapTupleHeaderGetUpdateXid(head);
	if (!TransactionIdIsNormal(ended))
		return;
	fate = (head->t_infomask & HEAP_XMAX_COMMITTED) ? WRITER_COMMITTED : writer_fate(ended, false);
	if (fate == WRITER_COMMITTED || fate == WRITER_SELF)
		remember(rel, (Version){.row = row,
								.ended = with_epoch(ended),
								.command = fate == WRITER_SELF ? HeapTupleHeaderGetCmax(head) :
																 InvalidCommandId});
}

void
superseded_note_own(Relation rel, RowNumber row, CommandId command)
{
	remember(rel,
			 (Version){.row = row, .ended = GetCurrentFullTransactionId(), .command = command});
}

/* A subtransaction that was rolled back is no longer ours, nor is a transaction that has ended. */
static inline bool
is_still_ours(FullTransactionId xid)
{
	FullTransactionId top = GetTopFullTransactionIdIfAny();

	return FullTransactionIdEquals(xid, top) ||
		   (FullTransactionIdFollows(xid, top) &&
			TransactionIdIsCurrentTransactionId(XidFromFullTransactionId(xid)));
}

bool
superseded_hides(Relation rel, RowNumber row, Snapshot snapshot)
{
	const TaggedTable *table = find_table(rel);
	bool mvcc = snapshot->snapshot_type == SNAPSHOT_MVCC;
	const Version *version;

	if (table == NULL || row < table->lowest)
		return false;
	version = place_of(table->tag, row);
	if (version->row != row || version->tag != table->tag ||
		!(mvcc || snapshot->snapshot_type == SNAPSHOT_DIRTY ||
		  snapshot->snapshot_type == SNAPSHOT_SELF))
		return false;
	if (version->command != InvalidCommandId)
		return is_still_ours(version->ended) && (!mvcc || version->command < snapshot->curcid);

	/* Once it is dead to all, the long way has its index entries marked. */
	return !GlobalVisTestIsRemovableFullXid(GlobalVisTestFor(rel), version->ended) &&
		   (!mvcc || !XidInMVCCSnapshot(XidFromFullTransactionId(version->ended), snapshot));
}
