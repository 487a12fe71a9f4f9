/*
 * inspect.c
 *		Whole-table questions about an SCFMBF: is it sound, and how sharp?
 */
#include "filter/bucket.h"
#include "filter/scfmbf.h"

static bool
check_exact(const ScfmbfShape *shape, const uint8_t *table, uint32_t index,
			const ExactBucket *bucket, ScfmbfStats *stats)
{
	uint32_t previous = 0;
	bool sound = true;

	for (uint32_t i = 0; i < shape->bucket_size; i++)
	{
		sound &= bucket->slot[i] >= previous;
		previous = bucket->slot[i];
		stats->exact += previous != 0;
	}
	if (shape->bucket_size == RANKED_BUCKET_SIZE)
		sound &= bits_get(table, shape->bytes, bucket_position(shape, index + 1) - RANK_BITS,
						  RANK_BITS) < RANKS;
	return sound;
}

static bool
check_merged(const ScfmbfShape *shape, const uint8_t *table, uint32_t index, ScfmbfStats *stats)
{
	MergedBucket bucket;

	merged_read(shape, table, index, &bucket);
	stats->merged_buckets++;
	stats->merged_members += bucket.members;
	stats->saturated_buckets += bucket.members == merged_saturation(shape);
	if (shape->max_merges == 0 || merged_ones(&bucket) == 0)
		return false;
	return shape->max_merges < 0 ||
		   bucket.members <= shape->bucket_size + (uint32_t) shape->max_merges;
}

bool
scfmbf_check(const ScfmbfShape *shape, const uint8_t *table, ScfmbfStats *stats)
{
	unsigned last_bits = (unsigned) (bucket_position(shape, shape->buckets) % 8);

	memset(stats, 0, sizeof(*stats));
	for (uint32_t index = 0; index < shape->buckets; index++)
	{
		ExactBucket bucket;

		if (exact_read(shape, table, index, &bucket) ?
				!check_exact(shape, table, index, &bucket, stats) :
				!check_merged(shape, table, index, stats))
			return false;
	}
	return last_bits == 0 || table[shape->bytes - 1] >> last_bits == 0;
}

/*
 * How many fingerprints match an exact bucket.  Copies of one fingerprint
 * count once, also when they are spread over both of its buckets.
 */
static double
exact_matching(const ScfmbfShape *shape, const uint8_t *table, uint32_t index,
			   const ExactBucket *bucket)
{
	uint32_t previous = 0;
	double matching = 0;

	for (uint32_t i = 0; i < shape->bucket_size; i++)
	{
		uint32_t fingerprint = bucket->slot[i];
		uint32_t partner = other_bucket(shape, index, fingerprint);
		ExactBucket other;

		if (fingerprint == previous)
			continue;
		previous = fingerprint;
		if (exact_read(shape, table, partner, &other))
			matching += exact_find(shape, &other, fingerprint) >= 0 ? 0.5 : 1;
		else
			matching += merged_matches(shape, table, partner, partner, fingerprint) ? 0 : 1;
	}
	return matching;
}

/*
 * The share of fingerprints that match a merged bucket: those whose pattern
 * is covered by chance, and the members' own.  The count includes repeats, so
 * the number of distinct members is also bounded by what the bits suggest.
 */
static double
merged_share(const ScfmbfShape *shape, const uint8_t *table, uint32_t index)
{
	MergedBucket bucket;
	double fill;
	double clear = 1;
	double chance = 1;
	double miss_one = 1;
	uint32_t distinct = 0;

	merged_read(shape, table, index, &bucket);
	fill = (double) merged_ones(&bucket) / shape->bloom_bits;
	for (uint32_t i = 0; i < shape->bloom_hashes; i++)
	{
		chance *= fill;
		miss_one *= 1 - 1.0 / shape->bloom_bits;
	}
	while (distinct < bucket.members && distinct < shape->fingerprints &&
		   (distinct == 0 || clear * (1 + miss_one) / 2 > 1 - fill))
	{
		clear *= miss_one;
		distinct++;
	}
	return chance + (1 - chance) * distinct / shape->fingerprints;
}

double
scfmbf_estimate_fpp(const ScfmbfShape *shape, const uint8_t *table)
{
	double exact = 0;
	double merged[2] = {0, 0};
	double pairs = (double) shape->buckets / 2;
	double fpp;

	for (uint32_t index = 0; index < shape->buckets; index++)
	{
		ExactBucket bucket;

		if (exact_read(shape, table, index, &bucket))
			exact += exact_matching(shape, table, index, &bucket);
		else
			merged[index % 2] += merged_share(shape, table, index);
	}

	/* A lookup tests one even and one odd bucket. */
	fpp = exact / shape->fingerprints / pairs + (merged[0] + merged[1]) / pairs -
		  (merged[0] / pairs) * (merged[1] / pairs);
	return fpp < 1 ? fpp : 1;
}
