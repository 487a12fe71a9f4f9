/*
 * chunk_large.c
 *		Reading the chunk of a large row, frame by frame.
 *
 * A frame is read only when a column of it is asked for, and is unpacked as its parts
 * come from the stripe.  So the stored form is never in memory as a whole.
 */
#include "postgres.h"

#include "codec/codec.h"
#include "column/column.h"
#include "sealed/chunk_large.h"
#include "sealed/large_row.h"
#include "store/store.h"

StaticAssertDecl(LARGE_ROW_BYTES <= LARGE_CHUNK_BYTES, "a chunk that comes in parts is read here");

typedef struct LargeChunk
{
	FramedChunk base;
	uint32 bytes;	   /* as stored */
	uint32 next_frame; /* its offset in them */
} LargeChunk;

/* A place in the stored bytes of a chunk. */
typedef struct Input
{
	const ChunkSource *source;
	const SealedAddress *address;
	uint32 offset;
	uint32 end;
	const uint8 *data; /* the bytes at hand from there on */
	uint32 ready;
} Input;

static Compressor compressor;

static LargeRowKey
key_of(const SealedAddress *address)
{
	return (LargeRowKey){address->storage, address->stripe, address->ordinal};
}

/* Chunks start, and parts end, at multiples of 8.  So the first part has the whole header. */
bool
chunk_is_large(const StripeChunk *stored)
{
	return stored->rows == 1 && framed_plain_bytes(stored) >= LARGE_ROW_BYTES;
}

FramedChunk *
chunk_large_find(const SealedAddress *address)
{
	LargeRow *row = address->stripe != 0 ? large_row_find(key_of(address)) : NULL;

	return row != NULL ? row->contents : NULL;
}

/* Have at least a byte at hand.  Returns false if the row has moved, as the read_ functions do. */
static bool
fill(Input *input)
{
	StripeChunk part;

	if (input->ready > 0)
		return true;
	if (input->offset >= input->end)
		chunk_malformed();
	if (!sealed_read(input->source, input->address,
					 (ReadRequest){READ_ROWS, input->address->ordinal, input->offset}, &part))
		return false;
	input->data = part.data;
	input->ready = part.given;
	return true;
}

static void
skip(Input *input, uint32 bytes)
{
	uint32 at_hand = Min(bytes, input->ready);

	input->offset += bytes;
	input->data += at_hand;
	input->ready -= at_hand;
}

static bool
read_plain(Input *input, void *output, uint32 bytes)
{
	for (uint32 done = 0, step; done < bytes; done += step)
	{
		if (!fill(input))
			return false;
		step = Min(bytes - done, input->ready);
		memcpy((uint8 *) output + done, input->data, step);
		skip(input, step);
	}
	return true;
}

static bool
read_packed(Input *input, StripeCompression compression, FrameHeader header, uint8 *output)
{
	CompressFlow flow;

	chunk_require_unpacked(compress_begin_unpack(&flow, &compressor, (CompressMethod) compression));
	flow.output = output;
	flow.room = header.plain_bytes;
	for (uint32 done = 0, step; done < header.stored_bytes; done += step)
	{
		if (!fill(input))
			return false;
		step = Min(header.stored_bytes - done, input->ready);
		flow.input = input->data;
		flow.input_size = step;
		chunk_require_unpacked(compress_step_unpack(&flow));
		if (flow.input_size > 0)
			chunk_malformed();
		skip(input, step);
	}
	if (!flow.ended || flow.room > 0)
		chunk_malformed();
	return true;
}

static bool
read_frame(LargeChunk *chunk, Input *input)
{
	FrameHeader header;
	uint8 *plain;

	if (!read_plain(input, &header, sizeof(header)))
		return false;
	if (header.stored_bytes > header.plain_bytes || header.plain_bytes > COMPRESS_MAX_BYTES ||
		CHUNK_ALIGN(header.stored_bytes) > input->end - input->offset)
		chunk_malformed();
	plain = large_row_allocate(chunk->base.large, (Size) header.plain_bytes + CHUNK_SLACK);
	if (header.stored_bytes == header.plain_bytes ?
			!read_plain(input, plain, header.plain_bytes) :
			!read_packed(input, chunk->base.compression, header, plain))
		return false;
	skip(input, CHUNK_ALIGN(header.stored_bytes) - header.stored_bytes);
	chunk->next_frame = input->offset;
	chunk->base.frame = (ChunkCursor){plain, plain + header.plain_bytes};
	return true;
}

FramedChunk *
chunk_large_open(const SealedAddress *address, const StripeChunk *stored,
				 StripeCompression compression)
{
	LargeRow *row = large_row_create(key_of(address));
	LargeChunk *chunk = MemoryContextAlloc(row->context, sizeof(LargeChunk));

	framed_open_bare(&chunk->base, row->context, address, stored, compression);
	chunk->base.large = row;
	chunk->bytes = stored->bytes;
	chunk->next_frame = sizeof(ChunkHeader);
	row->contents = chunk;
	return &chunk->base;
}

bool
chunk_large_decode(FramedChunk *base, const ChunkSource *source, const SealedAddress *address,
				   int columns)
{
	LargeChunk *chunk = (LargeChunk *) base;
	Input input = {source, address, chunk->next_frame, chunk->bytes};

	columns = Min(columns, base->columns + base->has_xmins);
	base->large->contents = NULL;
	while (base->decoded < columns)
	{
		if (base->frame.next == base->frame.end && !read_frame(chunk, &input))
			return false;
		framed_decode(base, base->decoded + 1);
	}
	base->large->contents = chunk;
	return true;
}
