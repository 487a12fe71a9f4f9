/*
 * test_sample.c
 *		The size of an audit's sample, and that it is drawn uniformly.
 */
#include <math.h>
#include <string.h>

#include "stripe/sample.h"
#include "tap.h"

static bool
seeded_source(void *arg, void *buffer, size_t size)
{
	for (size_t done = 0; done < size; done += sizeof(uint64_t))
	{
		uint64_t word = tap_random(arg);

		memcpy((char *) buffer + done, &word, sizeof(word));
	}
	return true;
}

/* Fills with one byte, and fails if that is zero. */
static bool
broken_source(void *arg, void *buffer, size_t size)
{
	memset(buffer, *(int *) arg, size);
	return *(int *) arg != 0;
}

/* The hypergeometric law by another road: C(N - D, n) / C(N, n). */
static double
model_detection(double blocks, double damaged, double size)
{
	if (damaged + size > blocks)
		return 1;
	return 1 - exp(lgamma(blocks - damaged + 1) - lgamma(blocks - damaged - size + 1) -
				   lgamma(blocks + 1) + lgamma(blocks - size + 1));
}

static void
test_sizes(void)
{
	uint64_t seed = 1;
	uint64_t largest = 0;
	bool least = true;

	for (uint64_t blocks = 1; blocks < UINT64_C(1) << 60;
		 blocks += 1 + (blocks < 2000 ? 0 : blocks / 20))
	{
		uint64_t size = sample_size(blocks, 0.99, 0.01);

		largest = size > largest ? size : largest;
	}
	tap_ok(largest == 459, "the default sample grows to 459 blocks, and no further");

	for (int i = 0; i < 3000; i++)
	{
		uint64_t blocks = 1 + tap_random_below(&seed, UINT64_C(2) << i % 18);
		uint64_t permille = 1 + tap_random_below(&seed, i % 2 ? 20 : 1000);
		double confidence = (double) (1 + tap_random_below(&seed, 9999)) / 10000;
		uint64_t damaged = (blocks * permille + 999) / 1000;
		uint64_t size = sample_size(blocks, confidence, (double) permille / 1000);
		double detection = model_detection(blocks, damaged, size);

		least &= sample_damaged_blocks(blocks, (double) permille / 1000) == damaged &&
				 fabs(sample_detection(blocks, damaged, size) - detection) < 1e-7 &&
				 detection > confidence - 1e-7 &&
				 model_detection(blocks, damaged, size - 1) < confidence + 1e-7;
	}
	tap_ok(least, "each sample is the smallest that reaches its confidence");

	tap_ok(sample_size(0, 0.99, 0.01) == 0 && sample_size(1000, 1, 0.5) == 1000 &&
			   sample_size(1000, 0.99, 1) == 1 && sample_size(1000, 0.4995, 1e-300) == 500,
		   "no blocks, full confidence, full damage and next to no damage");
	tap_ok(sample_detection(10, 0, 10) == 0 && sample_detection(10, 3, 0) == 0 &&
			   sample_detection(10, 3, 8) == 1,
		   "detection is impossible or certain at the extremes");
}

/* Draws pairs, and compares the count of each with its share by Pearson's test. */
static void
test_uniform_pairs(int blocks, const char *kind)
{
	int counts[16][16] = {0};
	int pairs = blocks * (blocks - 1) / 2;
	uint64_t seed = 2;
	double statistic = 0;
	bool drawn = true;

	for (int i = 0; i < 200 * pairs && drawn; i++)
	{
		uint64_t pair[2];

		drawn = sample_draw(blocks, 2, seeded_source, &seed, pair) && pair[0] < pair[1] &&
				pair[1] < (uint64_t) blocks;
		if (drawn)
			counts[pair[0]][pair[1]]++;
	}
	for (int low = 0; low < blocks; low++)
	{
		for (int high = low + 1; high < blocks; high++)
			statistic += pow(counts[low][high] - 200, 2) / 200;
	}
	tap_ok(drawn && statistic < pairs + 4 * sqrt(2.0 * pairs),
		   "%s samples are uniform: chi-square is %.0f for %d pairs", kind, statistic, pairs);
}

static void
test_draws(void)
{
	static uint64_t sample[1000];
	uint64_t seed = 3;
	uint64_t huge = UINT64_C(3) << 62;
	bool rising = true;
	int low_third = 0;
	int byte;

	for (uint64_t size = 0; size <= 1000; size += 10)
	{
		rising &= sample_draw(1000, size, seeded_source, &seed, sample);
		for (uint64_t i = 0; i < size; i++)
			rising &= sample[i] < 1000 && (i == 0 || sample[i] > sample[i - 1]);
	}
	tap_ok(rising, "samples of any share are in range, rising, and without repeats");

	/* A plain remainder would put half of these in the lowest third. */
	rising = sample_draw(huge, 1000, seeded_source, &seed, sample);
	for (int i = 0; i < 1000; i++)
		low_third += sample[i] < huge / 3;
	tap_ok(rising && abs(low_third - 333) < 60, "a huge range is drawn from without bias");

	tap_ok(!sample_draw(5, 6, seeded_source, &seed, sample), "too large a sample is refused");
	byte = 0;
	tap_ok(!sample_draw(1000, 5, broken_source, &byte, sample) &&
			   !sample_draw(10, 5, broken_source, &byte, sample),
		   "a source that fails is reported");
	byte = 1;
	tap_ok(!sample_draw(1000, 5, broken_source, &byte, sample), "so is one that is stuck");
}

int
main(void)
{
	test_sizes();
	test_uniform_pairs(7, "dense");
	test_uniform_pairs(16, "sparse");
	test_draws();
	return tap_done();
}
