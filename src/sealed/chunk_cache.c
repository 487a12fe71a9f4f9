/*
 * chunk_cache.c
 *		The framed chunks that this transaction has lately fetched single rows from.
 *
 * Such a chunk is decoded from its front, so it is worth keeping that way.  Nothing here
 * can go stale, since a stripe never changes.  The cache is still emptied after each
 * transaction, so that an idle session holds no memory.  Nobody keeps a pointer into it: slots
 * copy the values of their row.  So there are no pins for an error to leave behind.
 *
 * The chunks of large rows are handed out here too, but large_row.c keeps them.
 */
#include "postgres.h"

#include "access/xact.h"
#include "common/hashfn.h"
#include "lib/ilist.h"
#include "utils/memutils.h"

#include "cache/cache.h"
#include "column/column.h"
#include "sealed/chunk_cache.h"
#include "sealed/chunk_large.h"
#include "sealed/guide.h"

#define CACHE_BYTES ((Size) 4 * 1024 * 1024)
#define CACHE_ENTRIES 512
#define CACHE_BUCKETS 512

typedef struct CacheEntry
{
	FramedChunk *chunk;
	dlist_node in_bucket;
	dlist_node in_order; /* in "used" or "unused" */
} CacheEntry;

typedef struct ChunkCache
{
	Size bytes;
	dlist_head used; /* the latest first */
	dlist_head unused;
	dlist_head buckets[CACHE_BUCKETS];
	CacheEntry entries[CACHE_ENTRIES];
} ChunkCache;

static MemoryContext cache_context;
static ChunkCache *cache;

/* A chunk is filed under the span of CHUNK_MAX_ROWS rows in which it starts. */
static dlist_head *
bucket_of(const SealedAddress *address, uint32 span)
{
	uint32 hash = murmurhash32((uint32) (address->storage + address->stripe));

	return &cache->buckets[(hash + span) % CACHE_BUCKETS];
}

static void
evict_oldest(void)
{
	CacheEntry *entry = dlist_tail_element(CacheEntry, in_order, &cache->used);

	cache->bytes -= entry->chunk->memory;
	pfree(entry->chunk);
	dlist_delete(&entry->in_bucket);
	dlist_delete(&entry->in_order);
	dlist_push_head(&cache->unused, &entry->in_order);
}

/* Each event either ends the transaction, or is followed by one that does. */
static void
empty_cache(XactEvent event, void *arg)
{
	while (!dlist_is_empty(&cache->used))
		evict_oldest();
	MemoryContextReset(cache_context);
}

static void
create_cache(void)
{
	ChunkCache *created = MemoryContextAllocZero(TopMemoryContext, sizeof(ChunkCache));

	dlist_init(&created->used);
	dlist_init(&created->unused);
	for (int i = 0; i < CACHE_BUCKETS; i++)
		dlist_init(&created->buckets[i]);
	for (int i = 0; i < CACHE_ENTRIES; i++)
		dlist_push_tail(&created->unused, &created->entries[i].in_order);

	cache_context = AllocSetContextCreate(TopMemoryContext, "dpics chunks", ALLOCSET_DEFAULT_SIZES);
	RegisterXactCallback(empty_cache, NULL);
	cache = created;
}

static FramedChunk *
find_in_span(const SealedAddress *address, uint32 span)
{
	dlist_iter iter;

	dlist_foreach (iter, bucket_of(address, span))
	{
		CacheEntry *entry = dlist_container(CacheEntry, in_bucket, iter.cur);

		if (framed_holds(entry->chunk, address))
		{
			dlist_move_head(&cache->used, &entry->in_order);
			return entry->chunk;
		}
	}
	return NULL;
}

static FramedChunk *
find(const SealedAddress *address)
{
	uint32 span = address->ordinal / CHUNK_MAX_ROWS;
	FramedChunk *chunk = find_in_span(address, span);

	return chunk != NULL || span == 0 ? chunk : find_in_span(address, span - 1);
}

static FramedChunk *
remember(const SealedAddress *address, const StripeChunk *stored, StripeCompression compression)
{
	Size bytes = framed_plain_bytes(stored);
	CacheEntry *entry;
	FramedChunk *chunk;

	while (dlist_is_empty(&cache->unused) ||
		   (cache->bytes > 0 && cache->bytes + bytes > CACHE_BYTES))
		evict_oldest();
	chunk = framed_open(cache_context, address, stored, compression);

	entry = dlist_container(CacheEntry, in_order, dlist_pop_head_node(&cache->unused));
	entry->chunk = chunk;
	dlist_push_head(&cache->used, &entry->in_order);
	dlist_push_head(bucket_of(address, chunk->first_row / CHUNK_MAX_ROWS), &entry->in_bucket);
	cache->bytes += chunk->memory;
	return chunk;
}

void
chunk_cache_add(const SealedAddress *address, const StripeChunk *stored,
				StripeCompression compression)
{
	if (unlikely(cache == NULL))
		create_cache();
	if (find(address) == NULL)
		remember(address, stored, compression);
}

static FramedChunk *
find_any(const SealedAddress *address)
{
	FramedChunk *chunk = find(address);

	return chunk != NULL ? chunk : chunk_large_find(address);
}

/* NULL if the stripe is no longer in use. */
static FramedChunk *
load(const StripeGuide *guide, const ChunkSource *source, const SealedAddress *address)
{
	StripeCompression compression = (StripeCompression) guide->info.coding.compression;
	StripeChunk stored;
	FramedChunk *chunk;
	bool cached;

	if (!guide_load_chunk(guide, source, address, &(CacheUse){0}, cache_context, &stored, &cached))
		return NULL;
	if (chunk_is_large(&stored))
		return chunk_large_open(address, &stored, compression);
	chunk = remember(address, &stored, compression);
	pfree(unconstify(uint8 *, stored.data));
	return chunk;
}

FramedChunk *
chunk_cache_fetch(const ChunkSource *source, SealedAddress *address, int columns)
{
	if (unlikely(cache == NULL))
		create_cache();
	for (;; sealed_relocate(source, address))
	{
		FramedChunk *chunk = find_any(address);
		const StripeGuide *guide = chunk == NULL ? guide_kept(source, address) : NULL;

		if (guide != NULL && guide_is_packed(guide, guide_find(guide, address->ordinal)))
			return NULL;
		if (guide != NULL)
			chunk = load(guide, source, address);
		if (chunk != NULL &&
			(likely(chunk->large == NULL) || chunk_large_decode(chunk, source, address, columns)))
			return chunk;
	}
}
