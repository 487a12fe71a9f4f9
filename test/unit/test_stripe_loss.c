/*
 * test_stripe_loss.c
 *		Reading and repairing under every kind of loss, against a plain model.
 */
#include "shards.h"

/* With up to t shards gone all is well; with more, nothing wrong is read or written. */
static bool
survives_removal(Shards *shards, uint32_t gone)
{
	bool bearable = __builtin_popcount(gone) <= shards->info.coding.parity_shards;
	int lost;

	shards_restore(shards);
	shards_remove(shards, gone);
	lost = shards_scan_afresh(shards, true);
	if (lost != shards_scan_afresh(shards, false))
		return false;
	if (!bearable)
		return lost > 0 && shards_repair(shards) == STRIPE_LOST;
	return lost == 0 && shards_repair(shards) == STRIPE_OK && shards_intact(shards);
}

/* Every set of up to "most" shards. */
static void
test_every_pattern(int data, int parity, uint32_t rows, int most, int expected)
{
	Shards *shards = shards_create(shards_coding(data, parity, STRIPE_FILTER_SCFMBF),
								   rows * data * BODY - 1000, 40, 1);
	int survived = 0;

	for (uint32_t gone = 0; gone <= shards_all(shards); gone++)
		survived += __builtin_popcount(gone) <= most && survives_removal(shards, gone);
	tap_ok(survived == expected, "%d+%d: %d of %d patterns of up to %d missing shards", data,
		   parity, survived, expected, most);
	shards_destroy(shards);
}

static void
test_wide_code(int data, int parity)
{
	Shards *shards =
		shards_create(shards_coding(data, parity, parity % 2), 2 * data * BODY - 1000, 20, data);
	uint64_t seed = 2;
	bool passed = survives_removal(shards, STRIPE_SHARD_BIT(parity) - 1);

	for (int i = 0; i < 25; i++)
		passed &= survives_removal(shards, shards_pick(shards, parity, &seed));
	tap_ok(passed, "%d+%d: samples of %d missing shards", data, parity, parity);
	tap_ok(survives_removal(shards, shards_pick(shards, parity + 1, &seed)),
		   "%d+%d: one more is reported as lost", data, parity);
	shards_destroy(shards);
}

/* Long enough for two segments of filters. */
static void
test_every_row_damaged(int data, int parity, StripeFilter filter, uint32_t rows)
{
	Shards *shards = shards_create(shards_coding(data, parity, filter), rows * data * BODY, 500, 3);
	uint64_t seed = 3;

	for (uint32_t block = 0; block < shards->geometry.blocks; block++)
		shards_spoil(shards, block, shards_pick(shards, parity, &seed), &seed);
	tap_ok(shards->geometry.blocks - shards->geometry.coded_blocks == 2 &&
			   shards_scan_afresh(shards, true) == 0 && shards_scan_afresh(shards, false) == 0,
		   "%d+%d: reads are right with %d bad blocks in every row", data, parity, parity);
	tap_ok(shards_repair(shards) == STRIPE_OK && shards_intact(shards),
		   "%d+%d: and repair restores every byte", data, parity);

	shards_restore(shards);
	for (uint32_t block = 0; block < shards->geometry.blocks; block++)
	{
		int count = block < shards->geometry.coded_blocks ? parity : data + parity;

		shards_spoil(shards, block, shards_pick(shards, count, &seed), &seed);
	}
	tap_ok(shards_repair(shards) == STRIPE_OK && shards_intact(shards),
		   "%d+%d: also when all filter blocks are bad too", data, parity);
	shards_destroy(shards);
}

/* The model's own reading of the format: is a byte range of the stream beyond repair? */
static bool
range_is_lost(const Shards *shards, size_t offset, size_t size)
{
	size_t width = shards->info.coding.data_shards;

	for (size_t index = offset / BODY; size > 0 && index * BODY < offset + size; index++)
	{
		size_t start = index / (16 * width) * 16;
		size_t left = shards->geometry.coded_blocks - start;
		size_t height = left < 16 ? left : 16;
		size_t within = index - start * width;
		uint32_t bad = shards_bad(shards, start + within % height);

		if ((bad & STRIPE_SHARD_BIT(within / height)) != 0 &&
			__builtin_popcount(bad) > shards->info.coding.parity_shards)
			return true;
	}
	return false;
}

static int
lost_chunks(const Shards *shards)
{
	size_t offset = 0;
	int lost = 0;

	if (range_is_lost(shards, shards->info.payload_bytes, (size_t) shards->info.chunks * 8))
		return (int) shards->info.chunks;
	for (uint32_t i = 0; i < shards->info.chunks; i++)
	{
		lost += range_is_lost(shards, offset, shards->chunks[i].bytes);
		offset += shards->chunks[i].bytes;
	}
	return lost;
}

/* After a repair, only lost rows may be bad, and filters that can no longer be derived. */
static bool
only_lost_rows_remain(const Shards *shards, StripeStatus status)
{
	bool any_lost = false;

	for (uint32_t block = 0; block < shards->geometry.blocks; block++)
	{
		uint32_t bad = shards_bad(shards, block);

		if (stripe_block_row_is_lost(&shards->info, block, bad))
			any_lost = true;
		else if (bad != 0 && !(any_lost && bad == shards_all(shards)))
			return false;
	}
	return status == (any_lost ? STRIPE_LOST : STRIPE_OK);
}

static bool
random_case_holds(uint64_t seed, int *with_loss)
{
	int data = 1 + (int) tap_random_below(&seed, 6);
	int parity = 1 + (int) tap_random_below(&seed, 3);
	uint32_t bytes = tap_random_below(&seed, (uint64_t) 1 << (8 + tap_random_below(&seed, 13)));
	uint32_t chunks = 1 + tap_random_below(&seed, (uint64_t) 1 << tap_random_below(&seed, 9));
	Shards *shards = shards_create(shards_coding(data, parity, seed % 2), bytes, chunks, seed);
	int most = parity + (int) tap_random_below(&seed, 2);
	StripeReader *reader = shards_open(shards);
	int lost;
	bool holds;

	for (uint32_t block = 0; block < shards->geometry.blocks; block++)
	{
		int count = (int) tap_random_below(&seed, most + 1);

		shards_spoil(shards, block, shards_pick(shards, count, &seed), &seed);
	}
	lost = lost_chunks(shards);
	*with_loss += lost > 0;
	holds = shards_scan(shards, reader, false) == lost &&
			shards_scan(shards, reader, true) == lost &&
			shards_scan_parts(shards, reader, false) == lost &&
			shards_scan_parts(shards, reader, true) == lost;
	stripe_reader_close(reader);
	holds = holds && only_lost_rows_remain(shards, shards_repair(shards));
	shards_destroy(shards);
	return holds;
}

static void
test_random_cases(void)
{
	int failed = 0;
	int with_loss = 0;

	for (uint64_t seed = 0; seed < 400; seed++)
	{
		if (!random_case_holds(seed, &with_loss))
		{
			printf("# seed %d fails\n", (int) seed);
			failed++;
		}
	}
	tap_ok(failed == 0 && with_loss > 20,
		   "400 random stripes and damages agree with the model, %d of them with lost rows",
		   with_loss);
}

static void
test_lost_row(void)
{
	Shards *shards = shards_create(shards_coding(4, 2, 0), 40 * 4 * BODY, 300, 4);
	StripeReader *reader = shards_open(shards);
	StripeChunk chunk;
	StripeLoss loss;
	uint64_t seed = 4;

	shards_spoil(shards, 0, 0x13, &seed);
	shards_spoil(shards, 30, 0x21, &seed);
	tap_ok(stripe_read_chunk(reader, 0, true, &chunk) == STRIPE_LOST && chunk.first_row == 0 &&
			   chunk.rows == shards->chunks[0].rows,
		   "a lost chunk says which rows it had");
	loss = stripe_last_loss(reader);
	tap_ok(loss.block == 0 && loss.failed == 0x13, "and which block row and shards failed");
	tap_ok(shards_repair(shards) == STRIPE_LOST && shards_bad(shards, 0) == 0x13 &&
			   shards_bad(shards, 30) == 0,
		   "repair leaves a lost row alone, and goes on");
	shards_restore(shards);
	tap_ok(shards_scan(shards, reader, true) == 0, "the same reader succeeds once disks are back");
	stripe_reader_close(reader);
	shards_destroy(shards);
}

static void
test_bad_files(void)
{
	Shards *shards = shards_create(shards_coding(4, 2, 0), 20 * 4 * BODY, 100, 5);

	shards->length[0] = 0;
	shards->length[2] = 7;
	tap_ok(shards_scan_afresh(shards, true) == 0 &&
			   shards->last_problem == STRIPE_PROBLEM_UNREADABLE && shards->reported[6] == 0x1 &&
			   shards->reported[7] == 0x5,
		   "an empty and a short file lose only the blocks that they lack");
	tap_ok(shards_repair(shards) == STRIPE_OK && shards->puts > 0, "and are filled in");

	shards_restore(shards);
	shards_flip(shards, 4, 3, 5000);
	shards_remove(shards, 0x1);
	tap_ok(shards_scan_afresh(shards, true) == 0 && shards->reported[3] == 0x11,
		   "rotten parity is noticed, and not decoded from");

	shards->read_only = 0x1;
	tap_ok(shards_repair(shards) == STRIPE_OK && shards_bad(shards, 3) == 0x1,
		   "blocks that could not be written stay marked as bad");
	shards_destroy(shards);
}

/* Does the second stripe's shard 1, in the place of the first's, count as wholly bad? */
static void
test_impostor(const char *what, bool same_key, bool same_id)
{
	Shards *shards = shards_create(shards_coding(2, 1, 0), 50000, 10, 6);
	Shards *other = shards_create(shards_coding(2, 1, 0), 50000, 10, 6);

	other->key[31] ^= !same_key;
	other->info.id[15] ^= !same_id;
	other->payload[49999] ^= 1;
	shards_write(other);
	memcpy(shards->stored[1], other->stored[1], shards->geometry.blocks * BLOCK);
	tap_ok(shards_scan_afresh(shards, true) == 0 &&
			   shards->last_problem == STRIPE_PROBLEM_CORRUPT &&
			   shards_repair(shards) == STRIPE_OK && shards_intact(shards),
		   "a shard of %s is an erasure", what);
	shards_destroy(other);
	shards_destroy(shards);
}

int
main(void)
{
	test_every_pattern(1, 1, 20, 2, 4);
	test_every_pattern(4, 2, 18, 6, 64);
	test_every_pattern(8, 3, 2, 4, 562);
	test_wide_code(31, 1);
	test_wide_code(28, 4);
	test_wide_code(16, 16);
	test_wide_code(1, 31);
	test_every_row_damaged(4, 2, STRIPE_FILTER_SCFMBF, 170);
	test_every_row_damaged(8, 3, STRIPE_FILTER_BLOOM, 90);
	test_random_cases();
	test_lost_row();
	test_bad_files();
	test_impostor("an earlier stripe", true, false);
	test_impostor("another table or cluster", false, true);
	return tap_done();
}
