/*
 * life_unrecorded.c
 *		What stands in for the life records of the heads that dpics 1.0 made.
 *
 * Until a table's records are complete, a row with neither a record nor an index entry
 * may still be alive.  A standby cannot complete them, and a reader has not the lock.
 * So each backend reads the unsealed heap once, and maps its heads to their pages.  It
 * then derives a record from the head itself, whenever it needs one.
 *
 * Heads never change their page, and new ones have records, so the map does not go out
 * of date.  The exception is a standby, whose primary may still run dpics 1.0.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "portability/instr_time.h"
#include "storage/procarray.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "unsealed/life_unrecorded.h"

/* A map from recovery is kept this many times as long as it took to make, which bounds the cost. */
#define STANDBY_KEEP_FACTOR 20

/* Consecutive rows whose heads lie on one page. */
typedef struct HeadRun
{
	RowNumber first;
	uint32 count;
	BlockNumber block;
} HeadRun;

/* It is the rd_amcache of the unsealed heap, which a heap does not use, and goes with its file. */
struct HeadMap
{
	bool expires;
	double expiry;
	Size count;
	HeadRun runs[FLEXIBLE_ARRAY_MEMBER]; /* ascending */
};

typedef struct Mapping
{
	TransactionId horizon;
	Size room;
	HeadMap *map;
} Mapping;

static double
clock_seconds(void)
{
	instr_time now;

	INSTR_TIME_SET_CURRENT(now);
	return INSTR_TIME_GET_DOUBLE(now);
}

static Size
map_bytes(Size runs)
{
	return offsetof(HeadMap, runs) + runs * sizeof(HeadRun);
}

static RowNumber
run_end(const HeadRun *run)
{
	return run->first + run->count;
}

static void
map_head(HeapTuple tuple, const UnsealedTuple *head, Buffer buffer, void *arg)
{
	Mapping *mapping = arg;
	HeadMap *map = mapping->map;
	BlockNumber block = BufferGetBlockNumber(buffer);
	HeadRun *last = map->count > 0 ? &map->runs[map->count - 1] : NULL;

	if (head->part > 0 ||
		HeapTupleSatisfiesVacuum(tuple, mapping->horizon, buffer) == HEAPTUPLE_DEAD)
		return;
	if (last != NULL && last->block == block && run_end(last) == head->row)
	{
		last->count++;
		return;
	}
	if (map->count == mapping->room)
	{
		mapping->room *= 2;
		map = mapping->map = repalloc_huge(map, map_bytes(mapping->room));
	}
	map->runs[map->count++] = (HeadRun){head->row, 1, block};
}

static int
compare_runs(const void *left, const void *right)
{
	RowNumber a = ((const HeadRun *) left)->first;
	RowNumber b = ((const HeadRun *) right)->first;

	return (a > b) - (a < b);
}

static HeadMap *
make_map(Relation rel, UnsealedHeap *unsealed)
{
	bool expires = RecoveryInProgress();
	double start = clock_seconds();
	Mapping mapping = {GetOldestNonRemovableTransactionId(rel), 64};
	HeadMap *map;

	mapping.map = palloc0(map_bytes(mapping.room));
	unsealed_visit_all(unsealed, map_head, &mapping);
	qsort(mapping.map->runs, mapping.map->count, sizeof(HeadRun), compare_runs);

	map = MemoryContextAllocHuge(CacheMemoryContext, map_bytes(mapping.map->count));
	memcpy(map, mapping.map, map_bytes(mapping.map->count));
	pfree(mapping.map);
	map->expires = expires;
	map->expiry = start + (clock_seconds() - start) * STANDBY_KEEP_FACTOR;
	return map;
}

const HeadMap *
unrecorded_map(Relation rel, UnsealedHeap *unsealed)
{
	static const HeadMap empty;
	Relation heap = unsealed->heap;
	HeadMap *map;

	if (heap == NULL)
		return &empty;
	map = heap->rd_amcache;
	if (map != NULL && map->expires && clock_seconds() > map->expiry)
	{
		heap->rd_amcache = NULL;
		pfree(map);
	}
	if (heap->rd_amcache == NULL)
		heap->rd_amcache = make_map(rel, unsealed);
	return heap->rd_amcache;
}

/* The first run that has this row or a later one; or the number of runs. */
static Size
find_run(const HeadMap *map, RowNumber row)
{
	Size low = 0;
	Size high = map->count;

	while (low < high)
	{
		Size middle = low + (high - low) / 2;

		if (run_end(&map->runs[middle]) <= row)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

typedef struct HeadSearch
{
	RowNumber row;
	const Place *place;
	TransactionId horizon;
	Life life;
} HeadSearch;

static void
derive_life(HeapTuple tuple, const UnsealedTuple *head, Buffer buffer, void *arg)
{
	HeadSearch *search = arg;

	if (head->row == search->row && head->part == 0)
		search->life = life_of_head(tuple, head, buffer, search->place, search->horizon);
}

Life
unrecorded_life(Relation rel, UnsealedHeap *unsealed, const HeadMap *map, RowNumber row,
				const Place *place)
{
	Size run = find_run(map, row);
	HeadSearch search = {row, place};

	/* The heap may have been truncated since. */
	if (run == map->count || map->runs[run].first > row ||
		map->runs[run].block >= RelationGetNumberOfBlocks(unsealed->heap))
		return search.life;

	search.horizon = GetOldestNonRemovableTransactionId(rel);
	unsealed_visit_block(unsealed, map->runs[run].block, derive_life, &search);
	return search.life;
}

BlockNumber
unrecorded_next_group(const HeadMap *map, BlockNumber group, bool forward)
{
	Size run = find_run(map, group_first_row(group));

	if (run < map->count && row_group(map->runs[run].first) <= group)
		return group;
	if (forward)
		return run < map->count ? row_group(map->runs[run].first) : InvalidBlockNumber;
	return run > 0 ? row_group(run_end(&map->runs[run - 1]) - 1) : InvalidBlockNumber;
}
