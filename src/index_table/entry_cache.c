/*
 * entry_cache.c
 *		A backend's searchable copy of the entries of an index table.
 *
 * A copy is checked against the meta page at each use, so invalidation
 * messages serve only to free the memory of tables that went away.
 */
#include "postgres.h"

#include "utils/hsearch.h"
#include "utils/inval.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "index_table/entry_cache.h"

typedef struct CachedTable
{
	Oid relation; /* hash key */
	MemoryContext context;

	/* A copy made by SET TABLESPACE has the same storage, and may be rolled back. */
	RelFileLocator file;
	uint64 storage; /* 0 while the copy is incomplete */
	uint64 version;

	EntryCache cache;
} CachedTable;

static HTAB *cached_tables;

static void
forget(CachedTable *cached)
{
	if (cached->context != NULL)
		MemoryContextDelete(cached->context);
	hash_search(cached_tables, &cached->relation, HASH_REMOVE, NULL);
}

/* Never runs while an index table is locked, so no copy is in use. */
static void
invalidate(Datum arg, Oid relation)
{
	HASH_SEQ_STATUS status;
	CachedTable *cached;

	if (OidIsValid(relation))
	{
		cached = hash_search(cached_tables, &relation, HASH_FIND, NULL);
		if (cached != NULL)
			forget(cached);
		return;
	}
	hash_seq_init(&status, cached_tables);
	while ((cached = hash_seq_search(&status)) != NULL)
		forget(cached);
}

void
entry_cache_init(void)
{
	HASHCTL control = {.keysize = sizeof(Oid), .entrysize = sizeof(CachedTable)};

	cached_tables = hash_create("dpics entry caches", 16, &control, HASH_ELEM | HASH_BLOBS);
	CacheRegisterRelcacheCallback(invalidate, (Datum) 0);
}

static int
compare_numbers(const void *a, const void *b)
{
	int64 left = ((const StripeEntry *) a)->number;
	int64 right = ((const StripeEntry *) b)->number;

	return (left > right) - (left < right);
}

static int
compare_first_rows(const void *a, const void *b)
{
	RowNumber left = (*(const StripeEntry *const *) a)->first_row;
	RowNumber right = (*(const StripeEntry *const *) b)->first_row;

	return (left > right) - (left < right);
}

const StripeEntry *
entry_cache_stripe(const EntryCache *cache, int64 number)
{
	StripeEntry key;

	if (number == 0)
		return NULL;
	key.number = number;
	return bsearch(&key, cache->entries, cache->nentries, sizeof(StripeEntry), compare_numbers);
}

bool
entry_cache_is_active(const EntryCache *cache, const StripeEntry *entry)
{
	const StripeEntry *successor;

	if (entry->state != ENTRY_READY)
		return entry->state == ENTRY_RESERVED;
	successor = entry_cache_stripe(cache, entry->replaced_by);
	return successor == NULL || successor->state != ENTRY_READY;
}

/* The root of the tree over active[low, high) is its middle element. */
static RowNumber
compute_reach(EntryCache *cache, int low, int high)
{
	int middle = low + (high - low) / 2;
	RowNumber left;
	RowNumber right;

	if (low >= high)
		return 0;
	left = compute_reach(cache, low, middle);
	right = compute_reach(cache, middle + 1, high);
	cache->reach[middle] = Max(cache->active[middle]->last_row, Max(left, right));
	return cache->reach[middle];
}

static void
load(EntryCache *cache, const IndexTable *table)
{
	StripeEntry *entries;

	memset(cache, 0, sizeof(*cache));
	entries = entry_read_all(table, &cache->nentries);
	qsort(entries, cache->nentries, sizeof(StripeEntry), compare_numbers);
	cache->entries = entries;
	cache->active = palloc(cache->nentries * sizeof(const StripeEntry *));
	cache->reach = palloc(cache->nentries * sizeof(RowNumber));

	for (int i = 0; i < cache->nentries; i++)
	{
		const StripeEntry *entry = &entries[i];

		if (!entry_cache_is_active(cache, entry))
			continue;
		cache->active[cache->nactive++] = entry;
		cache->rows += entry->info.rows;
		cache->frozen_rows += entry->frozen ? entry->info.rows : 0;
		cache->logical_bytes += (int64) entry->logical_bytes;
	}
	qsort(cache->active, cache->nactive, sizeof(const StripeEntry *), compare_first_rows);
	compute_reach(cache, 0, cache->nactive);
}

const EntryCache *
entry_cache_get(const IndexTable *table)
{
	Oid relation = RelationGetRelid(table->rel);
	bool found;
	CachedTable *cached = hash_search(cached_tables, &relation, HASH_ENTER, &found);
	MemoryContext caller;

	if (!found)
		*cached = (CachedTable){.relation = relation};
	if (cached->storage == table->meta->storage && cached->version == table->meta->version &&
		RelFileLocatorEquals(cached->file, RelationFileLocator(table->rel)))
		return &cached->cache;

	cached->storage = 0;
	if (cached->context == NULL)
		cached->context =
			AllocSetContextCreate(TopMemoryContext, "dpics entry cache", ALLOCSET_SMALL_SIZES);
	MemoryContextReset(cached->context);
	caller = MemoryContextSwitchTo(cached->context);
	load(&cached->cache, table);
	MemoryContextSwitchTo(caller);

	cached->file = RelationFileLocator(table->rel);
	cached->version = table->meta->version;
	cached->storage = table->meta->storage;
	return &cached->cache;
}

static void
visit_tree(const EntryCache *cache, int low, int high, RowNumber first, RowNumber last,
		   EntryVisitor visitor, void *arg)
{
	while (low < high)
	{
		int middle = low + (high - low) / 2;
		const StripeEntry *entry = cache->active[middle];

		if (cache->reach[middle] < first)
			return;
		visit_tree(cache, low, middle, first, last, visitor, arg);
		if (entry->first_row > last)
			return;
		if (entry->last_row >= first)
			visitor(entry, arg);
		low = middle + 1;
	}
}

void
entry_cache_visit(const EntryCache *cache, RowNumber first, RowNumber last, EntryVisitor visitor,
				  void *arg)
{
	visit_tree(cache, 0, cache->nactive, first, last, visitor, arg);
}
