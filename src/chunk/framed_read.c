/*
 * framed_read.c
 *		A framed chunk in memory, whose columns are decoded as they are asked for.
 */
#include "postgres.h"

#include "access/htup_details.h"

#include "chunk/chunk_format.h"
#include "chunk/framed_column.h"
#include "chunk/framed_read.h"
#include "codec/codec.h"

static Compressor compressor;

static ChunkHeader
read_header(const StripeChunk *stored)
{
	ChunkCursor cursor = {stored->data, stored->data + stored->given};

	return chunk_take_header(&cursor, CHUNK_FRAMED, stored->rows);
}

/* Take the next part of an allocation. */
static void *
carve(uint8 **next, Size bytes)
{
	void *start = *next;

	*next += CHUNK_ALIGN(bytes);
	return start;
}

static FramedChunk
describe(const SealedAddress *address, const StripeChunk *stored)
{
	return (FramedChunk){.storage = address->storage,
						 .stripe = address->stripe,
						 .first_row = stored->first_row,
						 .rows = stored->rows};
}

Size
framed_plain_bytes(const StripeChunk *stored)
{
	return (Size) stored->bytes + read_header(stored).unpacked_bytes;
}

FramedChunk *
framed_open(MemoryContext context, const SealedAddress *address, const StripeChunk *stored,
			StripeCompression compression)
{
	ChunkHeader header = read_header(stored);
	bool has_xmins = (header.columns & CHUNK_HAS_XMINS) != 0;
	int columns = (header.columns & ~CHUNK_HAS_XMINS) + has_xmins;
	Size cells = (Size) columns * stored->rows;
	Size frame_bytes = stored->bytes - sizeof(header);
	Size memory = CHUNK_ALIGN(sizeof(FramedChunk)) + CHUNK_ALIGN(columns * sizeof(ColumnKind)) +
				  CHUNK_ALIGN(cells) + CHUNK_ALIGN(cells * sizeof(int64)) +
				  CHUNK_ALIGN(frame_bytes) + header.unpacked_bytes + CHUNK_SLACK;
	uint8 *next = MemoryContextAllocHuge(context, memory);
	FramedChunk *chunk = carve(&next, sizeof(FramedChunk));
	uint8 *frames;

	Assert(stored->given == stored->bytes);
	*chunk = describe(address, stored);
	chunk->memory = memory;
	chunk->columns = columns - has_xmins;
	chunk->has_xmins = has_xmins;
	chunk->kinds = carve(&next, columns * sizeof(ColumnKind));
	chunk->isnull = carve(&next, cells);
	chunk->values = carve(&next, cells * sizeof(int64));

	frames = carve(&next, frame_bytes);
	memcpy(frames, stored->data + sizeof(header), frame_bytes);
	chunk->compression = compression;
	chunk->frames = (ChunkCursor){frames, frames + frame_bytes};
	chunk->frame = (ChunkCursor){frames, frames};
	chunk->unpacked = (ChunkCursor){next, next + header.unpacked_bytes};
	return chunk;
}

void
framed_open_bare(FramedChunk *chunk, MemoryContext context, const SealedAddress *address,
				 const StripeChunk *stored, StripeCompression compression)
{
	ChunkHeader header = read_header(stored);
	Size columns;

	*chunk = describe(address, stored);
	chunk->memory = framed_plain_bytes(stored);
	chunk->columns = header.columns & ~CHUNK_HAS_XMINS;
	chunk->has_xmins = (header.columns & CHUNK_HAS_XMINS) != 0;
	chunk->compression = compression;

	columns = chunk->columns + chunk->has_xmins;
	chunk->kinds = MemoryContextAlloc(context, columns * sizeof(ColumnKind));
	chunk->isnull = MemoryContextAlloc(context, columns * stored->rows);
	chunk->values = MemoryContextAlloc(context, columns * stored->rows * sizeof(int64));
}

static void
open_next_frame(FramedChunk *chunk)
{
	ChunkCursor frames = chunk->frames;
	const FrameHeader *header = (const FrameHeader *) chunk_take(&frames, sizeof(FrameHeader));
	const uint8 *plain = chunk_take(&frames, CHUNK_ALIGN(header->stored_bytes));

	if (header->stored_bytes != header->plain_bytes)
	{
		ChunkCursor unpacked = chunk->unpacked;
		uint8 *room = unconstify(uint8 *, chunk_take(&unpacked, CHUNK_ALIGN(header->plain_bytes)));

		chunk_require_unpacked(compress_unpack(&compressor, (CompressMethod) chunk->compression,
											   plain, header->stored_bytes, room,
											   header->plain_bytes));
		chunk->unpacked = unpacked;
		plain = room;
	}
	chunk->frames = frames;
	chunk->frame = (ChunkCursor){plain, plain + header->plain_bytes};
}

void
framed_decode(FramedChunk *chunk, int columns)
{
	Assert(columns <= chunk->columns + chunk->has_xmins);

	for (; chunk->decoded < columns; chunk->decoded++)
	{
		Size first = (Size) chunk->decoded * chunk->rows;
		ChunkCursor cursor;

		if (chunk->frame.next == chunk->frame.end)
			open_next_frame(chunk);
		cursor = chunk->frame;
		framed_column_read(&cursor, chunk->rows, &chunk->kinds[chunk->decoded],
						   chunk->values + first, chunk->isnull + first);
		chunk->frame = cursor;
	}
}

TransactionId
framed_xmin(FramedChunk *chunk, uint32 ordinal)
{
	if (!chunk->has_xmins)
		return FrozenTransactionId;
	framed_decode(chunk, chunk->columns + 1);
	return (TransactionId) (chunk->values[(Size) chunk->columns * chunk->rows + ordinal -
										  chunk->first_row]);
}
