/*
 * window.c
 *		Getting the bodies of coded blocks, around any damage.
 *
 * A bad block is an erasure.  Each row is decoded from its own l good blocks,
 * but the reads go shard by shard, so that adjacent blocks come in one request.
 */
#include "stripe/reader.h"

#include <string.h>

StripeStatus
window_move(StripeReader *reader, uint32_t first, uint32_t rows)
{
	Window *window = &reader->window;
	size_t size =
		(size_t) reader->coder.placement.shards * reader_round_rows(rows) * CODED_BODY_BYTES;

	window->rows = 0;
	if (!buffer_reserve(&window->bodies, &reader->allocator, size, BUFFER_ALIGN))
		return STRIPE_NO_MEMORY;
	memset(window->held, 0, sizeof(window->held));
	memset(window->read, 0, sizeof(window->read));
	window->first = first;
	window->rows = rows;
	return STRIPE_OK;
}

/* Reads and decrypts adjacent blocks of a shard. */
static StripeStatus
load_run(StripeReader *reader, int shard, uint32_t start, uint32_t count)
{
	Window *window = &reader->window;
	StripeProblem problems[GROUP_BLOCK_ROWS];
	StripeStatus status = reader_fetch(reader, shard, window->first + start, count, problems);

	if (status != STRIPE_OK)
		return status;
	if (shard >= reader->coder.placement.data_shards)
		reader->parity_read |= STRIPE_SHARD_BIT(shard);

	for (uint32_t i = 0; i < count; i++)
	{
		uint32_t index = start + i;

		if (problems[i] == STRIPE_PROBLEM_NONE)
		{
			status = block_decrypt(&reader->coder, shard, window->first + index,
								   reader_stored(reader, i), window_body(window, shard, index));
			if (status == STRIPE_OK)
			{
				window->held[index] |= STRIPE_SHARD_BIT(shard);
				window->read[index] |= STRIPE_SHARD_BIT(shard);
				continue;
			}
			if (status != STRIPE_LOST)
				return status;
			problems[i] = STRIPE_PROBLEM_CORRUPT;
		}
		window->failed[index] |= STRIPE_SHARD_BIT(shard);
		reader_report(reader, shard, window->first + index, problems[i]);
	}
	return STRIPE_OK;
}

/* Does the row still lack a wanted body, and also the blocks to decode it from? */
static bool
row_is_short(const StripeReader *reader, uint32_t index, uint32_t wanted)
{
	uint32_t held = reader->window.held[index];

	return (wanted & ~held) != 0 && __builtin_popcount(held) < reader->coder.placement.data_shards;
}

typedef enum Candidates
{
	WANTED_SHARDS,
	OTHER_SHARDS
} Candidates;

/* Reads the candidates in the order of their shards, for each row until it is no longer short. */
static StripeStatus
load_candidates(StripeReader *reader, const uint32_t *wanted, Candidates candidates)
{
	const Window *window = &reader->window;

	for (int shard = 0; shard < reader->coder.placement.shards; shard++)
	{
		uint32_t bit = STRIPE_SHARD_BIT(shard);
		uint32_t run = 0;

		for (uint32_t index = 0; index <= window->rows; index++)
		{
			if (index < window->rows &&
				((wanted[index] & bit) != 0) == (candidates == WANTED_SHARDS) &&
				((window->held[index] | window->failed[index]) & bit) == 0 &&
				row_is_short(reader, index, wanted[index]))
				run++;
			else if (run > 0)
			{
				StripeStatus status = load_run(reader, shard, index - run, run);

				if (status != STRIPE_OK)
					return status;
				run = 0;
			}
		}
	}
	return STRIPE_OK;
}

/* Other bad data blocks are decoded in the same pass, since a scan is about to want them. */
static StripeStatus
decode_block_row(StripeReader *reader, uint32_t index, uint32_t wanted)
{
	const Placement *placement = &reader->coder.placement;
	Window *window = &reader->window;
	uint32_t bad_data = window->failed[index] & erasure_first_shards(placement->data_shards);
	uint32_t targets = (wanted | bad_data) & ~window->held[index];
	uint32_t sources = erasure_lowest_shards(window->read[index], placement->data_shards);
	uint8_t *bodies[STRIPE_MAX_SHARDS];
	StripeStatus status;

	for (int shard = 0; shard < placement->shards; shard++)
		bodies[shard] = window_body(window, shard, index);
	status = block_compute(&reader->coder, sources, targets, bodies);
	if (status == STRIPE_OK)
		window->held[index] |= targets;
	return status;
}

StripeStatus
window_fill(StripeReader *reader, const uint32_t *wanted, bool avoid_wanted)
{
	Window *window = &reader->window;
	StripeStatus status;

	/* A disk may have come back since the last time. */
	memset(window->failed, 0, sizeof(window->failed));

	status = load_candidates(reader, wanted, avoid_wanted ? OTHER_SHARDS : WANTED_SHARDS);
	if (status == STRIPE_OK)
		status = load_candidates(reader, wanted, avoid_wanted ? WANTED_SHARDS : OTHER_SHARDS);

	for (uint32_t index = 0; index < window->rows && status == STRIPE_OK; index++)
	{
		if ((wanted[index] & ~window->held[index]) != 0 &&
			!row_is_short(reader, index, wanted[index]))
			status = decode_block_row(reader, index, wanted[index]);
	}
	return status;
}
