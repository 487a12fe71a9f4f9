/*
 * reader.c
 *		The life of a StripeReader, and its dealings with the caller's I/O.
 */
#include "stripe/reader.h"

#include <string.h>

/* 1 MB of each shard. */
#define PREFETCH_ROWS (8 * GROUP_BLOCK_ROWS)

StripeStatus
stripe_reader_open(const uint8_t *key, const StripeInfo *info, const StripeIo *io,
				   const StripeAllocator *allocator, StripeReader **result)
{
	Placement placement;
	StripeStatus status = placement_init(&placement, info);
	StripeReader *reader;

	*result = NULL;
	if (status != STRIPE_OK)
		return status;
	reader = allocator->alloc(allocator->arg, sizeof(StripeReader));
	if (reader == NULL)
		return STRIPE_NO_MEMORY;

	memset(reader, 0, offsetof(StripeReader, coder));
	reader->io = *io;
	reader->allocator = *allocator;
	reader->filters_segment = NO_SEGMENT;
	coder_init(&reader->coder, key, &placement);
	*result = reader;
	return STRIPE_OK;
}

void
stripe_reader_trim(StripeReader *reader)
{
	reader->window.rows = 0;
	reader->parity_read = 0;
	reader->prefetched_to = 0;
	reader->filters_segment = NO_SEGMENT;
	buffer_release(&reader->stored, &reader->allocator);
	buffer_release(&reader->window.bodies, &reader->allocator);
	buffer_release(&reader->chunk, &reader->allocator);
	buffer_release(&reader->filters, &reader->allocator);
	buffer_release(&reader->digests, &reader->allocator);
}

void
stripe_reader_close(StripeReader *reader)
{
	if (reader == NULL)
		return;
	coder_release(&reader->coder);
	stripe_reader_trim(reader);
	buffer_release(&reader->directory, &reader->allocator);
	reader->allocator.free(reader->allocator.arg, reader);
}

size_t
stripe_reader_memory(const StripeReader *reader)
{
	return sizeof(StripeReader) + reader->stored.size + reader->window.bodies.size +
		   reader->directory.size + reader->chunk.size + reader->filters.size +
		   reader->digests.size;
}

StripeLoss
stripe_last_loss(const StripeReader *reader)
{
	return reader->loss;
}

bool
reader_has_rows(const StripeReader *reader, uint32_t row, uint32_t count)
{
	return (uint64_t) row + count <= reader->coder.placement.rows;
}

void
reader_report(StripeReader *reader, int shard, uint32_t row, StripeProblem problem)
{
	if (problem != STRIPE_PROBLEM_NONE && reader->io.damage != NULL)
		reader->io.damage(reader->io.arg, shard, row, problem);
}

StripeStatus
reader_reserve(StripeReader *reader, uint32_t blocks)
{
	size_t size = (size_t) reader_round_rows(blocks) * STRIPE_BLOCK_SIZE;

	if (!buffer_reserve(&reader->stored, &reader->allocator, size, STRIPE_IO_ALIGN))
		return STRIPE_NO_MEMORY;
	return STRIPE_OK;
}

StripeStatus
reader_fetch(StripeReader *reader, int shard, uint32_t row, uint32_t count, StripeProblem *problems)
{
	const StripeIo *io = &reader->io;
	StripeStatus status = reader_reserve(reader, count);
	int got;

	if (status != STRIPE_OK)
		return status;
	got = io->read(io->arg, shard, row, count, reader_stored(reader, 0));

	for (uint32_t i = 0; i < count; i++)
	{
		int result = got < 0 ? got : i < (uint32_t) got;

		/* One bad sector fails a whole read, and must not condemn its neighbours. */
		if (result == 0 && count > 1)
			result = io->read(io->arg, shard, row + i, 1, reader_stored(reader, i));
		if (result > 0)
			problems[i] = STRIPE_PROBLEM_NONE;
		else
			problems[i] = result == 0 ? STRIPE_PROBLEM_UNREADABLE : STRIPE_PROBLEM_ABSENT;
	}
	return STRIPE_OK;
}

/* In small requests and shard by shard: kernels cut long ones short, and all disks should start. */
void
reader_prefetch(StripeReader *reader, uint32_t shards, uint32_t row, uint32_t end, uint32_t *done)
{
	uint32_t limit = smaller(end, row + PREFETCH_ROWS);

	if (reader->io.prefetch == NULL)
		return;
	if (*done < row || *done > limit + GROUP_BLOCK_ROWS)
		*done = row;
	while (*done < limit)
	{
		uint32_t count = smaller(GROUP_BLOCK_ROWS, end - *done);

		for (uint32_t rest = shards; rest != 0; rest &= rest - 1)
			reader->io.prefetch(reader->io.arg, __builtin_ctz(rest), *done, count);
		*done += count;
	}
}
