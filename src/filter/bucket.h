/*
 * bucket.h
 *		The bits of one SCFMBF bucket.  Private to filter/.
 *
 * An exact bucket holds b fingerprints in ascending order, 0 for a free slot.
 * From its lowest bit on:
 *
 *		b = 4:	4 lanes with the low f - 4 bits of each, and a 12-bit rank
 *		else:	b lanes of f bits, and one clear bit
 *
 * Four sorted fingerprints have only 3876 combinations of top nibbles, so the
 * rank of the combination stands for those 16 bits.  That saves a bit an item,
 * and as no rank starts with five ones, it leaves a free mark for "merged":
 *
 *		a Bloom filter, the count of members less one, and mark_bits ones
 */
#ifndef DPICS_FILTER_BUCKET_H
#define DPICS_FILTER_BUCKET_H

#include "filter/bits.h"
#include "filter/scfmbf_shape.h"

#define RANKED_BUCKET_SIZE 4
#define RANK_BITS 12
#define RANKS 3876
#define RANK_MARK_BITS 5
#define FIRST_MERGED_RANK (31U << (RANK_BITS - RANK_MARK_BITS))

/*
 * A ranked bucket starts at bit 0 or 4 of a byte, so one load covers 60 bits
 * of it.  Comparing all slots at once also needs lanes that can hold a nibble.
 */
#define MIN_WORD_LANE_BITS 4
#define MAX_WORD_LANE_BITS 12

/* In the place of the spread nibbles of a rank that marks a merged bucket. */
#define SPREAD_MERGED (UINT64_C(1) << 63)

/* A merged bucket's Bloom filter is handled in words of 32 bits. */
#define MERGED_WORDS SCFMBF_MAX_BUCKET_SIZE

/* How many items ahead the batch forms prefetch. */
#define PREFETCH_DISTANCE 16

typedef struct ExactBucket
{
	uint32_t slot[SCFMBF_MAX_BUCKET_SIZE]; /* ascending, so free slots come first */
} ExactBucket;

typedef struct MergedBucket
{
	uint32_t members; /* the papers' j2; merged_saturation() means "or more" */
	uint32_t word[MERGED_WORDS];
} MergedBucket;

/* The top nibbles for each rank, slot 0 lowest.  Filled when a shape is made. */
extern uint16_t bucket_nibbles[1 << RANK_BITS];

extern void bucket_prepare_ranks(void);
extern const uint64_t *bucket_spread_ranks(unsigned lane_bits);

extern bool exact_read_wide(const ScfmbfShape *shape, const uint8_t *table, uint32_t index,
							ExactBucket *bucket);
extern void exact_write_wide(const ScfmbfShape *shape, uint8_t *table, uint32_t index,
							 const ExactBucket *bucket);

extern void merged_read(const ScfmbfShape *shape, const uint8_t *table, uint32_t index,
						MergedBucket *bucket);
extern void merged_write(const ScfmbfShape *shape, uint8_t *table, uint32_t index,
						 const MergedBucket *bucket);
extern void merged_read_any(const ScfmbfShape *shape, const uint8_t *table, uint32_t index,
							MergedBucket *bucket);
extern void merged_add(const ScfmbfShape *shape, MergedBucket *bucket, uint32_t index,
					   uint32_t fingerprint);
extern bool merged_matches(const ScfmbfShape *shape, const uint8_t *table, uint32_t place,
						   uint32_t index, uint32_t fingerprint);
extern uint32_t merged_ones(const MergedBucket *bucket);

static inline uint32_t
merged_saturation(const ScfmbfShape *shape)
{
	return UINT32_C(1) << shape->count_bits;
}

static inline uint32_t
hash_fingerprint(const ScfmbfShape *shape, uint64_t hash)
{
	return 1 + bits_scale((uint32_t) hash, shape->fingerprints);
}

static inline uint32_t
hash_bucket(const ScfmbfShape *shape, uint64_t hash)
{
	return bits_scale((uint32_t) (hash >> 32), shape->buckets);
}

/*
 * A fingerprint's other bucket, (h - index) mod m, which is its own inverse.
 * h is odd and m is even, so the two buckets always differ.
 */
static inline uint32_t
other_bucket(const ScfmbfShape *shape, uint32_t index, uint32_t fingerprint)
{
	uint32_t sum = bits_scale((uint32_t) (bits_stir(fingerprint) >> 32), shape->buckets) | 1;

	return sum - index + (shape->buckets & -(uint32_t) (sum < index));
}

static inline uint64_t
bucket_position(const ScfmbfShape *shape, uint32_t index)
{
	return (uint64_t) index * shape->bucket_bits;
}

/* GCC drops the call of a function that only prefetches, unless it is inlined first. */
static inline __attribute__((always_inline)) void
bucket_prefetch(const ScfmbfShape *shape, const uint8_t *table, uint32_t index)
{
	const uint8_t *first = table + bucket_position(shape, index) / 8;

	/* One load in nine reaches into the next cache line. */
	__builtin_prefetch(first);
	__builtin_prefetch(first + sizeof(uint64_t) - 1);
}

static inline __attribute__((always_inline)) void
item_prefetch(const ScfmbfShape *shape, const uint8_t *table, uint64_t hash)
{
	uint32_t index = hash_bucket(shape, hash);

	bucket_prefetch(shape, table, index);
	bucket_prefetch(shape, table, other_bucket(shape, index, hash_fingerprint(shape, hash)));
}

/* Before item i of a batch is handled, start to fetch the buckets of a later one. */
static inline __attribute__((always_inline)) void
prefetch_ahead(const ScfmbfShape *shape, const uint8_t *table, const uint64_t *hashes, size_t count,
			   size_t i)
{
	if (i + PREFETCH_DISTANCE < count)
		item_prefetch(shape, table, hashes[i + PREFETCH_DISTANCE]);
}

/* The rank of four ascending nibbles, in the combinatorial number system. */
static inline uint32_t
nibbles_rank(uint32_t n0, uint32_t n1, uint32_t n2, uint32_t n3)
{
	/* C(n + 1, 2), C(n + 2, 3) and C(n + 3, 4) */
	static const uint16_t choose[3][16] = {
		{0, 1, 3, 6, 10, 15, 21, 28, 36, 45, 55, 66, 78, 91, 105, 120},
		{0, 1, 4, 10, 20, 35, 56, 84, 120, 165, 220, 286, 364, 455, 560, 680},
		{0, 1, 5, 15, 35, 70, 126, 210, 330, 495, 715, 1001, 1365, 1820, 2380, 3060}};

	return n0 + choose[0][n1] + choose[1][n2] + choose[2][n3];
}

/* The rank field of a one-word bucket. */
static inline uint32_t
word_rank(const ScfmbfShape *shape, uint64_t word)
{
	return (uint32_t) (word >> (4 * shape->lane_bits)) & ((1U << RANK_BITS) - 1);
}

/* Decode a bucket, or return false if it is merged. */
static inline bool
exact_read(const ScfmbfShape *shape, const uint8_t *table, uint32_t index, ExactBucket *bucket)
{
	unsigned lane = shape->lane_bits;
	uint32_t low;
	uint32_t rank;
	uint32_t nibbles;
	uint64_t word;

	if (!shape->one_word)
		return exact_read_wide(shape, table, index, bucket);

	word = bits_peek(table, shape->bytes, bucket_position(shape, index));
	rank = word_rank(shape, word);
	nibbles = bucket_nibbles[rank];
	low = (1U << lane) - 1;
	bucket->slot[0] = ((uint32_t) word & low) | (nibbles & 15) << lane;
	bucket->slot[1] = ((uint32_t) (word >> lane) & low) | (nibbles >> 4 & 15) << lane;
	bucket->slot[2] = ((uint32_t) (word >> (2 * lane)) & low) | (nibbles >> 8 & 15) << lane;
	bucket->slot[3] = ((uint32_t) (word >> (3 * lane)) & low) | (nibbles >> 12) << lane;
	return rank < FIRST_MERGED_RANK;
}

static inline void
exact_write(const ScfmbfShape *shape, uint8_t *table, uint32_t index, const ExactBucket *bucket)
{
	const uint32_t *slot = bucket->slot;
	unsigned lane = shape->lane_bits;
	uint32_t low;
	uint64_t word;

	if (!shape->one_word)
	{
		exact_write_wide(shape, table, index, bucket);
		return;
	}
	low = (1U << lane) - 1;
	word = nibbles_rank(slot[0] >> lane, slot[1] >> lane, slot[2] >> lane, slot[3] >> lane);
	word = word << lane | (slot[3] & low);
	word = word << lane | (slot[2] & low);
	word = word << lane | (slot[1] & low);
	word = word << lane | (slot[0] & low);
	bits_put(table, shape->bytes, bucket_position(shape, index), shape->bucket_bits, word);
}

/* Put a fingerprint in the place of slot 0, which is free, keeping the order. */
static inline void
exact_add(const ScfmbfShape *shape, ExactBucket *bucket, uint32_t fingerprint)
{
	uint32_t last = shape->bucket_size - 1;

	/* One pass of minima and maxima has no branch to mispredict. */
	for (uint32_t i = 0; i < last; i++)
	{
		uint32_t next = bucket->slot[i + 1];

		bucket->slot[i] = next < fingerprint ? next : fingerprint;
		fingerprint = next < fingerprint ? fingerprint : next;
	}
	bucket->slot[last] = fingerprint;
}

/* The slot that holds a fingerprint, or -1. */
static inline int
exact_find(const ScfmbfShape *shape, const ExactBucket *bucket, uint32_t fingerprint)
{
	int found = -1;

	for (uint32_t i = 0; i < shape->bucket_size; i++)
		found = bucket->slot[i] == fingerprint ? (int) i : found;
	return found;
}

static inline void
exact_remove(ExactBucket *bucket, int slot)
{
	for (int i = slot; i > 0; i--)
		bucket->slot[i] = bucket->slot[i - 1];
	bucket->slot[0] = 0;
}

#endif /* DPICS_FILTER_BUCKET_H */
