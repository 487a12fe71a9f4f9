/*
 * load.c
 *		Capacity, false positives and false negatives against load.
 *
 * The load is the number of items offered, divided by the slots.
 */
#include <math.h>
#include <stdlib.h>

#include "filter/bloom.h"
#include "published.h"

#define FINGERPRINT_BITS 16
#define PROBES 2000000

/* Loads go in twentieths. */
#define STEPS_A_UNIT 20

static size_t
items_at(int step)
{
	return (size_t) PUBLISHED_SLOTS * (size_t) step / STEPS_A_UNIT;
}

static uint64_t
item(size_t number)
{
	return filter_hash_u64(number, 1);
}

static uint8_t *
make_table(ScfmbfShape *shape, int max_merges)
{
	require(scfmbf_shape(shape, PUBLISHED_BUCKETS, FINGERPRINT_BITS, PUBLISHED_BUCKET_SIZE,
						 max_merges) == SCFMBF_SHAPE_OK,
			"no such shape");
	return allocate(shape->bytes);
}

/* Prints the share of the slots that went in before the first refusal, and the rate. */
static void
measure_scfmbf(size_t items, int max_merges)
{
	ScfmbfShape shape;
	uint8_t *table = make_table(&shape, max_merges);
	size_t held = 0;
	double hits = 0;

	while (held < items && scfmbf_insert(&shape, table, item(held)))
		held++;
	for (int i = 0; i < PROBES; i++)
		hits += scfmbf_contains(&shape, table, next_random());
	printf(" %.3f %.3g", (double) held / PUBLISHED_SLOTS, hits / PROBES);
	free(table);
}

/* In the same bytes, with the best number of hashes for a load of 1. */
static void
measure_bloom(size_t items)
{
	ScfmbfShape rival;
	uint8_t *table = make_table(&rival, 0);
	size_t bits = 8 * rival.bytes;
	BloomShape shape;
	double hits = 0;

	require(bloom_shape(&shape, bits, (int) lround(M_LN2 * (double) bits / PUBLISHED_SLOTS)),
			"no such Bloom filter");
	for (size_t i = 0; i < items; i++)
		bloom_insert(&shape, table, item(i));
	for (int i = 0; i < PROBES; i++)
		hits += bloom_contains(&shape, table, next_random());
	printf(" %.3g", hits / PROBES);
	free(table);
}

void
evaluate_load(void)
{
	printf("load cuckoo_held cuckoo r3_held r3 r5_held r5 scfmbf_held scfmbf bloom\n");
	for (int step = 10; step <= 3 * STEPS_A_UNIT; step += step >= 16 && step < 26 ? 1 : 2)
	{
		printf("%.2f", (double) step / STEPS_A_UNIT);
		measure_scfmbf(items_at(step), 0);
		measure_scfmbf(items_at(step), 3);
		measure_scfmbf(items_at(step), 5);
		measure_scfmbf(items_at(step), SCFMBF_UNLIMITED);
		measure_bloom(items_at(step));
		printf("\n");
	}
}

/* The share of the accepted items that are reported absent; "deleting" takes every other out. */
static double
published_losses(size_t items, bool undo, bool deleting)
{
	Published *filter = allocate(sizeof(Published));
	bool *accepted = allocate(items);
	double expected = 0;
	double lost = 0;

	filter->undo = undo;
	for (size_t i = 0; i < items; i++)
		accepted[i] = published_insert(filter, item(i));
	for (size_t i = 0; deleting && i < items; i += 2)
	{
		if (accepted[i])
			published_delete(filter, item(i));
		accepted[i] = false;
	}
	for (size_t i = 0; i < items; i++)
	{
		expected += accepted[i];
		lost += accepted[i] && !published_contains(filter, item(i));
	}
	free(accepted);
	free(filter);
	return lost / expected;
}

/* The same for the extension's filter: the items missed before the deletes, or after. */
static double
corrected_losses(size_t items)
{
	ScfmbfShape shape;
	uint8_t *table = make_table(&shape, SCFMBF_UNLIMITED);
	double lost = 0;

	for (size_t i = 0; i < items; i++)
		scfmbf_insert(&shape, table, item(i));
	for (size_t i = 0; i < items; i += 2)
		lost += !scfmbf_delete(&shape, table, item(i));
	for (size_t i = 1; i < items; i += 2)
		lost += !scfmbf_contains(&shape, table, item(i));
	free(table);
	return lost / (double) items;
}

void
evaluate_losses(void)
{
	printf("load dropping undoing deleting corrected\n");
	for (int step = 10; step <= 2 * STEPS_A_UNIT; step++)
	{
		size_t items = items_at(step);

		printf("%.2f", (double) step / STEPS_A_UNIT);
		printf(" %.3g", published_losses(items, false, false));
		printf(" %.3g", published_losses(items, true, false));
		printf(" %.3g", published_losses(items, true, true));
		printf(" %.3g\n", corrected_losses(items));
	}
}
