/*
 * bucket.c
 *		Merged buckets, and exact buckets that do not fit one word.
 */
#include "filter/bucket.h"

uint16_t bucket_nibbles[1 << RANK_BITS];

void
bucket_prepare_ranks(void)
{
	/* The last rank is filled last, so it tells whether the work is done. */
	if (bucket_nibbles[RANKS - 1] != 0)
		return;
	for (uint32_t n3 = 0; n3 < 16; n3++)
		for (uint32_t n2 = 0; n2 <= n3; n2++)
			for (uint32_t n1 = 0; n1 <= n2; n1++)
				for (uint32_t n0 = 0; n0 <= n1; n0++)
					bucket_nibbles[nibbles_rank(n0, n1, n2, n3)] =
						(uint16_t) (n0 | n1 << 4 | n2 << 8 | n3 << 12);
}

/* For each rank, its nibbles at the bottom of four lanes.  Made on first use. */
const uint64_t *
bucket_spread_ranks(unsigned lane_bits)
{
	static uint64_t tables[MAX_WORD_LANE_BITS - MIN_WORD_LANE_BITS + 1][1 << RANK_BITS];
	uint64_t *spread = tables[lane_bits - MIN_WORD_LANE_BITS];

	if (spread[(1 << RANK_BITS) - 1] != 0)
		return spread;
	for (uint32_t rank = 0; rank < 1 << RANK_BITS; rank++)
	{
		uint64_t word = 0;

		for (int i = RANKED_BUCKET_SIZE - 1; i >= 0; i--)
			word = word << lane_bits | (bucket_nibbles[rank] >> (4 * i) & 15);
		spread[rank] = rank < FIRST_MERGED_RANK ? word : SPREAD_MERGED;
	}
	return spread;
}

bool
exact_read_wide(const ScfmbfShape *shape, const uint8_t *table, uint32_t index, ExactBucket *bucket)
{
	unsigned lane = shape->lane_bits;
	uint64_t pos = bucket_position(shape, index);
	uint32_t rank;

	for (uint32_t i = 0; i < shape->bucket_size; i++, pos += lane)
		bucket->slot[i] = (uint32_t) bits_get(table, shape->bytes, pos, lane);
	if (shape->bucket_size != RANKED_BUCKET_SIZE)
		return bits_get(table, shape->bytes, pos, 1) == 0;

	rank = (uint32_t) bits_get(table, shape->bytes, pos, RANK_BITS);
	for (uint32_t i = 0; i < RANKED_BUCKET_SIZE; i++)
		bucket->slot[i] |= ((uint32_t) bucket_nibbles[rank] >> (4 * i) & 15) << lane;
	return rank < FIRST_MERGED_RANK;
}

void
exact_write_wide(const ScfmbfShape *shape, uint8_t *table, uint32_t index,
				 const ExactBucket *bucket)
{
	const uint32_t *slot = bucket->slot;
	unsigned lane = shape->lane_bits;
	uint64_t pos = bucket_position(shape, index);

	for (uint32_t i = 0; i < shape->bucket_size; i++, pos += lane)
		bits_put(table, shape->bytes, pos, lane, slot[i] & bits_mask(lane));
	if (shape->bucket_size != RANKED_BUCKET_SIZE)
		bits_put(table, shape->bytes, pos, 1, 0);
	else
		bits_put(table, shape->bytes, pos, RANK_BITS,
				 nibbles_rank(slot[0] >> lane, slot[1] >> lane, slot[2] >> lane, slot[3] >> lane));
}

/* How many bits of the Bloom filter lie in the word that starts at "done". */
static unsigned
word_width(const ScfmbfShape *shape, uint32_t done)
{
	return shape->bloom_bits - done < 32 ? shape->bloom_bits - done : 32;
}

void
merged_read(const ScfmbfShape *shape, const uint8_t *table, uint32_t index, MergedBucket *bucket)
{
	uint64_t pos = bucket_position(shape, index);

	memset(bucket, 0, sizeof(*bucket));
	for (uint32_t done = 0; done < shape->bloom_bits; done += 32)
		bucket->word[done / 32] =
			(uint32_t) bits_get(table, shape->bytes, pos + done, word_width(shape, done));
	bucket->members =
		1 + (uint32_t) bits_get(table, shape->bytes, pos + shape->bloom_bits, shape->count_bits);
}

/* A count past the counter's range is stored as saturated. */
void
merged_write(const ScfmbfShape *shape, uint8_t *table, uint32_t index, const MergedBucket *bucket)
{
	uint64_t pos = bucket_position(shape, index);
	uint32_t members = bucket->members;

	if (members > merged_saturation(shape))
		members = merged_saturation(shape);
	for (uint32_t done = 0; done < shape->bloom_bits; done += 32)
		bits_put(table, shape->bytes, pos + done, word_width(shape, done), bucket->word[done / 32]);
	bits_put(table, shape->bytes, pos + shape->bloom_bits, shape->count_bits + shape->mark_bits,
			 (members - 1) | bits_mask(shape->mark_bits) << shape->count_bits);
}

/* Read a bucket of either kind as the merged bucket it is, or would become. */
void
merged_read_any(const ScfmbfShape *shape, const uint8_t *table, uint32_t index,
				MergedBucket *bucket)
{
	ExactBucket exact = {{0}};

	if (!exact_read(shape, table, index, &exact))
	{
		merged_read(shape, table, index, bucket);
		return;
	}
	memset(bucket, 0, sizeof(*bucket));
	for (uint32_t i = 0; i < shape->bucket_size; i++)
	{
		if (exact.slot[i] != 0)
			merged_add(shape, bucket, index, exact.slot[i]);
	}
}

/*
 * A fingerprint's Bloom pattern depends on the bucket too, so that its two
 * buckets offer two different ways to merge it.
 */
static uint64_t
pattern_seed(uint32_t index, uint32_t fingerprint)
{
	return (uint64_t) index << 32 | fingerprint;
}

void
merged_add(const ScfmbfShape *shape, MergedBucket *bucket, uint32_t index, uint32_t fingerprint)
{
	uint64_t state = pattern_seed(index, fingerprint);

	for (uint32_t i = 0; i < shape->bloom_hashes; i++)
	{
		uint32_t bit = bits_draw(&state, shape->bloom_bits);

		bucket->word[bit / 32] |= UINT32_C(1) << (bit % 32);
	}
	bucket->members++;
}

/* Bucket "index" is number "place" of the buffer: the same, in a whole table. */
bool
merged_matches(const ScfmbfShape *shape, const uint8_t *table, uint32_t place, uint32_t index,
			   uint32_t fingerprint)
{
	uint64_t state = pattern_seed(index, fingerprint);
	uint64_t pos = bucket_position(shape, place);

	for (uint32_t i = 0; i < shape->bloom_hashes; i++)
	{
		uint64_t bit = pos + bits_draw(&state, shape->bloom_bits);

		if ((table[bit / 8] & (1U << (bit % 8))) == 0)
			return false;
	}
	return true;
}

uint32_t
merged_ones(const MergedBucket *bucket)
{
	uint32_t ones = 0;

	for (int i = 0; i < MERGED_WORDS; i++)
	{
		if (bucket->word[i] != 0)
			ones += (uint32_t) __builtin_popcount(bucket->word[i]);
	}
	return ones;
}
