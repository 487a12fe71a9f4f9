/*
 * chunks.c
 *		Finding the chunk of a row, and reading it from the stream.
 */
#include "filter/filter.h"
#include "stripe/reader.h"

#define RUN_BYTES (GROUP_BLOCK_ROWS * CODED_BODY_BYTES)

/* Some adjacent bytes of the stream, in the window. */
typedef struct Span
{
	const uint8_t *data;
	size_t size;
} Span;

/* The first of these rows of the window that lacks the shard's body, or else their end. */
static uint32_t
first_lacking(const Window *window, int shard, uint32_t index, uint32_t end)
{
	while (index < end && (window->held[index] & STRIPE_SHARD_BIT(shard)) != 0)
		index++;
	return index;
}

/* A scan takes a whole group, so that what it reads to decode one shard serves for the others. */
static StripeStatus
cover_rows(StripeReader *reader, const StreamPlace *place, uint32_t count, bool sequential)
{
	const Placement *placement = &reader->coder.placement;
	const Window *window = &reader->window;

	if (place->row >= window->first && place->row + count <= window->first + window->rows)
		return STRIPE_OK;
	if (!sequential)
		return window_move(reader, place->row, count);
	if (placement->coded_rows > 1)
		reader_prefetch(reader, erasure_first_shards(placement->data_shards) | reader->parity_read,
						place->group_start, placement->coded_rows, &reader->prefetched_to);
	return window_move(reader, place->group_start, place->group_rows);
}

/* As many of these bytes, from their start, as lie in one shard's run. */
static StripeStatus
read_span(StripeReader *reader, size_t offset, size_t size, bool sequential, Span *span)
{
	const Window *window = &reader->window;
	StreamPlace place = placement_in_stream(&reader->coder.placement, offset / CODED_BODY_BYTES);
	size_t skip = offset % CODED_BODY_BYTES;
	uint32_t count =
		smaller(stream_blocks(skip + size), place.group_start + place.group_rows - place.row);
	StripeStatus status = cover_rows(reader, &place, count, sequential);
	uint32_t start = place.row - window->first;
	uint32_t end = start + count;

	if (status != STRIPE_OK)
		return status;
	if (first_lacking(window, place.shard, start, end) < end)
	{
		uint32_t wanted[GROUP_BLOCK_ROWS] = {0};
		uint32_t lost;

		for (uint32_t index = start; index < (sequential ? window->rows : end); index++)
			wanted[index] = STRIPE_SHARD_BIT(place.shard);
		status = window_fill(reader, wanted, false);
		if (status != STRIPE_OK)
			return status;
		lost = first_lacking(window, place.shard, start, end);
		if (lost < end)
			return reader_lose(reader, window->first + lost, window->failed[lost]);
	}
	span->data = window_body(window, place.shard, start) + skip;
	span->size = smaller(size, count * CODED_BODY_BYTES - skip);
	return STRIPE_OK;
}

static StripeStatus
copy_stream(StripeReader *reader, size_t offset, size_t size, bool sequential, Buffer *buffer)
{
	if (!buffer_reserve(buffer, &reader->allocator, size, BUFFER_ALIGN))
		return STRIPE_NO_MEMORY;
	for (size_t done = 0; done < size;)
	{
		Span span = {0};
		StripeStatus status = read_span(reader, offset + done, size - done, sequential, &span);

		if (status != STRIPE_OK)
			return status;
		memcpy(buffer->data + done, span.data, span.size);
		done += span.size;
	}
	return STRIPE_OK;
}

/* The rows and bytes of the first "chunks" chunks together. */
static StripeChunkSize
directory_total(const StripeReader *reader, uint32_t chunks)
{
	uint64_t entry = 0;

	if (chunks > 0)
		entry = bits_load64(reader->directory.data + (chunks - 1) * DIRECTORY_ENTRY_BYTES);
	return (StripeChunkSize){.rows = (uint32_t) entry, .bytes = (uint32_t) (entry >> 32)};
}

static StripeStatus
load_directory(StripeReader *reader)
{
	const StripeInfo *info = &reader->coder.placement.info;
	StripeChunkSize before = {0};
	StripeStatus status =
		copy_stream(reader, info->payload_bytes, info->chunks * DIRECTORY_ENTRY_BYTES, false,
					&reader->directory);

	if (status != STRIPE_OK)
		return status;
	for (uint32_t chunks = 1; chunks <= info->chunks; chunks++)
	{
		StripeChunkSize total = directory_total(reader, chunks);

		if (total.rows < before.rows || total.bytes < before.bytes ||
			!chunk_rows_valid(info, chunks - 1, before.rows, total.rows - before.rows))
			return STRIPE_MALFORMED;
		before = total;
	}
	if (before.rows != info->rows || before.bytes != info->payload_bytes)
		return STRIPE_MALFORMED;
	reader->has_directory = true;
	return STRIPE_OK;
}

/* How many chunks end at or before this row, or else this byte of the stream. */
static inline uint32_t
chunks_before(const StripeReader *reader, size_t place, bool by_row)
{
	uint32_t low = 0;
	uint32_t high = reader->coder.placement.info.chunks;

	while (low < high)
	{
		uint32_t middle = (low + high + 1) / 2;
		StripeChunkSize total = directory_total(reader, middle);

		if ((by_row ? total.rows : total.bytes) <= place)
			low = middle;
		else
			high = middle - 1;
	}
	return low;
}

/* Fills in all but the data, and returns the chunk's offset in the stream. */
static size_t
find_chunk(const StripeReader *reader, uint32_t ordinal, StripeChunk *chunk)
{
	uint32_t number = chunks_before(reader, ordinal, true);
	StripeChunkSize before = directory_total(reader, number);
	StripeChunkSize after = directory_total(reader, number + 1);

	chunk->first_row = before.rows;
	chunk->rows = after.rows - before.rows;
	chunk->bytes = after.bytes - before.bytes;
	return before.bytes;
}

/* Without the directory, all rows are lost. */
static StripeStatus
need_directory(StripeReader *reader, StripeChunk *chunk)
{
	*chunk = (StripeChunk){.rows = reader->coder.placement.info.rows};
	return reader->has_directory ? STRIPE_OK : load_directory(reader);
}

/* Likewise for any ordinal, with the directory read if need be. */
static StripeStatus
describe_chunk(StripeReader *reader, uint32_t ordinal, StripeChunk *chunk, size_t *offset)
{
	StripeStatus status;

	*chunk = (StripeChunk){.rows = reader->coder.placement.info.rows};
	if (ordinal >= chunk->rows)
		return STRIPE_INVALID;
	status = need_directory(reader, chunk);
	if (status == STRIPE_OK)
		*offset = find_chunk(reader, ordinal, chunk);
	return status;
}

static StripeStatus
read_whole(StripeReader *reader, size_t offset, bool sequential, StripeChunk *chunk)
{
	Span span = {.data = (const uint8_t *) ""};
	StripeStatus status = STRIPE_OK;

	sequential = sequential || chunk->bytes > RUN_BYTES;
	if (chunk->bytes > 0)
		status = read_span(reader, offset, chunk->bytes, sequential, &span);
	if (status == STRIPE_OK && span.size < chunk->bytes)
	{
		status = copy_stream(reader, offset, chunk->bytes, sequential, &reader->chunk);
		span.data = reader->chunk.data;
	}
	if (status == STRIPE_OK)
	{
		chunk->data = span.data;
		chunk->given = chunk->bytes;
	}
	return status;
}

StripeStatus
stripe_read_chunk(StripeReader *reader, uint32_t ordinal, bool sequential, StripeChunk *chunk)
{
	size_t offset = 0;
	StripeStatus status = describe_chunk(reader, ordinal, chunk, &offset);

	return status == STRIPE_OK ? read_whole(reader, offset, sequential, chunk) : status;
}

StripeStatus
stripe_read_extra(StripeReader *reader, uint32_t index, StripeChunk *chunk)
{
	const StripeInfo *info = &reader->coder.placement.info;
	StripeStatus status = need_directory(reader, chunk);
	StripeChunkSize before;

	if (status != STRIPE_OK)
		return status;
	if (index >= info->chunks)
		return STRIPE_INVALID;
	before = directory_total(reader, info->chunks - 1 - index);
	if (before.rows != info->rows)
		return STRIPE_INVALID;
	chunk->bytes = directory_total(reader, info->chunks - index).bytes - before.bytes;
	return read_whole(reader, before.bytes, false, chunk);
}

StripeStatus
stripe_read_directory(StripeReader *reader, StripeChunk *chunk)
{
	StripeStatus status = need_directory(reader, chunk);

	if (status == STRIPE_OK)
	{
		chunk->data = reader->directory.data;
		chunk->bytes = chunk->given = reader->coder.placement.info.chunks * DIRECTORY_ENTRY_BYTES;
	}
	return status;
}

uint32_t
stripe_rows_before(const StripeChunk *directory, uint32_t number)
{
	return number == 0 ?
			   0 :
			   (uint32_t) bits_load64(directory->data + (number - 1) * DIRECTORY_ENTRY_BYTES);
}

StripeStatus
stripe_probe(StripeReader *reader, uint32_t ordinal, StripeChunk *chunk)
{
	const Placement *placement = &reader->coder.placement;
	size_t run_bytes = smaller(GROUP_BLOCK_ROWS, placement->coded_rows) * CODED_BODY_BYTES;
	size_t runs_end = run_bytes * placement->data_shards;
	size_t offset = 0;
	StripeStatus status = describe_chunk(reader, ordinal, chunk, &offset);
	size_t end = offset + chunk->bytes;
	Span span;

	if (status != STRIPE_OK)
		return status;
	do
	{
		status = read_span(reader, offset, 1, false, &span);
		offset += run_bytes - offset % run_bytes;
	} while (status == STRIPE_OK && offset < end && offset < runs_end);
	chunk->next_probe = offset < runs_end ?
							directory_total(reader, chunks_before(reader, offset, false)).rows :
							placement->info.rows;
	return status;
}

StripeStatus
stripe_read_part(StripeReader *reader, uint32_t ordinal, uint32_t from, bool sequential,
				 StripeChunk *chunk)
{
	Span span = {.data = (const uint8_t *) ""};
	size_t offset = 0;
	StripeStatus status = describe_chunk(reader, ordinal, chunk, &offset);

	if (status != STRIPE_OK)
		return status;
	if (from > 0 && from >= chunk->bytes)
		return STRIPE_INVALID;

	/* Whoever goes on into a long chunk is likely to want the rest of it. */
	sequential = sequential || (from > 0 && chunk->bytes > RUN_BYTES);
	if (chunk->bytes > 0)
		status = read_span(reader, offset + from, chunk->bytes - from, sequential, &span);
	if (status == STRIPE_OK)
	{
		chunk->data = span.data;
		chunk->given = (uint32_t) span.size;
	}
	return status;
}
