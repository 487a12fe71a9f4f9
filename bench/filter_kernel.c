/*
 * filter_kernel.c
 *		Speed of the SCFMBF in C, beside libbloom.
 *
 * Both filters get the same 8-byte keys, and hashing is part of every time.
 * The contenders alternate, and each counts with its best round in CPU time.
 */
#include <bloom.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "filter/image.h"

#define ITEMS 4000000
#define FPP 0.001
#define ROUNDS 7
#define BATCH 4096

typedef struct Contest
{
	struct bloom bloom;
	ScfmbfShape shape;
	uint8_t *table;
	const uint64_t *keys;
} Contest;

/* Handles ITEMS keys, and returns how many went in or were found. */
typedef size_t (*Contender)(Contest *contest);

static void *
allocate(size_t size)
{
	void *memory = calloc(size, 1);

	if (memory == NULL)
	{
		perror("filter_kernel");
		exit(EXIT_FAILURE);
	}
	return memory;
}

static void
require(bool condition, const char *what)
{
	if (condition)
		return;
	fprintf(stderr, "filter_kernel: %s\n", what);
	exit(EXIT_FAILURE);
}

static double
cpu_seconds(void)
{
	struct timespec now;

	clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
	return (double) now.tv_sec + (double) now.tv_nsec / 1e9;
}

static size_t
insert_libbloom(Contest *contest)
{
	size_t done = 0;

	bloom_reset(&contest->bloom);
	for (size_t i = 0; i < ITEMS; i++)
		done += bloom_add(&contest->bloom, &contest->keys[i], sizeof(uint64_t)) >= 0;
	return done;
}

static size_t
insert_singly(Contest *contest)
{
	size_t done = 0;

	memset(contest->table, 0, contest->shape.bytes);
	for (size_t i = 0; i < ITEMS; i++)
		done +=
			scfmbf_insert(&contest->shape, contest->table, filter_hash_u64(contest->keys[i], 0));
	return done;
}

static size_t
hash_batch(const Contest *contest, size_t first, uint64_t *hashes)
{
	size_t count = ITEMS - first < BATCH ? ITEMS - first : BATCH;

	for (size_t i = 0; i < count; i++)
		hashes[i] = filter_hash_u64(contest->keys[first + i], 0);
	return count;
}

static size_t
insert_batched(Contest *contest)
{
	uint64_t hashes[BATCH];
	size_t done = 0;

	memset(contest->table, 0, contest->shape.bytes);
	for (size_t first = 0; first < ITEMS; first += BATCH)
		done += scfmbf_insert_many(&contest->shape, contest->table, hashes,
								   hash_batch(contest, first, hashes));
	return done;
}

static size_t
find_libbloom(Contest *contest)
{
	size_t hits = 0;

	for (size_t i = 0; i < ITEMS; i++)
		hits += bloom_check(&contest->bloom, &contest->keys[i], sizeof(uint64_t)) == 1;
	return hits;
}

static size_t
find_singly(Contest *contest)
{
	size_t hits = 0;

	for (size_t i = 0; i < ITEMS; i++)
		hits +=
			scfmbf_contains(&contest->shape, contest->table, filter_hash_u64(contest->keys[i], 0));
	return hits;
}

static size_t
find_batched(Contest *contest)
{
	uint64_t hashes[BATCH];
	bool found[BATCH];
	size_t hits = 0;

	for (size_t first = 0; first < ITEMS; first += BATCH)
	{
		size_t count = hash_batch(contest, first, hashes);

		scfmbf_contains_many(&contest->shape, contest->table, hashes, count, found);
		for (size_t i = 0; i < count; i++)
			hits += found[i];
	}
	return hits;
}

/* The contenders are libbloom, and ours singly and in batches.  Each must count "least". */
static void
race(Contest *contest, const char *name, const Contender *contenders, size_t least)
{
	double best[3] = {1e9, 1e9, 1e9};

	for (int round = 0; round < ROUNDS; round++)
	{
		for (int i = 0; i < 3; i++)
		{
			double start = cpu_seconds();
			size_t count = contenders[i](contest);
			double spent = cpu_seconds() - start;

			require(count >= least, "a filter lost an item");
			best[i] = spent < best[i] ? spent : best[i];
		}
	}
	printf("%-24s %8.1f %8.1f %8.1f %10.2f %10.2f\n", name, ITEMS / best[0] / 1e6,
		   ITEMS / best[1] / 1e6, ITEMS / best[2] / 1e6, best[0] / best[1], best[0] / best[2]);
}

/* Members are the numbers below ITEMS, in random order; "percent" of the keys are. */
static void
draw_keys(uint64_t *keys, unsigned percent)
{
	for (size_t i = 0; i < ITEMS; i++)
	{
		uint64_t random = filter_hash_u64(i, 1);

		keys[i] = (random >> 32) % ITEMS + (random % 100 < percent ? 0 : ITEMS);
	}
}

int
main(void)
{
	static const Contender inserters[] = {insert_libbloom, insert_singly, insert_batched};
	static const Contender finders[] = {find_libbloom, find_singly, find_batched};
	uint64_t *keys = allocate(ITEMS * sizeof(uint64_t));
	Contest contest = {.keys = keys};

	require(bloom_init(&contest.bloom, ITEMS, FPP) == 0 &&
				scfmbf_shape_for_fpp(&contest.shape, ITEMS, FPP, SCFMBF_DEFAULT_BUCKET_SIZE,
									 SCFMBF_UNLIMITED) == SCFMBF_SHAPE_OK,
			"could not make the filters");
	contest.table = allocate(contest.shape.bytes);

	printf("%d items at %g%%: libbloom takes %.2f bits an item, scfmbf %.2f\n", ITEMS, 100 * FPP,
		   8.0 * contest.bloom.bytes / ITEMS,
		   8.0 * (double) (IMAGE_HEADER_BYTES + contest.shape.bytes) / ITEMS);
	printf("Targets: 1 times libbloom's inserts, and 3 times its lookups\n");
	printf("%-24s %8s %8s %8s %10s %10s\n", "millions a second", "libbloom", "singly", "batched",
		   "singly/lib", "batch/lib");
	for (size_t i = 0; i < ITEMS; i++)
		keys[i] = i;
	race(&contest, "inserts up to capacity", inserters, ITEMS);
	draw_keys(keys, 100);
	race(&contest, "lookups, all present", finders, ITEMS);
	draw_keys(keys, 50);
	race(&contest, "lookups, half present", finders, ITEMS * 49 / 100);
	draw_keys(keys, 0);
	race(&contest, "lookups, none present", finders, 0);

	bloom_free(&contest.bloom);
	free(contest.table);
	free(keys);
	return EXIT_SUCCESS;
}
