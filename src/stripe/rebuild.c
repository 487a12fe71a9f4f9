/*
 * rebuild.c
 *		Making bad blocks anew, byte for byte.
 *
 * A rebuilt block is encrypted under the nonce of the original.  If it differed,
 * the two together would give the key of the tags away; so none leaves this file
 * before a second, independent way has confirmed it.
 */
#include "stripe/reader.h"

#include <string.h>

typedef struct Rebuild
{
	StripeReader *reader;
	StripePut put;
	void *put_arg;
	StripeStatus outcome; /* why some block was left, if one was */
} Rebuild;

/* Does the work go on?  It does after a failure that concerns only some blocks. */
static StripeStatus
note_failure(Rebuild *rebuild, StripeStatus status)
{
	if (status != STRIPE_LOST && status != STRIPE_MALFORMED)
		return status;
	if (rebuild->outcome != STRIPE_LOST)
		rebuild->outcome = status;
	return STRIPE_OK;
}

static StripeStatus
confirm_encryption(BlockCoder *coder, int shard, uint32_t row, const uint8_t *block,
				   const uint8_t *body, size_t size)
{
	uint8_t opened[CODED_BODY_BYTES];
	StripeStatus status = block_decrypt(coder, shard, row, block, opened);

	if (status == STRIPE_LOST || (status == STRIPE_OK && memcmp(opened, body, size) != 0))
		return STRIPE_MALFORMED;
	return status;
}

/* Decodes backwards: with this body in place of one of its sources, that source must come out. */
static StripeStatus
confirm_body(StripeReader *reader, int shard, uint32_t index)
{
	const Placement *placement = &reader->coder.placement;
	const Window *window = &reader->window;
	uint32_t sources = erasure_lowest_shards(window->read[index], placement->data_shards);
	int witness = __builtin_ctz(sources);
	uint8_t decoded[CODED_BODY_BYTES];
	uint8_t *bodies[STRIPE_MAX_SHARDS];
	StripeStatus status;

	if ((window->read[index] & STRIPE_SHARD_BIT(shard)) != 0)
		return STRIPE_OK;
	for (int i = 0; i < placement->shards; i++)
		bodies[i] = i == witness ? decoded : window_body(window, i, index);
	sources ^= STRIPE_SHARD_BIT(witness) | STRIPE_SHARD_BIT(shard);
	status = block_compute(&reader->coder, sources, STRIPE_SHARD_BIT(witness), bodies);
	if (status == STRIPE_OK &&
		memcmp(decoded, window_body(window, witness, index), CODED_BODY_BYTES) != 0)
		return STRIPE_MALFORMED;
	return status;
}

/* Encrypts a body of the window, and confirms it: by the filters if the reader has them. */
static StripeStatus
rebuild_block(StripeReader *reader, int shard, uint32_t index, uint8_t *block, BlockDigest *digest)
{
	BlockCoder *coder = &reader->coder;
	const Window *window = &reader->window;
	const uint8_t *body = window_body(window, shard, index);
	uint32_t row = window->first + index;
	StripeStatus status;

	if ((window->held[index] & STRIPE_SHARD_BIT(shard)) == 0)
		return reader_lose(reader, row, window->failed[index]);
	status = block_encrypt(coder, shard, row, body, block);
	if (status == STRIPE_OK)
		status = block_digest(coder, shard, row, block, digest);
	if (status != STRIPE_OK)
		return status;

	if (reader->filters_segment == row / coder->placement.segment.rows)
		return challenge_digest(reader, shard, row, digest).ok ? STRIPE_OK : STRIPE_MALFORMED;
	status = confirm_body(reader, shard, index);
	if (status != STRIPE_OK)
		return status;
	return confirm_encryption(coder, shard, row, block, body, CODED_BODY_BYTES);
}

/* Hands over the first blocks of reader->stored. */
static void
deliver(Rebuild *rebuild, int shard, uint32_t row, uint32_t count, uint32_t *bad)
{
	if (count == 0 ||
		!rebuild->put(rebuild->put_arg, shard, row, count, reader_stored(rebuild->reader, 0)))
		return;
	for (uint32_t i = 0; i < count; i++)
		bad[i] &= ~STRIPE_SHARD_BIT(shard);
}

/* A shard's bad blocks in the window, in runs as long as they come. */
static StripeStatus
rebuild_shard(Rebuild *rebuild, int shard, uint32_t *bad)
{
	StripeReader *reader = rebuild->reader;
	const Window *window = &reader->window;
	uint32_t run = 0;

	for (uint32_t index = 0; index <= window->rows; index++)
	{
		if (index < window->rows && (bad[index] & STRIPE_SHARD_BIT(shard)) != 0)
		{
			BlockDigest digest;
			StripeStatus status =
				rebuild_block(reader, shard, index, reader_stored(reader, run), &digest);

			if (status == STRIPE_OK)
			{
				run++;
				continue;
			}
			status = note_failure(rebuild, status);
			if (status != STRIPE_OK)
				return status;
		}
		deliver(rebuild, shard, window->first + index - run, run, bad + index - run);
		run = 0;
	}
	return STRIPE_OK;
}

/* A shard that is not among these, if there is one. */
static int
other_shard(const Placement *placement, uint32_t shards)
{
	uint32_t others = erasure_first_shards(placement->shards) & ~shards;

	return others != 0 ? __builtin_ctz(others) : 0;
}

/* Rows of one segment, which fit the window. */
static StripeStatus
rebuild_coded_rows(Rebuild *rebuild, uint32_t row, uint32_t count, uint32_t *bad)
{
	StripeReader *reader = rebuild->reader;
	const Placement *placement = &reader->coder.placement;
	uint32_t shards = 0;
	StripeStatus status;

	for (uint32_t i = 0; i < count; i++)
		shards |= bad[i];
	if (shards == 0)
		return STRIPE_OK;

	status = challenge_load_filters(reader, row / placement->segment.rows,
									other_shard(placement, shards));
	if (status == STRIPE_OK || status == STRIPE_LOST)
		status = window_move(reader, row, count);
	if (status == STRIPE_OK)
		status = window_fill(reader, bad, true);
	if (status == STRIPE_OK)
		status = reader_reserve(reader, count);
	for (; shards != 0 && status == STRIPE_OK; shards &= shards - 1)
		status = rebuild_shard(rebuild, __builtin_ctz(shards), bad);
	return status;
}

/* The digests of all blocks of these rows as they were written, whatever is stored now. */
static StripeStatus
digest_rows(StripeReader *reader, uint32_t row, uint32_t count, BlockDigest *digests)
{
	int shards = reader->coder.placement.shards;
	uint32_t wanted[GROUP_BLOCK_ROWS];
	StripeStatus status = window_move(reader, row, count);

	for (int i = 0; i < GROUP_BLOCK_ROWS; i++)
		wanted[i] = erasure_first_shards(shards);
	if (status == STRIPE_OK)
		status = window_fill(reader, wanted, false);

	/* Shard by shard, so that confirming needs a new decoding table seldom. */
	for (int shard = 0; shard < shards; shard++)
	{
		for (uint32_t index = 0; index < count && status == STRIPE_OK; index++)
			status = rebuild_block(reader, shard, index, reader_stored(reader, 0),
								   &digests[index * (size_t) shards + shard]);
	}
	return status;
}

/*
 * With no copy left, make the filters as the writer did, twice, and compare.
 * challenge_load_filters() has failed, and so left the reader an unused buffer.
 */
static StripeStatus
rebuild_filters(StripeReader *reader, uint32_t segment)
{
	const Placement *placement = &reader->coder.placement;
	size_t shards = (size_t) placement->shards;
	uint32_t start = segment * placement->segment.rows;
	uint32_t end = placement_segment_end(placement, segment);
	uint8_t again[FILTER_BODY_BYTES];
	BlockDigest *digests;
	StripeStatus status = STRIPE_OK;

	if (!buffer_reserve(&reader->digests, &reader->allocator,
						(end - start) * shards * sizeof(BlockDigest), BUFFER_ALIGN))
		return STRIPE_NO_MEMORY;
	digests = (BlockDigest *) reader->digests.data;

	for (uint32_t row = start; row < end && status == STRIPE_OK; row += GROUP_BLOCK_ROWS)
		status = digest_rows(reader, row, placement_step(placement, row, end),
							 digests + (row - start) * shards);
	if (status == STRIPE_OK)
		status = placement_filter_body(placement, segment, digests, reader->filters.data);
	if (status == STRIPE_OK)
		status = placement_filter_body(placement, segment, digests, again);
	if (status != STRIPE_OK)
		return status;
	if (memcmp(again, reader->filters.data, FILTER_BODY_BYTES) != 0)
		return STRIPE_MALFORMED;
	reader->filters_segment = segment;
	reader->filters_copy = 0;
	return STRIPE_OK;
}

static StripeStatus
rebuild_filter_row(Rebuild *rebuild, uint32_t row, uint32_t *bad)
{
	StripeReader *reader = rebuild->reader;
	BlockCoder *coder = &reader->coder;
	uint32_t segment = row - coder->placement.coded_rows;
	StripeStatus status;

	if (*bad == 0)
		return STRIPE_OK;

	/* Authenticate a copy now, rather than vouch for one that has lain in memory. */
	reader->filters_segment = NO_SEGMENT;
	status = challenge_load_filters(reader, segment, other_shard(&coder->placement, *bad));
	if (status == STRIPE_LOST)
		status = rebuild_filters(reader, segment);

	for (uint32_t shards = *bad; shards != 0 && status == STRIPE_OK; shards &= shards - 1)
	{
		int shard = __builtin_ctz(shards);
		const uint8_t *body = reader->filters.data;
		uint8_t *block = reader_stored(reader, 0);

		status = block_encrypt(coder, shard, row, body, block);
		if (status == STRIPE_OK)
			status = confirm_encryption(coder, shard, row, block, body, FILTER_BODY_BYTES);
		if (status == STRIPE_OK)
			deliver(rebuild, shard, row, 1, bad);
	}
	return note_failure(rebuild, status);
}

StripeStatus
stripe_rebuild(StripeReader *reader, uint32_t block, uint32_t count, uint32_t *bad, StripePut put,
			   void *put_arg)
{
	const Placement *placement = &reader->coder.placement;
	Rebuild rebuild = {.reader = reader, .put = put, .put_arg = put_arg, .outcome = STRIPE_OK};
	uint32_t all = erasure_first_shards(placement->shards);
	uint32_t coded_end = smaller(block + count, placement->coded_rows);
	uint32_t bad_throughout = all;
	uint32_t sources;
	uint32_t prefetched_to = block;
	uint32_t row = block;
	StripeStatus status = STRIPE_OK;

	if (!reader_has_rows(reader, block, count))
		return STRIPE_INVALID;
	for (uint32_t i = 0; i < count; i++)
	{
		if ((bad[i] & ~all) != 0)
			return STRIPE_INVALID;
		if (block + i < coded_end)
			bad_throughout &= bad[i];
	}

	/* Reading ahead pays if whole shards are to be made. */
	sources = erasure_lowest_shards(all & ~bad_throughout, placement->data_shards);
	while (row < coded_end && status == STRIPE_OK)
	{
		uint32_t step = placement_step(placement, row, coded_end);

		if (bad_throughout != 0)
			reader_prefetch(reader, sources, row, coded_end, &prefetched_to);
		status = rebuild_coded_rows(&rebuild, row, step, bad + (row - block));
		row += step;
	}
	for (; row < block + count && status == STRIPE_OK; row++)
		status = rebuild_filter_row(&rebuild, row, bad + (row - block));

	/* Whatever failed to be confirmed must not serve a later read. */
	reader->window.rows = 0;
	return status != STRIPE_OK ? status : rebuild.outcome;
}
