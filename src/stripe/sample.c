/*
 * sample.c
 *		How many blocks an audit checks, and which.
 */
#include "stripe/sample.h"

#include <math.h>
#include <stdlib.h>

/* 700 * 0.01 comes out just above 7, and must not be rounded up to 8. */
#define ROUNDING_SLACK 1e-14

/* A chance that no confidence short of 1 can tell from nothing. */
#define NEGLIGIBLE 1e-18

/* A source that makes a draw repeat so often is not random. */
#define MAX_ATTEMPTS 200

/* From one block in this many, it is quicker to decide block by block. */
#define DENSE_SHARE 4

#define POOL_WORDS 128

/* Random words, fetched in bulk because a strong source is slow to call. */
typedef struct Pool
{
	SampleRandom source;
	void *arg;
	int left;
	uint64_t words[POOL_WORDS];
} Pool;

uint64_t
sample_damaged_blocks(uint64_t blocks, double damage)
{
	double damaged = ceil((double) blocks * damage * (1 - ROUNDING_SLACK));

	if (blocks == 0 || damaged >= (double) blocks)
		return blocks;
	return damaged >= 1 ? (uint64_t) damaged : 1;
}

/*
 * The hypergeometric chance of no hit.  The law is symmetric in the damaged and
 * the sampled blocks, so the product runs over whichever are fewer.
 */
static double
miss_chance(uint64_t blocks, uint64_t damaged, uint64_t size)
{
	uint64_t fewer = damaged < size ? damaged : size;
	uint64_t more = damaged < size ? size : damaged;
	double chance = 1;

	if (fewer == 0)
		return 1;
	if (more >= blocks || fewer > blocks - more)
		return 0;
	for (uint64_t i = 0; i < fewer && chance > NEGLIGIBLE; i++)
		chance *= (double) (blocks - more - i) / (double) (blocks - i);
	return chance;
}

double
sample_detection(uint64_t blocks, uint64_t damaged, uint64_t size)
{
	return 1 - miss_chance(blocks, damaged, size);
}

uint64_t
sample_size(uint64_t blocks, double confidence, double damage)
{
	uint64_t damaged = sample_damaged_blocks(blocks, damage);
	uint64_t low = 1;
	uint64_t high = blocks;

	if (!(confidence < 1))
		return blocks;
	while (low < high)
	{
		uint64_t middle = low + (high - low) / 2;

		if (miss_chance(blocks, damaged, middle) <= 1 - confidence)
			high = middle;
		else
			low = middle + 1;
	}
	return high;
}

/* Words past the last whole multiple of the bound would favour small numbers, and are dropped. */
static bool
draw_below(Pool *pool, uint64_t bound, uint64_t *number)
{
	for (int attempt = 0; attempt < MAX_ATTEMPTS; attempt++)
	{
		uint64_t word;

		if (pool->left == 0)
		{
			if (!pool->source(pool->arg, pool->words, sizeof(pool->words)))
				return false;
			pool->left = POOL_WORDS;
		}
		word = pool->words[--pool->left];
		*number = word % bound;
		if (word - *number <= UINT64_MAX - (bound - 1))
			return true;
	}
	return false;
}

/* Takes each block with the chance that the places left bear to the blocks left. */
static bool
draw_dense(Pool *pool, uint64_t blocks, uint64_t size, uint64_t *sample)
{
	uint64_t taken = 0;

	for (uint64_t block = 0; block < blocks && taken < size; block++)
	{
		uint64_t number = 0;

		if (size - taken < blocks - block && !draw_below(pool, blocks - block, &number))
			return false;
		if (number < size - taken)
			sample[taken++] = block;
	}
	return true;
}

static int
compare_numbers(const void *left, const void *right)
{
	uint64_t a = *(const uint64_t *) left;
	uint64_t b = *(const uint64_t *) right;

	return (a > b) - (a < b);
}

/* Draws with replacement, and again for the repeats.  No step prefers one block to another. */
static bool
draw_sparse(Pool *pool, uint64_t blocks, uint64_t size, uint64_t *sample)
{
	uint64_t distinct = 0;

	for (int attempt = 0; attempt < MAX_ATTEMPTS && distinct < size; attempt++)
	{
		for (uint64_t i = distinct; i < size; i++)
		{
			if (!draw_below(pool, blocks, &sample[i]))
				return false;
		}
		qsort(sample, size, sizeof(*sample), compare_numbers);
		distinct = 1;
		for (uint64_t i = 1; i < size; i++)
		{
			if (sample[i] != sample[distinct - 1])
				sample[distinct++] = sample[i];
		}
	}
	return distinct == size;
}

bool
sample_draw(uint64_t blocks, uint64_t size, SampleRandom source, void *arg, uint64_t *sample)
{
	Pool pool = {.source = source, .arg = arg};

	if (size > blocks)
		return false;
	if (size >= blocks / DENSE_SHARE)
		return draw_dense(&pool, blocks, size, sample);
	return draw_sparse(&pool, blocks, size, sample);
}
