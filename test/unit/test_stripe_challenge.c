/*
 * test_stripe_challenge.c
 *		That the filters decide a challenge, are as strong as stated, and guard repairs.
 */
#include <math.h>

#include "shards.h"

#define YES STRIPE_ANSWER_YES
#define NO STRIPE_ANSWER_NO
#define UNKNOWN STRIPE_ANSWER_UNKNOWN

static const char *const filter_names[] = {"scfmbf", "bloom"};

static bool
verdict_is(StripeReader *reader, int shard, uint32_t block, StripeAnswer answer,
		   StripeProblem problem)
{
	StripeVerdict verdict;

	return stripe_challenge(reader, shard, block, &verdict) == STRIPE_OK &&
		   verdict.ok == (problem == STRIPE_PROBLEM_NONE) && verdict.in_sbf == answer &&
		   verdict.in_rbf == answer && verdict.problem == problem;
}

/* Flips a bit in each byte of the block in turn. */
static bool
every_flip_is_found(Shards *shards, StripeReader *reader, int shard, uint32_t block,
					StripeAnswer answer)
{
	bool found = true;

	for (size_t byte = 0; byte < BLOCK; byte++)
	{
		shards_flip(shards, shard, block, 8 * byte + byte % 7);
		found &= verdict_is(reader, shard, block, answer, STRIPE_PROBLEM_CORRUPT);
		shards_flip(shards, shard, block, 8 * byte + byte % 7);
	}
	return found;
}

static void
test_verdicts(StripeFilter filter)
{
	Shards *shards = shards_create(shards_coding(4, 2, filter), 180 * 4 * BODY, 100, 1);
	StripeReader *reader = shards_open(shards);
	uint32_t coded = shards->geometry.coded_blocks;
	const char *name = filter_names[filter];
	bool passed = true;

	for (uint32_t block = 0; block < shards->geometry.blocks; block++)
	{
		for (int shard = 0; shard < 6; shard++)
			passed &= verdict_is(reader, shard, block, block < coded ? YES : UNKNOWN,
								 STRIPE_PROBLEM_NONE);
	}
	tap_ok(passed, "%s: every sound block passes, filter blocks by their tag", name);
	tap_ok(shards->blocks_read == 6 * shards->geometry.blocks + 2,
		   "%s: at the cost of one more block for each segment", name);

	tap_ok(every_flip_is_found(shards, reader, 0, 0, NO) &&
			   every_flip_is_found(shards, reader, 5, coded - 1, NO),
		   "%s: a flip in any byte of data or parity is in neither filter", name);
	tap_ok(every_flip_is_found(shards, reader, 3, coded, UNKNOWN),
		   "%s: a flip in any byte of a filter block fails", name);

	shards_forge(shards, 1, 5, 100, 1);
	tap_ok(verdict_is(reader, 1, 5, NO, STRIPE_PROBLEM_CORRUPT),
		   "%s: a wrong block with a valid tag is in neither filter", name);
	memcpy(shards_block(shards, 2, 6), shards_block(shards, 2, 7), BLOCK);
	memcpy(shards_block(shards, 2, 8), shards_block(shards, 3, 8), BLOCK);
	tap_ok(verdict_is(reader, 2, 6, NO, STRIPE_PROBLEM_CORRUPT) &&
			   verdict_is(reader, 2, 8, NO, STRIPE_PROBLEM_CORRUPT),
		   "%s: nor is another member of its SBF or its RBF", name);
	stripe_reader_close(reader);
	shards_destroy(shards);
}

static void
test_missing_parts(void)
{
	Shards *shards = shards_create(shards_coding(2, 1, 0), 8 * BODY, 5, 2);
	StripeReader *reader = shards_open(shards);
	uint32_t last = shards->geometry.blocks - 1;
	uint32_t bad[8];
	uint64_t seed = 2;
	StripeVerdict verdict;

	shards_spoil(shards, last, 0x6, &seed);
	tap_ok(verdict_is(reader, 1, 0, YES, STRIPE_PROBLEM_NONE) && shards->reported[last] == 0x6,
		   "any one copy of the filters answers, and the bad ones are reported");

	shards->absent = 0x2;
	shards->io_errors[1] = 0x4;
	tap_ok(verdict_is(reader, 1, 0, NO, STRIPE_PROBLEM_ABSENT) &&
			   verdict_is(reader, 2, 1, NO, STRIPE_PROBLEM_UNREADABLE),
		   "a block that cannot be read fails, and says why");
	tap_ok(stripe_check(reader, 0x5, 1, 2, bad) == STRIPE_OK && bad[0] == 0x4 && bad[1] == 0,
		   "a check keeps to its rows and shards");

	shards_restore(shards);
	stripe_reader_trim(reader);
	shards_spoil(shards, last, 0x7, &seed);
	tap_ok(verdict_is(reader, 0, 0, UNKNOWN, STRIPE_PROBLEM_NONE) &&
			   every_flip_is_found(shards, reader, 0, 0, UNKNOWN),
		   "with no copy left the tag decides, and covers every byte too");
	tap_ok(!stripe_block_row_is_lost(&shards->info, last, 0x7) &&
			   stripe_block_row_is_lost(&shards->info, last - 1, 0x5) &&
			   !stripe_block_row_is_lost(&shards->info, 0, 0x4),
		   "only coded rows with more than t bad blocks are lost");

	bad[0] = 0x8;
	tap_ok(stripe_challenge(reader, 3, 0, &verdict) == STRIPE_INVALID &&
			   stripe_challenge(reader, -1, 0, &verdict) == STRIPE_INVALID &&
			   stripe_challenge(reader, 0, last + 1, &verdict) == STRIPE_INVALID &&
			   stripe_check(reader, 0x7, 1, UINT32_MAX, bad) == STRIPE_INVALID &&
			   stripe_rebuild(reader, last, 2, bad, shards_put, shards) == STRIPE_INVALID &&
			   stripe_rebuild(reader, 0, 1, bad, shards_put, shards) == STRIPE_INVALID,
		   "blocks and shards that do not exist are refused");
	stripe_reader_close(reader);
	shards_destroy(shards);
}

static void
test_rebuilt_blocks_are_checked(void)
{
	Shards *shards = shards_create(shards_coding(2, 1, 0), 5 * BODY, 5, 3);
	StripeReader *reader = shards_open(shards);
	uint32_t bad[] = {0x1, 0x1, 0x1};

	shards_remove(shards, 0x1);
	shards_forge(shards, 2, 1, 0, 1);
	tap_ok(stripe_rebuild(reader, 0, 3, bad, shards_put, shards) == STRIPE_MALFORMED &&
			   bad[0] == 0 && bad[1] == 0x1 && bad[2] == 0 && shards->wrong_puts == 0,
		   "a block that decodes wrongly is withheld, and its neighbours are not");

	shards_restore(shards);
	bad[1] = 0x7;
	shards_flip(shards, 1, 1, 0);
	tap_ok(stripe_rebuild(reader, 0, 3, bad, shards_put, shards) == STRIPE_OK &&
			   shards_intact(shards),
		   "blocks wrongly thought bad still serve as sources");
	stripe_reader_close(reader);
	shards_destroy(shards);
}

/* The exact rate of a stored filter, after its seed byte. */
static double
filter_rate(const FilterShape *shape, const uint8_t *filter)
{
	int set = 0;

	if (shape->kind == STRIPE_FILTER_SCFMBF)
		return scfmbf_estimate_fpp(&shape->scfmbf, filter + 1);
	for (size_t i = 1; i < shape->bytes; i++)
		set += __builtin_popcount(filter[i]);
	return pow((double) set / shape->bloom.bits, shape->bloom.hashes);
}

/* The highest rate of "count" filters that lie end to end; counts those that took another seed. */
static double
worst_rate(const FilterShape *shape, const uint8_t *filters, uint32_t count, int *reseeded)
{
	double worst = 0;

	for (uint32_t i = 0; i < count; i++)
	{
		worst = fmax(worst, filter_rate(shape, filters + i * shape->bytes));
		*reseeded += filters[i * shape->bytes] != 0;
	}
	return worst;
}

static void
test_strength(StripeFilter filter)
{
	static const uint32_t lengths[] = {1, 2, 3, 7, 14, 21, 100000};
	static BlockDigest digests[2048];
	static uint8_t filters[FILTER_BODY_BYTES - DESCRIPTION_BYTES];
	uint64_t seed = 4;
	double worst = 0;
	int reseeded = 0;
	bool sound = true;

	for (int width = 2; width <= STRIPE_MAX_SHARDS; width++)
	{
		for (size_t i = 0; i < sizeof(lengths) / sizeof(*lengths); i++)
		{
			SegmentShape shape;
			const uint8_t *rbfs;

			filters_shape(&shape, filter, width, lengths[i], sizeof(filters));
			tap_random_bytes(&seed, digests, sizeof(digests));
			memset(filters, 0, sizeof(filters));
			sound &= filters_build(&shape, digests, shape.rows, filters);
			for (uint32_t item = 0; item < shape.rows * width; item++)
				sound &= filters_in_sbf(&shape, filters, (int) item % width, &digests[item]) &&
						 filters_in_rbf(&shape, filters, item / width, &digests[item]);
			rbfs = filters + width * shape.sbf.bytes;
			worst = fmax(worst, worst_rate(&shape.sbf, filters, width, &reseeded) *
									worst_rate(&shape.rbf, rbfs, shape.rows, &reseeded));
		}
	}
	tap_ok(sound && reseeded > 0, "%s: filters of every width hold their items; %d took a new seed",
		   filter_names[filter], reseeded);
	tap_ok(worst > 0 && log2(worst) <= -50, "%s: the weakest SBF and RBF together err at 2^%.2f",
		   filter_names[filter], log2(worst));
}

int
main(void)
{
	for (int filter = STRIPE_FILTER_SCFMBF; filter <= STRIPE_FILTER_BLOOM; filter++)
	{
		test_verdicts(filter);
		test_strength(filter);
	}
	test_missing_parts();
	test_rebuilt_blocks_are_checked();
	return tap_done();
}
