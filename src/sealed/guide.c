/*
 * guide.c
 *		Finding the chunks and the bounds of a stripe, in the shared cache or else on its tablespaces.
 *
 * A storage and a stripe number name the same bytes for ever, so the guides that a backend
 * keeps need no invalidation.
 */
#include "postgres.h"

#include "lib/ilist.h"
#include "utils/memutils.h"

#include "sealed/chunk_large.h"
#include "sealed/guide.h"
#include "store/store.h"

/* In the shared cache, a guide counts as a chunk of this number. */
#define GUIDE_CHUNK PG_UINT32_MAX

#define KEPT_BYTES ((Size) 4 * 1024 * 1024)
#define KEPT_GUIDES 512

/* Chunks mostly have about equally many rows, so the right one lies this near to a guess. */
#define NEAR_CHUNKS 4

StaticAssertDecl(CACHE_SLACK >= CHUNK_SLACK, "a chunk can be read where it is cached");

typedef struct KeptGuide
{
	StripeGuide *guide;
	dlist_node in_bucket;
	dlist_node in_order;
} KeptGuide;

static MemoryContext kept_context;
static dlist_head buckets[KEPT_GUIDES];
static dlist_head latest = DLIST_STATIC_INIT(latest);
static int kept_count;
static Size kept_bytes;

static CacheKey
key_of(const StripeInfo *info, uint32 chunk)
{
	CacheKey key = {.chunk = chunk};

	memcpy(key.stripe, info->id, sizeof(key.stripe));
	return key;
}

static Size
dictionaries_offset(uint32 chunks)
{
	return offsetof(StripeGuide, rows_before) + (chunks + 1) * sizeof(uint32);
}

static StripeGuide *
read_guide(const ChunkSource *source, const SealedAddress *address, const StripeInfo *info,
		   MemoryContext context)
{
	uint32 chunks = stripe_chunks_with_rows(info);
	StripeChunk stored = {0};
	StripeGuide *guide;

	if (stripe_has_extras(info) &&
		!sealed_read(source, address, (ReadRequest){READ_EXTRA, EXTRA_DICTIONARIES}, &stored))
		return NULL;
	guide = MemoryContextAlloc(context, dictionaries_offset(chunks) + stored.bytes);
	*guide = (StripeGuide){
		.bytes = dictionaries_offset(chunks) + stored.bytes, .info = *info, .chunks = chunks};
	if (stored.bytes > 0)
		memcpy((char *) guide + dictionaries_offset(chunks), stored.data, stored.bytes);
	if (!sealed_read(source, address, (ReadRequest){READ_DIRECTORY}, &stored))
	{
		pfree(guide);
		return NULL;
	}
	for (uint32 i = 0; i <= chunks; i++)
		guide->rows_before[i] = stripe_rows_before(&stored, i);
	if (guide->rows_before[chunks] != info->rows)
		chunk_malformed();
	return guide;
}

StripeGuide *
guide_load(const ChunkSource *source, const SealedAddress *address, CacheUse *use,
		   MemoryContext context)
{
	StoredStripe stripe;
	StripeGuide *guide;
	CacheKey key;
	uint32 bytes;

	if (!sealed_describe(source, address, &stripe))
		return NULL;
	key = key_of(&stripe.info, GUIDE_CHUNK);
	guide = (StripeGuide *) shared_cache_copy(&key, use, context, &bytes);
	if (guide == NULL)
	{
		if ((guide = read_guide(source, address, &stripe.info, context)) == NULL)
			return NULL;
		shared_cache_add(&key, use, guide, guide->bytes);
	}
	guide->storage = address->storage;
	guide->stripe = address->stripe;
	guide->relation = stripe.storage.relation;
	return guide;
}

static void
forget_oldest(void)
{
	KeptGuide *kept = dlist_tail_element(KeptGuide, in_order, &latest);

	dlist_delete(&kept->in_bucket);
	dlist_delete(&kept->in_order);
	kept_count--;
	kept_bytes -= kept->guide->bytes;
	pfree(kept->guide);
	pfree(kept);
}

static pg_noinline const StripeGuide *
keep_guide(const ChunkSource *source, const SealedAddress *address, dlist_head *bucket)
{
	StripeGuide *loaded = guide_load(source, address, &(CacheUse){0}, TopTransactionContext);
	KeptGuide *kept;

	if (loaded == NULL)
		return NULL;
	if (kept_context == NULL)
		kept_context =
			AllocSetContextCreate(TopMemoryContext, "dpics guides", ALLOCSET_DEFAULT_SIZES);
	while (kept_count == KEPT_GUIDES || (kept_count > 0 && kept_bytes + loaded->bytes > KEPT_BYTES))
		forget_oldest();

	/* Only now, so that a failed read leaves nothing in a context that lasts. */
	kept = MemoryContextAlloc(kept_context, sizeof(KeptGuide));
	kept->guide = memcpy(MemoryContextAlloc(kept_context, loaded->bytes), loaded, loaded->bytes);
	pfree(loaded);
	dlist_push_head(bucket, &kept->in_bucket);
	dlist_push_head(&latest, &kept->in_order);
	kept_count++;
	kept_bytes += kept->guide->bytes;
	return kept->guide;
}

const StripeGuide *
guide_kept(const ChunkSource *source, const SealedAddress *address)
{
	dlist_head *bucket = &buckets[(address->storage + address->stripe) % KEPT_GUIDES];
	dlist_iter iter;

	dlist_foreach (iter, bucket)
	{
		KeptGuide *kept = dlist_container(KeptGuide, in_bucket, iter.cur);

		if (guide_is_for(kept->guide, address))
		{
			dlist_move_head(&latest, &kept->in_order);
			return kept->guide;
		}
	}
	return keep_guide(source, address, bucket);
}

uint32
guide_find(const StripeGuide *guide, uint32 ordinal)
{
	uint32 guess = (uint32) ((uint64) ordinal * guide->chunks / guide->info.rows);
	uint32 low = guess - Min(guess, NEAR_CHUNKS);
	uint32 high = Min(guess + NEAR_CHUNKS, guide->chunks);

	if (unlikely(ordinal >= guide->info.rows))
		elog(ERROR, "stripe " INT64_FORMAT " has no row %u", guide->stripe, ordinal);
	if (guide->rows_before[low] > ordinal)
		low = 0;
	if (guide->rows_before[high] <= ordinal)
		high = guide->chunks;
	for (uint32 count = high - low; count > 1; count -= count / 2)
		low += guide->rows_before[low + count / 2] <= ordinal ? count / 2 : 0;
	return low;
}

PieceSource
guide_pieces(const StripeGuide *guide, uint32 chunk, CacheUse *use, MemoryContext context)
{
	const uint8 *start = (const uint8 *) guide;

	return (PieceSource){
		.key = key_of(&guide->info, chunk),
		.use = use,
		.context = context,
		.compression = (StripeCompression) guide->info.coding.compression,
		.dictionaries = {start + dictionaries_offset(guide->chunks), start + guide->bytes}};
}

/* Keep what was just read in the cache, and in the context. */
static const uint8 *
keep_bytes(const CacheKey *key, CacheUse *use, MemoryContext context, const StripeChunk *stored)
{
	shared_cache_add(key, use, stored->data, stored->bytes);
	return memcpy(MemoryContextAlloc(context, stored->bytes + CHUNK_SLACK), stored->data,
				  stored->bytes);
}

bool
guide_load_chunk(const StripeGuide *guide, const ChunkSource *source, const SealedAddress *address,
				 CacheUse *use, MemoryContext context, StripeChunk *stored, bool *cached)
{
	CacheKey key = key_of(&guide->info, guide_find(guide, address->ordinal));

	*stored = (StripeChunk){.first_row = guide->rows_before[key.chunk],
							.rows = guide_rows(guide, key.chunk)};
	stored->data = shared_cache_copy(&key, use, context, &stored->bytes);
	stored->given = stored->bytes;
	*cached = stored->data != NULL;
	if (!*cached)
	{
		if (!sealed_read(source, address, (ReadRequest){READ_ROWS, address->ordinal}, stored))
			return false;
		if (!chunk_is_large(stored))
			stored->data = keep_bytes(&key, use, context, stored);
	}
	read_counts_add(guide->relation, *cached ? COUNT_CHUNKS_HIT : COUNT_CHUNKS_READ, 1);
	return true;
}

bool
guide_load_zones(const ChunkSource *source, const SealedAddress *address, Extra extra,
				 CacheUse *use, MemoryContext context, Zones *zones, StripeInfo *info)
{
	StripeChunk stored = {0};
	StoredStripe stripe;
	CacheKey key;

	*zones = (Zones){0};
	if (!sealed_describe(source, address, &stripe))
		return false;
	*info = stripe.info;
	if (!stripe_has_extras(info))
		return true;
	key = key_of(info, info->chunks - 1 - extra);
	stored.data = shared_cache_copy(&key, use, context, &stored.bytes);
	if (stored.data == NULL)
	{
		if (!sealed_read(source, address, (ReadRequest){READ_EXTRA, extra, .lost_ok = true},
						 &stored))
			return false;
		if (stored.data == NULL)
			return true;
		stored.data = keep_bytes(&key, use, context, &stored);
	}
	*zones = zones_open(stored.data, stored.bytes);
	return true;
}
