/*
 * read_counts.c
 *		How much each table has read from its tablespaces, and how much it has found cached.
 *
 * A backend counts on its own, and adds to the shared counts when its transaction ends.
 * Those have a fixed number of places.  A table takes one among a few, and if none is free, that
 * of the table which was read the longest ago, such as one that has been dropped.
 */
#include "postgres.h"

#include "access/xact.h"
#include "common/hashfn.h"
#include "executor/instrument.h"
#include "miscadmin.h"
#include "storage/shmem.h"
#include "storage/spin.h"

#include "cache/read_counts.h"

#define SETS 4096
#define PLACES_IN_SET 8
#define PENDING_TABLES 16

typedef struct TableCounts
{
	Oid database;
	Oid relation; /* invalid if the place is free */
	int64 counts[READ_COUNTS];
} TableCounts;

/* The latest first. */
typedef struct CountSet
{
	slock_t mutex;
	TableCounts tables[PLACES_IN_SET];
} CountSet;

static CountSet *sets;
static TableCounts pending[PENDING_TABLES];
static int npending;

void
read_counts_request_memory(void)
{
	RequestAddinShmemSpace(SETS * sizeof(CountSet));
}

void
read_counts_attach(void)
{
	bool found;

	sets = ShmemInitStruct("dpics read counts", SETS * sizeof(CountSet), &found);
	for (int i = 0; !found && i < SETS; i++)
	{
		memset(&sets[i], 0, sizeof(CountSet));
		SpinLockInit(&sets[i].mutex);
	}
}

static CountSet *
set_of(Oid relation)
{
	return &sets[(murmurhash32(MyDatabaseId) + relation) % SETS];
}

static bool
is_of(const TableCounts *table, Oid relation)
{
	return table->relation == relation && table->database == MyDatabaseId;
}

static void
share(TableCounts table)
{
	CountSet *set = set_of(table.relation);
	int place = 0;

	SpinLockAcquire(&set->mutex);
	while (place < PLACES_IN_SET - 1 && !is_of(&set->tables[place], table.relation))
		place++;
	for (int i = 0; i < READ_COUNTS && is_of(&set->tables[place], table.relation); i++)
		table.counts[i] += set->tables[place].counts[i];
	for (; place > 0; place--)
		set->tables[place] = set->tables[place - 1];
	set->tables[0] = table;
	SpinLockRelease(&set->mutex);
}

static void
share_pending(void)
{
	while (npending > 0)
		share(pending[--npending]);
}

/* A parallel worker comes here before its leader learns that it has finished. */
static void
end_transaction(XactEvent event, void *arg)
{
	share_pending();
}

void
read_counts_init(void)
{
	RegisterXactCallback(end_transaction, NULL);
}

void
read_counts_add(Oid relation, ReadCount count, int64 amount)
{
	int i = 0;

	while (i < npending && pending[i].relation != relation)
		i++;
	if (unlikely(i == npending))
	{
		if (npending == PENDING_TABLES)
			share_pending();
		i = npending++;
		pending[i] = (TableCounts){MyDatabaseId, relation};
	}
	pending[i].counts[count] += amount;
	if (count == COUNT_BLOCKS_READ)
		pgBufferUsage.shared_blks_read += amount;
	else if (count == COUNT_CHUNKS_HIT)
		pgBufferUsage.shared_blks_hit += amount;
}

void
read_counts_get(Oid relation, int64 *counts)
{
	CountSet *set = set_of(relation);
	TableCounts table = {0};

	share_pending();
	SpinLockAcquire(&set->mutex);
	for (int place = 0; place < PLACES_IN_SET; place++)
	{
		if (is_of(&set->tables[place], relation))
			table = set->tables[place];
	}
	SpinLockRelease(&set->mutex);
	memcpy(counts, table.counts, sizeof(table.counts));
}
