/*
 * lookup.c
 *		Does an SCFMBF contain an item?
 */
#include "filter/bucket.h"
#include "filter/scfmbf.h"

/* Every so many buckets, one starts on a byte boundary. */
#define ALIGNED_BUCKETS 8

typedef struct Probe
{
	uint32_t fingerprint;
	uint32_t first;
	uint32_t second;
} Probe;

static inline Probe
make_probe(const ScfmbfShape *shape, uint64_t hash)
{
	Probe probe = {hash_fingerprint(shape, hash), hash_bucket(shape, hash), 0};

	probe.second = other_bucket(shape, probe.first, probe.fingerprint);
	return probe;
}

/* Each bucket is tested by its own state.  "place" is as for merged_matches(). */
static bool
bucket_matches(const ScfmbfShape *shape, const uint8_t *table, uint32_t place, uint32_t index,
			   uint32_t fingerprint)
{
	ExactBucket bucket;

	if (exact_read(shape, table, place, &bucket))
		return exact_find(shape, &bucket, fingerprint) >= 0;
	return merged_matches(shape, table, place, index, fingerprint);
}

static __attribute__((noinline)) bool
pair_matches(const ScfmbfShape *shape, const uint8_t *table, uint32_t first, uint32_t second,
			 uint32_t fingerprint)
{
	return bucket_matches(shape, table, first, first, fingerprint) ||
		   bucket_matches(shape, table, second, second, fingerprint);
}

static inline uint64_t
quick_word(const ScfmbfShape *shape, const uint8_t *table, uint32_t index)
{
	uint64_t pos = bucket_position(shape, index);

	return bits_load64(table + pos / 8) >> (pos % 8);
}

/* Has a lane's top bit set if, and only if, some lane is zero. */
static inline uint64_t
zero_lanes(const ScfmbfShape *shape, uint64_t lanes)
{
	return (lanes - shape->lane_ones) & ~lanes;
}

/*
 * Compare the four slots of each of two one-word buckets at once.  No branch
 * depends on where the item is, so the loads of successive lookups overlap.
 */
static inline __attribute__((always_inline)) bool
lookup(const ScfmbfShape *shape, const uint8_t *table, Probe probe)
{
	uint32_t fingerprint = probe.fingerprint;
	uint32_t first = probe.first;
	uint32_t second = probe.second;

	if (__builtin_expect(first < shape->quick_buckets && second < shape->quick_buckets, 1))
	{
		uint64_t word1 = quick_word(shape, table, first);
		uint64_t word2 = quick_word(shape, table, second);
		uint64_t nibbles1 = shape->spread_ranks[word_rank(shape, word1)];
		uint64_t nibbles2 = shape->spread_ranks[word_rank(shape, word2)];
		uint64_t low = (fingerprint & shape->lane_mask) * shape->lane_ones;
		uint64_t top = (fingerprint >> shape->lane_bits) * shape->lane_ones;

		if (__builtin_expect(((nibbles1 | nibbles2) & SPREAD_MERGED) == 0, 1))
			return ((zero_lanes(shape, (word1 ^ low) | (nibbles1 ^ top)) |
					 zero_lanes(shape, (word2 ^ low) | (nibbles2 ^ top))) &
					shape->lane_tops) != 0;
	}
	return pair_matches(shape, table, first, second, fingerprint);
}

bool
scfmbf_contains(const ScfmbfShape *shape, const uint8_t *table, uint64_t hash)
{
	return lookup(shape, table, make_probe(shape, hash));
}

void
scfmbf_prefetch(const ScfmbfShape *shape, const uint8_t *table, uint64_t hash)
{
	item_prefetch(shape, table, hash);
}

void
scfmbf_contains_many(const ScfmbfShape *shape, const uint8_t *table, const uint64_t *hashes,
					 size_t count, bool *found)
{
	/* No store to found[] can alias a local copy, so it stays in registers. */
	const ScfmbfShape local = *shape;
	Probe waiting[PREFETCH_DISTANCE];

	for (size_t i = 0; i < count + PREFETCH_DISTANCE; i++)
	{
		Probe *probe = &waiting[i % PREFETCH_DISTANCE];

		if (i >= PREFETCH_DISTANCE)
			found[i - PREFETCH_DISTANCE] = lookup(&local, table, *probe);
		if (i < count)
		{
			*probe = make_probe(&local, hashes[i]);
			bucket_prefetch(&local, table, probe->first);
			bucket_prefetch(&local, table, probe->second);
		}
	}
}

void
scfmbf_locate(const ScfmbfShape *shape, uint64_t hash, ScfmbfPart parts[2])
{
	uint32_t index = hash_bucket(shape, hash);

	for (int i = 0; i < 2; i++)
	{
		parts[i].offset = (size_t) (bucket_position(shape, index - index % ALIGNED_BUCKETS) / 8);
		parts[i].length = (size_t) ((bucket_position(shape, index + 1) + 7) / 8) - parts[i].offset;
		index = other_bucket(shape, index, hash_fingerprint(shape, hash));
	}
}

bool
scfmbf_parts_contain(const ScfmbfShape *shape, const ScfmbfPart parts[2], uint64_t hash)
{
	uint32_t fingerprint = hash_fingerprint(shape, hash);
	uint32_t index = hash_bucket(shape, hash);
	ScfmbfShape part = *shape;

	for (int i = 0; i < 2; i++)
	{
		part.bytes = parts[i].length;
		if (bucket_matches(&part, parts[i].bytes, index % ALIGNED_BUCKETS, index, fingerprint))
			return true;
		index = other_bucket(shape, index, fingerprint);
	}
	return false;
}
