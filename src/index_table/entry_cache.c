/*
 * entry_cache.c
 *		Finding entries, and remembering those that a backend has found.
 *
 * For each table, a backend keeps a bounded number of entries, and of regions: ranges of
 * rows that all lead to the same few stripes.  It forgets them when any entry changes.
 * That is checked against the meta page at each use, so invalidation messages serve
 * only to free the memory of tables that went away.
 *
 * An index table of dpics 1.0 has no trees until it is written to.  Its readers make
 * their own, from all its entries, and anew after each change.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"
#include "utils/hsearch.h"
#include "utils/inval.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "index_table/entry_cache.h"
#include "index_table/members.h"

/* The entries, and the regions, that are kept of one table.  Both are powers of two. */
#define MIN_ROOM 4
#define MAX_ROOM 1024

#define REGION_STRIPES 5

typedef struct Region
{
	RowNumber first;
	RowNumber last;
	int count; /* above REGION_STRIPES if the tree has to be asked */
	int64 stripes[REGION_STRIPES];
} Region;

struct EntryCache
{
	Oid relation; /* hash key */
	MemoryContext context;

	/* A copy made by SET TABLESPACE has the same storage, and may be rolled back. */
	RelFileLocator file;
	uint64 storage; /* 0 while the rest is incomplete */
	uint64 version;

	const IndexTable *table;
	EntryTree trees[ENTRY_ORDERS];
	EntrySums sums;

	/* A stripe's slot follows from its number.  The memory of unused ones stays untouched. */
	int room;
	int64 *numbers; /* by slot; 0 if it has no stripe */
	StripeEntry *entries;
	StripeEntry reservation;

	/* In order.  Those that overlap agree, so a search that misses one only costs time. */
	int nregions;
	int latest_region;
	Region *regions;
	RowNumber *region_ends; /* their last rows once more, close together for a search */
};

static HTAB *caches;
static EntryCache *latest_cache;

static void
forget(EntryCache *cache)
{
	latest_cache = NULL;
	if (cache->context != NULL)
		MemoryContextDelete(cache->context);
	hash_search(caches, &cache->relation, HASH_REMOVE, NULL);
}

/* Never runs while an index table is locked, so no cache is in use. */
static void
invalidate(Datum arg, Oid relation)
{
	HASH_SEQ_STATUS status;
	EntryCache *cache;

	if (OidIsValid(relation))
	{
		cache = hash_search(caches, &relation, HASH_FIND, NULL);
		if (cache != NULL)
			forget(cache);
		return;
	}
	hash_seq_init(&status, caches);
	while ((cache = hash_seq_search(&status)) != NULL)
		forget(cache);
}

void
entry_cache_init(void)
{
	HASHCTL control = {.keysize = sizeof(Oid), .entrysize = sizeof(EntryCache)};

	caches = hash_create("dpics entry caches", 16, &control, HASH_ELEM | HASH_BLOBS);
	CacheRegisterRelcacheCallback(invalidate, (Datum) 0);
}

/* In these trees, each stripe is one extent. */
static void
build_trees(EntryCache *cache)
{
	int count;
	StripeEntry *entries = entry_read_all(cache->table, &count);
	TreeItem *items = palloc_extended(count * sizeof(TreeItem), MCXT_ALLOC_HUGE);

	for (int order = 0; order < ENTRY_ORDERS; order++)
	{
		int nitems = 0;
		MemoryContext caller;

		for (int i = 0; i < count; i++)
		{
			if (order == BY_ROW || entries[i].state != ENTRY_RESERVED)
				items[nitems++] = entry_item(&entries[i], order);
		}
		caller = MemoryContextSwitchTo(cache->context);
		cache->trees[order] = entry_tree_build(items, nitems);
		MemoryContextSwitchTo(caller);
	}
	cache->sums = entry_sum_up(entries, count);
	pfree(items);
	pfree(entries);
}

static void
start_over(EntryCache *cache)
{
	const IndexMeta *meta = cache->table->meta;
	int64 stripes = meta->has_trees ? meta->sums.stripes : meta->next_stripe;
	int room = (int) pg_nextpower2_32(Min(Max(2 * stripes, MIN_ROOM), MAX_ROOM));

	cache->storage = 0;
	if (cache->context == NULL)
		cache->context =
			AllocSetContextCreate(TopMemoryContext, "dpics entry cache", ALLOCSET_SMALL_SIZES);
	if (room != cache->room || !meta->has_trees || cache->trees[BY_ROW].pages != NULL)
	{
		cache->room = 0;
		MemoryContextReset(cache->context);
		cache->numbers = MemoryContextAlloc(cache->context, room * sizeof(int64));
		cache->entries = MemoryContextAlloc(cache->context, room * sizeof(StripeEntry));
		cache->regions = MemoryContextAlloc(cache->context, room * sizeof(Region));
		cache->region_ends = MemoryContextAlloc(cache->context, room * sizeof(RowNumber));
		cache->room = room;
	}
	memset(cache->numbers, 0, room * sizeof(int64));
	cache->nregions = 0;
	cache->latest_region = 0;

	if (meta->has_trees)
	{
		memset(cache->trees, 0, sizeof(cache->trees));
		cache->sums = meta->sums;
	}
	else
		build_trees(cache);
	cache->file = RelationFileLocator(cache->table->rel);
	cache->version = meta->version;
	cache->storage = meta->storage;
}

const EntryCache *
entry_cache_get(const IndexTable *table)
{
	Oid relation = RelationGetRelid(table->rel);
	EntryCache *cache = latest_cache;

	if (cache == NULL || cache->relation != relation)
	{
		bool found;

		cache = latest_cache = hash_search(caches, &relation, HASH_ENTER, &found);
		if (!found)
			*cache = (EntryCache){.relation = relation};
	}
	cache->table = table;
	if (cache->storage != table->meta->storage || cache->version != table->meta->version ||
		!RelFileLocatorEquals(cache->file, RelationFileLocator(table->rel)))
		start_over(cache);

	/* An extent comes or goes while no entry changes, and may give its tree another root. */
	for (int order = 0; order < ENTRY_ORDERS; order++)
	{
		cache->trees[order].table = table;
		if (cache->trees[order].pages == NULL)
			cache->trees[order].root = table->meta->entry_roots[order];
	}
	return cache;
}

const EntrySums *
entry_cache_sums(const EntryCache *cache)
{
	return &cache->sums;
}

const EntryTree *
entry_cache_tree(const EntryCache *cache, EntryOrder order)
{
	return &cache->trees[order];
}

static int
slot_of(const EntryCache *cache, int64 number)
{
	return (int) (number & (cache->room - 1));
}

const StripeEntry *
entry_cache_item(const EntryCache *cache, const TreeItem *item)
{
	int slot = slot_of(cache, item->stripe);

	if (item->stripe == 0)
	{
		entry_read(cache->table, item, &unconstify(EntryCache *, cache)->reservation);
		return &cache->reservation;
	}
	if (cache->numbers[slot] != item->stripe)
	{
		entry_read(cache->table, item, &cache->entries[slot]);
		cache->numbers[slot] = item->stripe;
	}
	return &cache->entries[slot];
}

static bool
find_number(const EntryCache *cache, int64 number, TreeItem *item)
{
	return entry_tree_next(&cache->trees[BY_NUMBER], number, number, item) &&
		   item->stripe == number;
}

const StripeEntry *
entry_cache_stripe(const EntryCache *cache, int64 number)
{
	TreeItem item;

	if (number <= 0)
		return NULL;
	if (cache->numbers[slot_of(cache, number)] == number)
		return &cache->entries[slot_of(cache, number)];
	return find_number(cache, number, &item) ? entry_cache_item(cache, &item) : NULL;
}

static bool
is_ready(const EntryCache *cache, int64 number)
{
	StripeEntry entry;
	TreeItem item;

	if (!find_number(cache, number, &item))
		return false;
	entry_read(cache->table, &item, &entry);
	return entry.state == ENTRY_READY;
}

bool
entry_cache_is_active(const EntryCache *cache, const StripeEntry *entry)
{
	if (entry->state != ENTRY_READY)
		return entry->state == ENTRY_RESERVED;
	return entry->replaced_by == 0 || !is_ready(cache, entry->replaced_by);
}

/* A walk through the tree, on behalf of an EntryVisitor. */
typedef struct Walk
{
	const EntryCache *cache;
	EntryVisitor visitor;
	void *arg;
	Region region; /* where the extents so far overlap, and the active ones among them */
} Walk;

/* Extents are far apart, so the word before this one leads to the last row of the previous. */
static bool
has_earlier_extent(const Walk *walk, const StripeEntry *entry, const TreeItem *item, RowNumber from)
{
	MemberWord word;

	return item->key > from && item->key > entry->first_row &&
		   members_seek(walk->cache->table, entry, item->key - WORD_ROWS, false, &word) &&
		   word.base + pg_leftmost_one_pos64(word.bits) >= from;
}

static void
visit_item(const TreeItem *item, TreeSearch *search)
{
	Walk *walk = search->arg;
	Region *region = &walk->region;
	const StripeEntry *entry = entry_cache_item(walk->cache, item);

	region->first = Max(region->first, item->key);
	region->last = Min(region->last, item->reach);
	if (!entry_cache_is_active(walk->cache, entry) ||
		has_earlier_extent(walk, entry, item, search->first))
		return;
	if (item->stripe != 0 && region->count < REGION_STRIPES)
		region->stripes[region->count++] = item->stripe;
	else
		region->count = REGION_STRIPES + 1;
	walk->visitor(entry, walk->arg);
}

/* The first region that does not end before the row. */
static int
find_region(const EntryCache *cache, RowNumber row)
{
	const Region *latest = &cache->regions[cache->latest_region];
	const RowNumber *end = cache->region_ends;

	if (cache->nregions == 0)
		return 0;
	if (latest->first <= row && row <= latest->last)
		return cache->latest_region;

	/* Without a branch, since no processor could predict it. */
	for (int count = cache->nregions; count > 1; count -= count / 2)
		end += end[count / 2 - 1] < row ? count / 2 : 0;
	return (int) (end - cache->region_ends) + (*end < row);
}

/* "at" is what find_region() has said.  If there is no room, it takes a neighbor's place. */
static void
keep_region(EntryCache *cache, const Region *region, int at)
{
	int later = cache->nregions - at;

	if (cache->nregions == cache->room)
		at = Min(at, cache->nregions - 1);
	else if (later == 0 || cache->regions[at].first != region->first)
	{
		memmove(&cache->regions[at + 1], &cache->regions[at], later * sizeof(Region));
		memmove(&cache->region_ends[at + 1], &cache->region_ends[at], later * sizeof(RowNumber));
		cache->nregions++;
	}
	cache->regions[at] = *region;
	cache->region_ends[at] = region->last;
	cache->latest_region = at;
}

static pg_noinline void
visit_by_tree(EntryCache *cache, int at, RowNumber first, RowNumber last, EntryVisitor visitor,
			  void *arg)
{
	Walk walk = {cache, visitor, arg, {.last = PG_UINT64_MAX}};
	TreeSearch search = {.first = first, .last = last, .visit = visit_item, .arg = &walk};

	entry_tree_search(&cache->trees[BY_ROW], &search);
	walk.region.first = Max(walk.region.first, search.low);
	walk.region.last = Min(walk.region.last, search.high);
	if (walk.region.first <= first && last <= walk.region.last &&
		walk.region.count <= REGION_STRIPES)
		keep_region(cache, &walk.region, at);
}

void
entry_cache_visit(const EntryCache *cache, RowNumber first, RowNumber last, EntryVisitor visitor,
				  void *arg)
{
	int at = find_region(cache, first);
	Region region;

	if (at == cache->nregions || first < cache->regions[at].first || last > cache->regions[at].last)
	{
		visit_by_tree(unconstify(EntryCache *, cache), at, first, last, visitor, arg);
		return;
	}

	/* The visitor may look rows up too, and so move the regions. */
	region = cache->regions[at];
	unconstify(EntryCache *, cache)->latest_region = at;
	for (int i = 0; i < region.count; i++)
	{
		const StripeEntry *entry = entry_cache_stripe(cache, region.stripes[i]);

		if (entry == NULL)
			index_page_report_bad(cache->table->rel, cache->trees[BY_NUMBER].root);
		visitor(entry, arg);
	}
}
