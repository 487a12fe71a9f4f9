/*
 * filters.c
 *		The SBFs and RBFs of one segment.
 *
 * The strength holds for every filter, not just on average.  An SCFMBF with no
 * merged bucket errs at 2 b load / (2^f - 1), and a Bloom filter with under half
 * of its bits set at less than 2^-k.  A filter that chance has made worse is
 * built again with the next seed.
 *
 * The sizes chosen here are part of the stored format.
 */
#include "stripe/filters.h"

#include <string.h>

#define BUCKET_SIZE 4
#define FINGERPRINT_BITS (FILTER_STRENGTH + 3)

/* Items for two buckets, which have eight slots. */
#define PAIR_ITEMS 7

#define SEED_BYTES 1
#define ITEM_BYTES sizeof(((BlockDigest *) NULL)->for_sbf)

/* No filter spends less on an item. */
#define MIN_BYTES_AN_ITEM 3

/* With 1 to a few thousand items, neither kind can refuse its arguments. */
static void
shape_filter(FilterShape *shape, StripeFilter kind, uint32_t items)
{
	shape->kind = kind;
	if (kind == STRIPE_FILTER_BLOOM)
	{
		uint64_t bits = FILTER_STRENGTH * ((uint64_t) items * 3 / 2 + 1);

		bloom_shape(&shape->bloom, (bits + 7) / 8 * 8, FILTER_STRENGTH);
		shape->bytes = SEED_BYTES + shape->bloom.bytes;
	}
	else
	{
		uint64_t pairs = (items + PAIR_ITEMS - 1) / PAIR_ITEMS;

		scfmbf_shape(&shape->scfmbf, 2 * pairs, FINGERPRINT_BITS, BUCKET_SIZE, 0);
		shape->bytes = SEED_BYTES + shape->scfmbf.bytes;
	}
}

static size_t
sbf_offset(const SegmentShape *shape, int shard)
{
	return (size_t) shard * shape->sbf.bytes;
}

static size_t
rbf_offset(const SegmentShape *shape, uint32_t row)
{
	return sbf_offset(shape, shape->shards) + row * shape->rbf.bytes;
}

/* Gives the segment this many rows, and returns the size of its filters. */
static size_t
set_rows(SegmentShape *shape, uint32_t rows)
{
	shape->rows = rows;
	shape_filter(&shape->sbf, shape->rbf.kind, rows);
	return rbf_offset(shape, rows);
}

void
filters_shape(SegmentShape *shape, StripeFilter kind, int shards, uint32_t max_rows, size_t room)
{
	uint32_t low = 1;
	uint32_t high = (uint32_t) (room / MIN_BYTES_AN_ITEM / 2 / (size_t) shards);

	memset(shape, 0, sizeof(*shape));
	shape->shards = shards;
	shape_filter(&shape->rbf, kind, (uint32_t) shards);

	if (high > max_rows)
		high = max_rows;
	while (low < high)
	{
		uint32_t middle = (low + high + 1) / 2;

		if (set_rows(shape, middle) <= room)
			low = middle;
		else
			high = middle - 1;
	}
	set_rows(shape, low);
}

static bool
under_half_set(const BloomShape *shape, const uint8_t *table)
{
	uint32_t set = 0;

	for (size_t i = 0; i < shape->bytes; i++)
		set += (uint32_t) __builtin_popcount(table[i]);
	return 2 * set < shape->bits;
}

/* The items lie "stride" digests apart. */
static bool
try_seed(const FilterShape *shape, const uint8_t *items, size_t stride, uint32_t count,
		 uint8_t seed, uint8_t *filter)
{
	uint8_t *table = filter + SEED_BYTES;

	memset(filter, 0, shape->bytes);
	filter[0] = seed;
	for (uint32_t i = 0; i < count; i++)
	{
		uint64_t hash = filter_hash(items + i * stride * sizeof(BlockDigest), ITEM_BYTES, seed);

		if (shape->kind == STRIPE_FILTER_BLOOM)
			bloom_insert(&shape->bloom, table, hash);
		else if (!scfmbf_insert(&shape->scfmbf, table, hash))
			return false;
	}
	return shape->kind != STRIPE_FILTER_BLOOM || under_half_set(&shape->bloom, table);
}

static bool
build_filter(const FilterShape *shape, const uint8_t *items, size_t stride, uint32_t count,
			 uint8_t *filter)
{
	for (int seed = 0; seed <= UINT8_MAX; seed++)
	{
		if (try_seed(shape, items, stride, count, (uint8_t) seed, filter))
			return true;
	}
	return false;
}

bool
filters_build(const SegmentShape *shape, const BlockDigest *digests, uint32_t rows,
			  uint8_t *filters)
{
	size_t shards = (size_t) shape->shards;

	for (int shard = 0; shard < shape->shards; shard++)
	{
		const uint8_t *first = (const uint8_t *) &digests[shard] + offsetof(BlockDigest, for_sbf);

		if (!build_filter(&shape->sbf, first, shards, rows, filters + sbf_offset(shape, shard)))
			return false;
	}
	for (uint32_t row = 0; row < rows; row++)
	{
		const uint8_t *first =
			(const uint8_t *) &digests[row * shards] + offsetof(BlockDigest, for_rbf);

		if (!build_filter(&shape->rbf, first, 1, shards, filters + rbf_offset(shape, row)))
			return false;
	}
	return true;
}

static bool
contains(const FilterShape *shape, const uint8_t *filter, const uint8_t *item)
{
	uint64_t hash = filter_hash(item, ITEM_BYTES, filter[0]);

	if (shape->kind == STRIPE_FILTER_BLOOM)
		return bloom_contains(&shape->bloom, filter + SEED_BYTES, hash);
	return scfmbf_contains(&shape->scfmbf, filter + SEED_BYTES, hash);
}

bool
filters_in_sbf(const SegmentShape *shape, const uint8_t *filters, int shard,
			   const BlockDigest *digest)
{
	return contains(&shape->sbf, filters + sbf_offset(shape, shard), digest->for_sbf);
}

bool
filters_in_rbf(const SegmentShape *shape, const uint8_t *filters, uint32_t row,
			   const BlockDigest *digest)
{
	return contains(&shape->rbf, filters + rbf_offset(shape, row), digest->for_rbf);
}
