/*
 * writer.c
 *		Turning a payload into shards.
 *
 * Rows are coded, encrypted and digested one at a time, while they are in the
 * processor's cache.  The filter blocks come last, when all digests are known.
 */
#include "filter/filter.h"
#include "stripe/block.h"
#include "stripe/buffer.h"

struct StripeWriter
{
	StripeAllocator allocator;
	const StripeChunkSize *chunks;
	const uint8_t *payload;
	uint32_t next_row;

	/* The stream from the payload's last whole block to the end, and a block of zeros. */
	Buffer tail;
	uint32_t tail_start;
	uint32_t tail_blocks;

	Buffer parity;	/* bodies of the row in hand */
	Buffer digests; /* of the segment in hand */
	Buffer filters; /* a body for each segment */
	Buffer output;	/* a piece of each shard */
	BlockCoder coder;
};

static bool
chunks_match(const StripeInfo *info, const StripeChunkSize *chunks)
{
	uint64_t rows = 0;
	uint64_t bytes = 0;

	for (uint32_t i = 0; i < info->chunks; i++)
	{
		if (!chunk_rows_valid(info, i, rows, chunks[i].rows))
			return false;
		rows += chunks[i].rows;
		bytes += chunks[i].bytes;
	}
	return rows == info->rows && bytes == info->payload_bytes;
}

/* The buffers come later, so that a failing allocator leaves the caller something to close. */
StripeStatus
stripe_writer_open(const uint8_t *key, const StripeInfo *info, const StripeChunkSize *chunks,
				   const uint8_t *payload, const StripeAllocator *allocator, StripeWriter **result)
{
	Placement placement;
	StripeStatus status = placement_init(&placement, info);
	StripeWriter *writer;

	*result = NULL;
	if (status != STRIPE_OK)
		return status;
	if (!chunks_match(info, chunks))
		return STRIPE_INVALID;
	writer = allocator->alloc(allocator->arg, sizeof(StripeWriter));
	if (writer == NULL)
		return STRIPE_NO_MEMORY;

	memset(writer, 0, offsetof(StripeWriter, coder));
	writer->allocator = *allocator;
	writer->chunks = chunks;
	writer->payload = payload;
	writer->tail_start = info->payload_bytes / CODED_BODY_BYTES;
	writer->tail_blocks = 1 + stream_blocks(info->payload_bytes % CODED_BODY_BYTES +
											info->chunks * DIRECTORY_ENTRY_BYTES);
	coder_init(&writer->coder, key, &placement);
	*result = writer;
	return STRIPE_OK;
}

void
stripe_writer_close(StripeWriter *writer)
{
	StripeAllocator allocator;

	if (writer == NULL)
		return;
	allocator = writer->allocator;
	coder_release(&writer->coder);
	buffer_release(&writer->tail, &allocator);
	buffer_release(&writer->parity, &allocator);
	buffer_release(&writer->digests, &allocator);
	buffer_release(&writer->filters, &allocator);
	buffer_release(&writer->output, &allocator);
	allocator.free(allocator.arg, writer);
}

static bool
reserve_buffers(StripeWriter *writer)
{
	const Placement *placement = &writer->coder.placement;
	const StripeAllocator *allocator = &writer->allocator;
	size_t shards = (size_t) placement->shards;

	return buffer_reserve(&writer->tail, allocator, writer->tail_blocks * CODED_BODY_BYTES,
						  BUFFER_ALIGN) &&
		   buffer_reserve(&writer->parity, allocator,
						  placement->info.coding.parity_shards * CODED_BODY_BYTES, BUFFER_ALIGN) &&
		   buffer_reserve(&writer->digests, allocator,
						  placement->segment.rows * shards * sizeof(BlockDigest), BUFFER_ALIGN) &&
		   buffer_reserve(&writer->filters, allocator,
						  (placement->rows - placement->coded_rows) * FILTER_BODY_BYTES,
						  BUFFER_ALIGN) &&
		   buffer_reserve(&writer->output, allocator,
						  shards * smaller(GROUP_BLOCK_ROWS, placement->rows) * STRIPE_BLOCK_SIZE,
						  STRIPE_IO_ALIGN);
}

static void
fill_tail(StripeWriter *writer)
{
	const StripeInfo *info = &writer->coder.placement.info;
	size_t rest = info->payload_bytes % CODED_BODY_BYTES;
	uint8_t *directory = writer->tail.data + rest;
	uint64_t rows = 0;
	uint64_t bytes = 0;

	memset(writer->tail.data, 0, writer->tail.size);
	if (rest > 0)
		memcpy(writer->tail.data, writer->payload + info->payload_bytes - rest, rest);
	for (uint32_t i = 0; i < info->chunks; i++)
	{
		rows += writer->chunks[i].rows;
		bytes += writer->chunks[i].bytes;
		bits_store64(directory + i * DIRECTORY_ENTRY_BYTES, bytes << 32 | rows);
	}
}

static const uint8_t *
data_body(const StripeWriter *writer, int shard, uint32_t row)
{
	uint32_t index = placement_index(&writer->coder.placement, shard, row);

	if (index < writer->tail_start)
		return writer->payload + index * CODED_BODY_BYTES;
	index = smaller(index - writer->tail_start, writer->tail_blocks - 1);
	return writer->tail.data + index * CODED_BODY_BYTES;
}

/* The block of shard i goes to output + i * stride. */
static StripeStatus
code_block_row(StripeWriter *writer, uint32_t row, uint8_t *output, size_t stride)
{
	BlockCoder *coder = &writer->coder;
	const Placement *placement = &coder->placement;
	uint32_t segment = row / placement->segment.rows;
	BlockDigest *digests = (BlockDigest *) writer->digests.data;
	BlockDigest *digest = digests + row % placement->segment.rows * (size_t) placement->shards;
	uint32_t data = erasure_first_shards(placement->data_shards);
	uint8_t *bodies[STRIPE_MAX_SHARDS] = {0};
	StripeStatus status;

	for (int shard = 0; shard < placement->shards; shard++)
	{
		if (shard < placement->data_shards)
			bodies[shard] = (uint8_t *) data_body(writer, shard, row);
		else
			bodies[shard] =
				writer->parity.data + (shard - placement->data_shards) * CODED_BODY_BYTES;
	}
	status = block_compute(coder, data, erasure_first_shards(placement->shards) & ~data, bodies);

	for (int shard = 0; shard < placement->shards && status == STRIPE_OK; shard++)
	{
		status = block_encrypt(coder, shard, row, bodies[shard], output + shard * stride);
		if (status == STRIPE_OK)
			status = block_digest(coder, shard, row, output + shard * stride, digest + shard);
	}
	if (status == STRIPE_OK && row + 1 == placement_segment_end(placement, segment))
		status = placement_filter_body(placement, segment, digests,
									   writer->filters.data + segment * FILTER_BODY_BYTES);
	return status;
}

static StripeStatus
write_filter_blocks(StripeWriter *writer, uint32_t row, uint8_t *output, size_t stride)
{
	const Placement *placement = &writer->coder.placement;
	const uint8_t *body = writer->filters.data + (row - placement->coded_rows) * FILTER_BODY_BYTES;
	StripeStatus status = STRIPE_OK;

	for (int shard = 0; shard < placement->shards && status == STRIPE_OK; shard++)
		status = block_encrypt(&writer->coder, shard, row, body, output + shard * stride);
	return status;
}

StripeStatus
stripe_writer_next(StripeWriter *writer, StripePiece *piece)
{
	const Placement *placement = &writer->coder.placement;
	uint32_t count = smaller(GROUP_BLOCK_ROWS, placement->rows - writer->next_row);
	size_t stride = (size_t) count * STRIPE_BLOCK_SIZE;

	memset(piece, 0, sizeof(*piece));
	if (!reserve_buffers(writer))
		return STRIPE_NO_MEMORY;
	if (writer->next_row == 0)
		fill_tail(writer);

	for (uint32_t i = 0; i < count; i++)
	{
		uint32_t row = writer->next_row + i;
		uint8_t *output = writer->output.data + (size_t) i * STRIPE_BLOCK_SIZE;
		StripeStatus status = row < placement->coded_rows ?
								  code_block_row(writer, row, output, stride) :
								  write_filter_blocks(writer, row, output, stride);

		if (status != STRIPE_OK)
			return status;
	}

	piece->block = writer->next_row;
	piece->count = count;
	for (int shard = 0; shard < placement->shards; shard++)
		piece->shards[shard] = writer->output.data + shard * stride;
	writer->next_row += count;
	return STRIPE_OK;
}
