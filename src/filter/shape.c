/*
 * shape.c
 *		The dimensions of an SCFMBF.
 *
 * Stored filters depend on these results, so they must be the same on every
 * machine: nothing here calls libm or lets the compiler fuse two roundings.
 */
#include "filter/bucket.h"
#include "filter/scfmbf.h"

#define MAX_BLOOM_HASHES 16
#define MIN_BLOOM_BITS 2

/* Narrower fingerprints have too few alternate buckets to fill a large table. */
#define MIN_CHOSEN_FINGERPRINT_BITS 7

/* What a wider fingerprint may cost: it keeps a tiny filter sharp when an item repeats. */
#define SPARE_BYTES 2

/*
 * The design load for each bucket size, in thousandths: a few points short of
 * the most a cuckoo table can hold, where inserts are still quick.
 */
static const uint32_t design_load[SCFMBF_MAX_BUCKET_SIZE + 1] = {0,	  0,   820, 900, 935,
																 950, 955, 960, 965};

static bool
bucket_size_valid(int bucket_size)
{
	return bucket_size >= SCFMBF_MIN_BUCKET_SIZE && bucket_size <= SCFMBF_MAX_BUCKET_SIZE;
}

/* Divide the bits of a merged bucket between its counter and its Bloom filter. */
static bool
lay_out_merged(ScfmbfShape *shape)
{
	uint32_t payload = shape->bucket_bits - shape->mark_bits;
	uint32_t size = shape->bucket_size;
	uint32_t hashes;

	/* Under a limit the counter never saturates; else it lasts to a load of 3. */
	uint32_t counted = shape->max_merges < 0 ? 3 * size : size + (uint32_t) shape->max_merges;

	shape->count_bits = 1;
	while (merged_saturation(shape) <= counted)
		shape->count_bits++;
	if (payload < shape->count_bits + MIN_BLOOM_BITS)
		return false;
	shape->bloom_bits = payload - shape->count_bits;

	/* The best number for 1.75 b members, ln 2 * bits / members, rounded. */
	hashes = (4 * shape->bloom_bits + 5 * size) / (10 * size);
	hashes = hashes < 1 ? 1 : hashes;
	shape->bloom_hashes = hashes > MAX_BLOOM_HASHES ? MAX_BLOOM_HASHES : hashes;
	return true;
}

static void
lay_out_word(ScfmbfShape *shape)
{
	shape->one_word = true;
	if (shape->bytes >= sizeof(uint64_t))
		shape->quick_buckets =
			(uint32_t) ((shape->bytes - sizeof(uint64_t)) * 8 / shape->bucket_bits) + 1;
	shape->lane_mask = (uint32_t) bits_mask(shape->lane_bits);
	for (int i = 0; i < RANKED_BUCKET_SIZE; i++)
		shape->lane_ones = shape->lane_ones << shape->lane_bits | 1;
	shape->lane_tops = shape->lane_ones << (shape->lane_bits - 1);
	shape->spread_ranks = bucket_spread_ranks(shape->lane_bits);
}

ScfmbfShapeResult
scfmbf_shape(ScfmbfShape *shape, uint64_t buckets, int fingerprint_bits, int bucket_size,
			 int max_merges)
{
	bool ranked = bucket_size == RANKED_BUCKET_SIZE;
	uint64_t bytes;

	if (buckets < 2 || buckets % 2 != 0 || !bucket_size_valid(bucket_size) ||
		fingerprint_bits < SCFMBF_MIN_FINGERPRINT_BITS ||
		fingerprint_bits > SCFMBF_MAX_FINGERPRINT_BITS || max_merges < SCFMBF_UNLIMITED ||
		max_merges > SCFMBF_MAX_MERGES)
		return SCFMBF_SHAPE_INVALID;
	if (buckets > SCFMBF_MAX_BUCKETS)
		return SCFMBF_SHAPE_TOO_LARGE;

	memset(shape, 0, sizeof(*shape));
	shape->buckets = (uint32_t) buckets;
	shape->fingerprint_bits = (uint32_t) fingerprint_bits;
	shape->bucket_size = (uint32_t) bucket_size;
	shape->max_merges = max_merges;
	shape->fingerprints = (uint32_t) bits_mask(shape->fingerprint_bits);
	shape->lane_bits = shape->fingerprint_bits - (ranked ? 4 : 0);
	shape->bucket_bits = shape->bucket_size * shape->lane_bits + (ranked ? RANK_BITS : 1);
	shape->mark_bits = ranked ? RANK_MARK_BITS : 1;
	if (!lay_out_merged(shape))
		return SCFMBF_SHAPE_NO_COUNTER;

	bytes = (buckets * shape->bucket_bits + 7) / 8;
	if (bytes > SCFMBF_MAX_TABLE_BYTES)
		return SCFMBF_SHAPE_TOO_LARGE;
	shape->bytes = (size_t) bytes;

	bucket_prepare_ranks();
	if (ranked && shape->lane_bits >= MIN_WORD_LANE_BITS && shape->lane_bits <= MAX_WORD_LANE_BITS)
		lay_out_word(shape);
	return SCFMBF_SHAPE_OK;
}

/* A shape that "items" fill to "load" thousandths at most. */
static ScfmbfShapeResult
shape_for_load(ScfmbfShape *shape, uint64_t items, uint32_t load, int fingerprint_bits,
			   int bucket_size, int max_merges)
{
	uint64_t pair_holds = (uint64_t) load * 2 * (uint64_t) bucket_size;
	uint64_t pairs;

	if (items > (uint64_t) SCFMBF_MAX_BUCKETS * SCFMBF_MAX_BUCKET_SIZE)
		return SCFMBF_SHAPE_TOO_LARGE;
	pairs = (items * 1000 + pair_holds - 1) / pair_holds;
	return scfmbf_shape(shape, pairs == 0 ? 2 : 2 * pairs, fingerprint_bits, bucket_size,
						max_merges);
}

ScfmbfShapeResult
scfmbf_shape_for_items(ScfmbfShape *shape, uint64_t items, int fingerprint_bits, int bucket_size,
					   int max_merges)
{
	if (!bucket_size_valid(bucket_size))
		return SCFMBF_SHAPE_INVALID;
	return shape_for_load(shape, items, design_load[bucket_size], fingerprint_bits, bucket_size,
						  max_merges);
}

/*
 * Chance fills a part of a small table beyond the average, by an amount that
 * goes with the square root of the number of items.
 */
uint64_t
scfmbf_with_margin(uint64_t items)
{
	uint64_t root = 0;

	if (items <= SCFMBF_MIN_BUCKET_SIZE + 1 || items > UINT32_MAX)
		return items;
	for (uint64_t bit = UINT64_C(1) << 15; bit != 0; bit >>= 1)
	{
		if ((root + bit) * (root + bit) <= items)
			root += bit;
	}
	return items + 2 * root + (items < 8 ? 0 : 16);
}

/*
 * The rate is 2 b load / (2^f - 1).  It can be met with a wider fingerprint
 * or with a lower load, so try each width and keep the smallest table.
 */
ScfmbfShapeResult
scfmbf_shape_for_fpp(ScfmbfShape *shape, uint64_t items, double fpp, int bucket_size,
					 int max_merges)
{
	ScfmbfShapeResult result = SCFMBF_SHAPE_INVALID;

	if (!(fpp >= SCFMBF_MIN_FPP && fpp < 1) || !bucket_size_valid(bucket_size))
		return SCFMBF_SHAPE_INVALID;
	items = scfmbf_with_margin(items);

	for (int bits = MIN_CHOSEN_FINGERPRINT_BITS; bits <= SCFMBF_MAX_FINGERPRINT_BITS; bits++)
	{
		double allowed =
			fpp * SCFMBF_FPP_AIM * (double) bits_mask((unsigned) bits) * 500 / bucket_size;
		bool full = allowed >= design_load[bucket_size];
		uint32_t load = full ? design_load[bucket_size] : (uint32_t) allowed;
		ScfmbfShape candidate;
		ScfmbfShapeResult tried;

		if (load == 0)
			continue;
		tried = shape_for_load(&candidate, items, load, bits, bucket_size, max_merges);
		if (tried == SCFMBF_SHAPE_OK &&
			(result != SCFMBF_SHAPE_OK || candidate.bytes <= shape->bytes + SPARE_BYTES))
			*shape = candidate;
		if (result != SCFMBF_SHAPE_OK)
			result = tried;
		if (full && tried != SCFMBF_SHAPE_NO_COUNTER)
			break;
	}
	return result;
}
