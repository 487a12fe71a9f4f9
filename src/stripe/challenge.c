/*
 * challenge.c
 *		Judging stored blocks by their SBF and RBF.
 *
 * While the filters can be read, they alone decide, and nothing is decrypted but
 * they.  The tag judges the filter blocks, and a segment that has lost them all.
 */
#include "stripe/reader.h"

#include <string.h>

/* One block, as reader_fetch() left it. */
typedef struct Challenged
{
	int shard;
	uint32_t row;
	const uint8_t *block;
	StripeProblem problem;
} Challenged;

StripeStatus
challenge_load_filters(StripeReader *reader, uint32_t segment, int shard)
{
	const Placement *placement = &reader->coder.placement;
	uint32_t row = placement->coded_rows + segment;

	if (reader->filters_segment == segment)
		return STRIPE_OK;
	reader->filters_segment = NO_SEGMENT;
	if (!buffer_reserve(&reader->filters, &reader->allocator, FILTER_BODY_BYTES, BUFFER_ALIGN))
		return STRIPE_NO_MEMORY;

	for (int i = 0; i < placement->shards; i++)
	{
		int copy = (shard + i) % placement->shards;
		StripeProblem problem;
		StripeStatus status = reader_fetch(reader, copy, row, 1, &problem);

		if (status != STRIPE_OK)
			return status;
		if (problem == STRIPE_PROBLEM_NONE)
		{
			status = block_decrypt(&reader->coder, copy, row, reader_stored(reader, 0),
								   reader->filters.data);
			if (status == STRIPE_OK)
			{
				reader->filters_segment = segment;
				reader->filters_copy = copy;
			}
			if (status != STRIPE_LOST)
				return status;
			problem = STRIPE_PROBLEM_CORRUPT;
		}
		reader_report(reader, copy, row, problem);
	}
	return STRIPE_LOST;
}

static StripeAnswer
answer(bool contained)
{
	return contained ? STRIPE_ANSWER_YES : STRIPE_ANSWER_NO;
}

StripeVerdict
challenge_digest(const StripeReader *reader, int shard, uint32_t row, const BlockDigest *digest)
{
	const SegmentShape *shape = &reader->coder.placement.segment;
	const uint8_t *filters = reader->filters.data + DESCRIPTION_BYTES;
	bool in_sbf = filters_in_sbf(shape, filters, shard, digest);
	bool in_rbf = filters_in_rbf(shape, filters, row % shape->rows, digest);

	return (StripeVerdict){
		.ok = in_sbf && in_rbf,
		.in_sbf = answer(in_sbf),
		.in_rbf = answer(in_rbf),
		.problem = in_sbf && in_rbf ? STRIPE_PROBLEM_NONE : STRIPE_PROBLEM_CORRUPT,
	};
}

static StripeStatus
judge_by_filters(StripeReader *reader, const Challenged *subject, StripeVerdict *verdict)
{
	BlockDigest digest;
	StripeStatus status;

	if (subject->problem != STRIPE_PROBLEM_NONE)
	{
		*verdict = (StripeVerdict){false, STRIPE_ANSWER_NO, STRIPE_ANSWER_NO, subject->problem};
		return STRIPE_OK;
	}
	status = block_digest(&reader->coder, subject->shard, subject->row, subject->block, &digest);
	if (status == STRIPE_OK)
		*verdict = challenge_digest(reader, subject->shard, subject->row, &digest);
	return status;
}

static StripeStatus
judge_by_tag(StripeReader *reader, const Challenged *subject, StripeVerdict *verdict)
{
	uint8_t body[CODED_BODY_BYTES];
	StripeStatus status;

	*verdict = (StripeVerdict){.problem = subject->problem};
	if (subject->problem != STRIPE_PROBLEM_NONE)
		return STRIPE_OK;
	status = block_decrypt(&reader->coder, subject->shard, subject->row, subject->block, body);
	verdict->ok = status == STRIPE_OK;
	if (status != STRIPE_LOST)
		return status;
	verdict->problem = STRIPE_PROBLEM_CORRUPT;
	return STRIPE_OK;
}

/*
 * Gets the filters that cover the row, if there are any to be had.  It keeps to the
 * shard that gave the last ones, whose filter blocks can then come in one read.
 */
static StripeStatus
seek_filters(StripeReader *reader, int shard, uint32_t row, bool *found)
{
	const Placement *placement = &reader->coder.placement;
	StripeStatus status = STRIPE_LOST;

	if (reader->filters_segment != NO_SEGMENT)
		shard = reader->filters_copy;
	if (row < placement->coded_rows)
		status = challenge_load_filters(reader, row / placement->segment.rows, shard);
	*found = status == STRIPE_OK;
	return status == STRIPE_LOST ? STRIPE_OK : status;
}

/* Up to GROUP_BLOCK_ROWS blocks of a shard, all in one segment or all filter blocks. */
static StripeStatus
judge_run(StripeReader *reader, int shard, uint32_t row, uint32_t count, bool by_filters,
		  StripeVerdict *verdicts)
{
	StripeProblem problems[GROUP_BLOCK_ROWS];
	StripeStatus status = reader_fetch(reader, shard, row, count, problems);

	for (uint32_t i = 0; i < count && status == STRIPE_OK; i++)
	{
		Challenged subject = {shard, row + i, reader_stored(reader, i), problems[i]};

		status = by_filters ? judge_by_filters(reader, &subject, &verdicts[i]) :
							  judge_by_tag(reader, &subject, &verdicts[i]);
		if (status == STRIPE_OK)
			reader_report(reader, shard, row + i, verdicts[i].problem);
	}
	return status;
}

StripeStatus
stripe_challenge(StripeReader *reader, int shard, uint32_t block, StripeVerdict *verdict)
{
	bool by_filters;
	StripeStatus status;

	*verdict = (StripeVerdict){0};
	if (shard < 0 || shard >= reader->coder.placement.shards || !reader_has_rows(reader, block, 1))
		return STRIPE_INVALID;
	status = seek_filters(reader, shard, block, &by_filters);
	if (status != STRIPE_OK)
		return status;
	return judge_run(reader, shard, block, 1, by_filters, verdict);
}

/* The rows are as for judge_run(). */
static StripeStatus
check_run(StripeReader *reader, uint32_t shards, uint32_t row, uint32_t count, uint32_t *bad)
{
	bool by_filters;
	StripeStatus status = seek_filters(reader, __builtin_ctz(shards), row, &by_filters);

	for (; shards != 0 && status == STRIPE_OK; shards &= shards - 1)
	{
		int shard = __builtin_ctz(shards);
		StripeVerdict verdicts[GROUP_BLOCK_ROWS];

		status = judge_run(reader, shard, row, count, by_filters, verdicts);
		for (uint32_t i = 0; i < count && status == STRIPE_OK; i++)
			bad[i] |= verdicts[i].ok ? 0 : STRIPE_SHARD_BIT(shard);
	}
	return status;
}

StripeStatus
stripe_check(StripeReader *reader, uint32_t shards, uint32_t block, uint32_t count, uint32_t *bad)
{
	const Placement *placement = &reader->coder.placement;
	uint32_t end = block + count;
	uint32_t prefetched_to = block;
	StripeStatus status = STRIPE_OK;

	if (!reader_has_rows(reader, block, count))
		return STRIPE_INVALID;
	memset(bad, 0, count * sizeof(*bad));
	shards &= erasure_first_shards(placement->shards);

	for (uint32_t row = block; row < end && shards != 0 && status == STRIPE_OK;)
	{
		uint32_t step = placement_step(placement, row, end);

		reader_prefetch(reader, shards, row, end, &prefetched_to);
		status = check_run(reader, shards, row, step, bad + (row - block));
		row += step;
	}
	return status;
}
