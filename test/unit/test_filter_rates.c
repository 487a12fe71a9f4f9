/*
 * test_filter_rates.c
 *		Sizes and false-positive rates of both kinds of filter.
 */
#include <math.h>

#include "filter/bloom.h"
#include "filter/image.h"
#include "tap.h"

#define PROBES 250000

/* Keys are the numbers from 0 on; those from here on are never inserted. */
#define ABSENT (UINT64_C(1) << 40)

typedef struct Outcome
{
	uint64_t lost; /* refused, or not found again */
	double measured;
	double estimated;
} Outcome;

static Outcome
fill_and_probe(const ScfmbfShape *shape, uint64_t items, uint64_t probes)
{
	uint8_t *table = tap_alloc(shape->bytes);
	Outcome outcome = {0};
	uint64_t hits = 0;

	for (uint64_t key = 0; key < items; key++)
		outcome.lost += !scfmbf_insert(shape, table, filter_hash_u64(key, 0));
	for (uint64_t key = 0; key < items; key++)
		outcome.lost += !scfmbf_contains(shape, table, filter_hash_u64(key, 0));
	for (uint64_t key = 0; key < probes; key++)
		hits += scfmbf_contains(shape, table, filter_hash_u64(ABSENT + key, 0));
	outcome.measured = (double) hits / (double) probes;
	outcome.estimated = scfmbf_estimate_fpp(shape, table);
	free(table);
	return outcome;
}

static void
check_rate(const char *name, Outcome outcome, double most)
{
	tap_ok(outcome.lost == 0 && outcome.measured <= most &&
			   fabs(outcome.estimated / outcome.measured - 1) < 0.2,
		   "%s: %.3g measured, %.3g estimated, %.3g allowed", name, outcome.measured,
		   outcome.estimated, most);
}

static ScfmbfShape
shape_for(uint64_t items, double fpp, int bucket_size, int max_merges)
{
	ScfmbfShape shape;

	if (scfmbf_shape_for_fpp(&shape, items, fpp, bucket_size, max_merges) != SCFMBF_SHAPE_OK)
		tap_bail("no shape for the rate");
	return shape;
}

static void
test_space(void)
{
	double worst = 0;

	for (uint64_t items = 100000; items < 160000000; items += items / 50)
	{
		ScfmbfShape shape = shape_for(items, 0.001, 4, SCFMBF_UNLIMITED);

		worst = fmax(worst, 8.0 * (double) (IMAGE_HEADER_BYTES + shape.bytes) / (double) items);
	}
	tap_ok(worst <= 13, "0.1%% takes %.2f bits an item at most", worst);
}

static void
test_capacity(void)
{
	uint64_t lost = 0;

	for (int size = SCFMBF_MIN_BUCKET_SIZE; size <= SCFMBF_MAX_BUCKET_SIZE; size++)
	{
		ScfmbfShape shape = shape_for(30000, 0.01, size, 0);

		check_rate("a plain cuckoo filter at capacity", fill_and_probe(&shape, 30000, PROBES),
				   0.01);
	}
	for (uint64_t items = 1; items <= 400; items++)
	{
		ScfmbfShape shape = shape_for(items, 0.001, 4, 0);

		lost += fill_and_probe(&shape, items, 1).lost;
	}
	tap_ok(lost == 0, "small filters reach their capacity without merging");
}

static void
test_overload(void)
{
	ScfmbfShape shape;

	scfmbf_shape_for_items(&shape, scfmbf_with_margin(50000), 16, 4, SCFMBF_UNLIMITED);
	check_rate("f = 16 at 1.25 times capacity", fill_and_probe(&shape, 62500, PROBES), 0.012);
	check_rate("f = 16 at twice capacity", fill_and_probe(&shape, 100000, PROBES), 0.075);
	scfmbf_shape_for_items(&shape, 10000, 7, 2, SCFMBF_UNLIMITED);
	check_rate("f = 7, b = 2 at twice capacity", fill_and_probe(&shape, 20000, PROBES), 0.5);
}

static void
test_bloom(uint64_t items, int hashes)
{
	BloomShape shape;
	uint64_t lost = 0;
	uint64_t hits = 0;
	double promised = ldexp(PROBES, -hashes);

	if (!bloom_shape_for_items(&shape, items, hashes))
		tap_bail("no shape for the Bloom filter");

	/* A small filter's rate is a matter of luck, so take the mean of many. */
	for (uint64_t seed = 0; seed < 100; seed++)
	{
		uint8_t *table = tap_alloc(shape.bytes);

		for (uint64_t key = 0; key < items; key++)
			bloom_insert(&shape, table, filter_hash_u64(key, seed));
		for (uint64_t key = 0; key < items; key++)
			lost += !bloom_contains(&shape, table, filter_hash_u64(key, seed));
		for (uint64_t key = 0; key < PROBES / 100; key++)
			hits += bloom_contains(&shape, table, filter_hash_u64(ABSENT + key, seed));
		free(table);
	}
	tap_ok(lost == 0 && hits > 0 && (double) hits <= promised + 3 * sqrt(promised),
		   "a Bloom filter of %d items: %d false positives, %.0f promised", (int) items, (int) hits,
		   promised);
}

static void
test_limits(void)
{
	ScfmbfShape shape;
	BloomShape bloom;

	tap_ok(scfmbf_shape(&shape, 3, 8, 4, 0) == SCFMBF_SHAPE_INVALID &&
			   scfmbf_shape(&shape, 2, 33, 4, 0) == SCFMBF_SHAPE_INVALID &&
			   scfmbf_shape(&shape, 2, 8, 9, 0) == SCFMBF_SHAPE_INVALID &&
			   scfmbf_shape_for_fpp(&shape, 10, NAN, 4, 0) == SCFMBF_SHAPE_INVALID,
		   "dimensions out of range are refused");
	tap_ok(scfmbf_shape_for_fpp(&shape, UINT64_MAX, 0.001, 4, 0) == SCFMBF_SHAPE_TOO_LARGE &&
			   scfmbf_shape_for_fpp(&shape, 170000000, 0.001, 4, 0) == SCFMBF_SHAPE_TOO_LARGE,
		   "so are tables past the limit");
	tap_ok(scfmbf_shape(&shape, 2, 4, 2, 1000) == SCFMBF_SHAPE_NO_COUNTER,
		   "and counters wider than the bucket");
	tap_ok(!bloom_shape(&bloom, 0, 1) && !bloom_shape(&bloom, 8, BLOOM_MAX_HASHES + 1) &&
			   !bloom_shape_for_items(&bloom, UINT32_MAX, 8),
		   "and impossible Bloom filters");
}

int
main(void)
{
	tap_ok(filter_hash("", 0, 0) == UINT64_C(0x2D06800538D394C2), "the hash is XXH3");
	tap_ok(filter_hash_u64(0x0201, 7) == filter_hash("\1\2\0\0\0\0\0", 8, 7),
		   "numbers are hashed in little-endian order");
	test_space();
	test_capacity();
	test_overload();
	test_bloom(6, 8);
	test_bloom(1000, 8);
	test_limits();
	return tap_done();
}
