/*
 * fuzz_stripe.c
 *		The stripe reader on damaged and on forged shards.
 *
 * The first byte picks a stripe, and every six after it do one harm.  As long as
 * no tag is forged, all answers must agree with the model.  With forged tags the
 * answers are anyone's guess, but must stay within bounds.
 */
#include "codec/compress.h"
#include "filter/bits.h"
#include "shards.h"

#define STEP_BYTES 6
#define MAX_STEPS 24
#define MAX_BLOCKS 32

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void
insist(bool holds)
{
	if (!holds)
		abort();
}

/* Mostly small, for speed, and with much directory, since that is what gets parsed. */
static Shards *
pick_stripe(uint8_t choice)
{
	static const struct
	{
		int data;
		int parity;
		uint32_t bytes;
		uint32_t chunks;
	} recipes[] = {
		{1, 1, 10, 1}, {2, 1, 0, 40}, {2, 2, 16100, 60}, {4, 2, 40000, 9}, {1, 1, 140000, 5}};
	static Shards *made[2][5];
	int filter = choice >> 7;
	int kind = choice % 32 == 31 ? 4 : choice % 4;

	if (made[filter][kind] == NULL)
		made[filter][kind] =
			shards_create(shards_coding(recipes[kind].data, recipes[kind].parity, filter),
						  recipes[kind].bytes, recipes[kind].chunks, kind);
	shards_restore(made[filter][kind]);
	made[filter][kind]->wrong_puts = 0;
	return made[filter][kind];
}

/* Returns whether it forged a tag. */
static bool
do_harm(Shards *shards, const uint8_t *step)
{
	int shard = step[1] % shards->geometry.shards;
	uint32_t block = step[2] % shards->geometry.blocks;
	uint64_t number = bits_load(step + 3, 2);
	size_t at = shards->info.payload_bytes + number % ((size_t) shards->info.chunks * 8);
	Placement placement;
	StreamPlace place;

	switch (step[0] % 8)
	{
		case 0:
			shards_remove(shards, STRIPE_SHARD_BIT(shard));
			return false;
		case 1:
			shards->length[shard] = block;
			return false;
		case 2:
		case 3:
			shards_block(shards, shard, block)[number % BLOCK] ^= step[5];
			return false;
		case 4:
		case 5:
			shards_spoil(shards, block, STRIPE_SHARD_BIT(shard), &number);
			return false;
		case 6:
			shards_forge(shards, shard, block, number, step[5]);
			return true;
		default:
			placement_init(&placement, &shards->info);
			place = placement_in_stream(&placement, at / BODY);
			shards_forge(shards, place.shard, place.row, at % BODY, step[5]);
			return true;
	}
}

static void
follow_model(Shards *shards, bool sequential)
{
	bool any_lost = false;
	int lost = shards_scan_afresh(shards, sequential);

	for (uint32_t block = 0; block < shards->geometry.blocks; block++)
	{
		any_lost |= stripe_block_row_is_lost(&shards->info, block, shards_bad(shards, block));

		/* What lies past a file's end is gone, as the model assumes once repair has run. */
		for (int shard = 0; shard < shards->geometry.shards; shard++)
		{
			if (block >= shards->length[shard])
				memset(shards_block(shards, shard, block), 0, BLOCK);
		}
	}
	insist(lost == 0 || (lost > 0 && any_lost));
	shards_clear_counts(shards);
	insist(shards_repair(shards) == (any_lost ? STRIPE_LOST : STRIPE_OK));
	insist(shards->wrong_puts == 0 && shards_intact(shards) == !any_lost);
}

static void
stay_in_bounds(Shards *shards, bool sequential)
{
	StripeReader *reader = shards_open(shards);
	uint32_t blocks = shards->geometry.blocks;
	uint32_t bad[MAX_BLOCKS];
	StripeChunk chunk;

	for (uint32_t row = 0; row < shards->info.rows; row = chunk.first_row + chunk.rows)
	{
		if (stripe_read_chunk(reader, row, sequential, &chunk) == STRIPE_OK)
		{
			insist(chunk.bytes <= shards->info.payload_bytes);
			filter_hash(chunk.data, chunk.bytes, 0);
		}
		insist(chunk.first_row == row && chunk.rows > 0 && chunk.rows <= shards->info.rows - row);
	}
	insist(stripe_check(reader, STRIPE_ALL_SHARDS, 0, blocks, bad) == STRIPE_OK);
	stripe_rebuild(reader, 0, blocks, bad, shards_put, shards);
	stripe_reader_close(reader);
}

/* What else takes bytes that it must not trust. */
static void
parse_directly(const Shards *shards, const uint8_t *data, size_t size)
{
	static Compressor compressor;
	static uint8_t unpacked[256];
	StripeInfo info = {.version = STRIPE_FORMAT_VERSION};
	StripeGeometry geometry;
	int shard;

	compress_unpack(&compressor, data[0] % 4, data + 1, size - 1, unpacked, data[0]);
	if (size >= DESCRIPTION_BYTES)
		placement_read_description(data, &info);
	if (stripe_geometry(&info, &geometry) == STRIPE_OK)
		insist(geometry.blocks > geometry.coded_blocks &&
			   geometry.coded_blocks * BODY * info.coding.data_shards > info.payload_bytes);
	if (stripe_describe(shards->key, shards_block(shards, 0, shards->geometry.blocks - 1), &info,
						&shard) == STRIPE_OK)
		insist(stripe_geometry(&info, &geometry) == STRIPE_OK && shard < geometry.shards);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	Shards *shards;
	bool forged = false;

	if (size == 0)
		return 0;
	shards = pick_stripe(data[0]);
	for (size_t i = 0; i < MAX_STEPS && 1 + (i + 1) * STEP_BYTES <= size; i++)
		forged |= do_harm(shards, data + 1 + i * STEP_BYTES);

	parse_directly(shards, data, size);
	if (forged)
		stay_in_bounds(shards, data[0] & 0x40);
	else
		follow_model(shards, data[0] & 0x40);
	insist(shards->allocated == 0);
	return 0;
}
