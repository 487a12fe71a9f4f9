/*
 * chunk_read.c
 *		A chunk in memory, whose columns are decoded as they are asked for.
 */
#include "postgres.h"

#include "access/htup_details.h"

#include "chunk/chunk_column.h"
#include "chunk/chunk_read.h"

static Compressor compressor;

static ChunkHeader
read_header(const StripeChunk *stored)
{
	ChunkCursor cursor = {stored->data, stored->data + stored->given};
	ChunkHeader header;

	memcpy(&header, chunk_take(&cursor, sizeof(header)), sizeof(header));
	if (header.version > CHUNK_FORMAT_VERSION)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("chunk of a dpics table has format version %d", header.version),
						errdetail("This build reads versions up to %d.", CHUNK_FORMAT_VERSION),
						errhint("Install the version of dpics that wrote the table.")));
	if (stored->rows == 0 || stored->rows > CHUNK_MAX_ROWS ||
		(header.columns & ~CHUNK_HAS_XMINS) > MaxTupleAttributeNumber)
		chunk_malformed();
	return header;
}

/* Take the next part of an allocation. */
static void *
carve(uint8 **next, Size bytes)
{
	void *start = *next;

	*next += CHUNK_ALIGN(bytes);
	return start;
}

static OpenChunk
describe(const SealedAddress *address, const StripeChunk *stored)
{
	return (OpenChunk){.storage = address->storage,
					   .stripe = address->stripe,
					   .first_row = stored->first_row,
					   .rows = stored->rows,
					   .leading = stored->leading};
}

OpenChunk *
chunk_stand_in(MemoryContext context, const SealedAddress *address, const StripeChunk *stored)
{
	OpenChunk *chunk = MemoryContextAlloc(context, sizeof(OpenChunk));

	*chunk = describe(address, stored);
	chunk->stands_in = true;
	return chunk;
}

Size
chunk_plain_bytes(const StripeChunk *stored)
{
	return (Size) stored->bytes + read_header(stored).unpacked_bytes;
}

OpenChunk *
chunk_open(MemoryContext context, const SealedAddress *address, const StripeChunk *stored,
		   StripeCompression compression)
{
	ChunkHeader header = read_header(stored);
	bool has_xmins = (header.columns & CHUNK_HAS_XMINS) != 0;
	int columns = (header.columns & ~CHUNK_HAS_XMINS) + has_xmins;
	Size cells = (Size) columns * stored->rows;
	Size frame_bytes = stored->bytes - sizeof(header);
	Size memory = CHUNK_ALIGN(sizeof(OpenChunk)) + CHUNK_ALIGN(columns * sizeof(ColumnKind)) +
				  CHUNK_ALIGN(cells) + CHUNK_ALIGN(cells * sizeof(Datum)) +
				  CHUNK_ALIGN(frame_bytes) + header.unpacked_bytes + CHUNK_SLACK;
	uint8 *next = MemoryContextAllocHuge(context, memory);
	OpenChunk *chunk = carve(&next, sizeof(OpenChunk));
	uint8 *frames;

	Assert(stored->given == stored->bytes);
	*chunk = describe(address, stored);
	chunk->memory = memory;
	chunk->columns = columns - has_xmins;
	chunk->has_xmins = has_xmins;
	chunk->kinds = carve(&next, columns * sizeof(ColumnKind));
	chunk->isnull = carve(&next, cells);
	chunk->values = carve(&next, cells * sizeof(Datum));

	frames = carve(&next, frame_bytes);
	memcpy(frames, stored->data + sizeof(header), frame_bytes);
	chunk->compression = compression;
	chunk->frames = (ChunkCursor){frames, frames + frame_bytes};
	chunk->frame = (ChunkCursor){frames, frames};
	chunk->unpacked = (ChunkCursor){next, next + header.unpacked_bytes};
	return chunk;
}

void
chunk_open_bare(OpenChunk *chunk, MemoryContext context, const SealedAddress *address,
				const StripeChunk *stored, StripeCompression compression)
{
	ChunkHeader header = read_header(stored);
	Size columns;

	*chunk = describe(address, stored);
	chunk->memory = chunk_plain_bytes(stored);
	chunk->columns = header.columns & ~CHUNK_HAS_XMINS;
	chunk->has_xmins = (header.columns & CHUNK_HAS_XMINS) != 0;
	chunk->compression = compression;

	columns = chunk->columns + chunk->has_xmins;
	chunk->kinds = MemoryContextAlloc(context, columns * sizeof(ColumnKind));
	chunk->isnull = MemoryContextAlloc(context, columns * stored->rows);
	chunk->values = MemoryContextAlloc(context, columns * stored->rows * sizeof(Datum));
}

void
chunk_require_unpacked(CompressResult result)
{
	if (result == COMPRESS_NO_MEMORY)
		ereport(ERROR, (errcode(ERRCODE_OUT_OF_MEMORY), errmsg("out of memory"),
						errdetail("Failed while decompressing a chunk of a dpics table.")));
	if (result != COMPRESS_OK)
		chunk_malformed();
}

static void
open_next_frame(OpenChunk *chunk)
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
chunk_decode(OpenChunk *chunk, int columns)
{
	Assert(columns <= chunk->columns + chunk->has_xmins);

	for (; chunk->decoded < columns; chunk->decoded++)
	{
		Size first = (Size) chunk->decoded * chunk->rows;
		ChunkCursor cursor;

		if (chunk->frame.next == chunk->frame.end)
			open_next_frame(chunk);
		cursor = chunk->frame;
		column_read(&cursor, chunk->rows, &chunk->kinds[chunk->decoded], chunk->values + first,
					chunk->isnull + first);
		chunk->frame = cursor;
	}
}

TransactionId
chunk_xmin(OpenChunk *chunk, uint32 ordinal)
{
	if (!chunk->has_xmins)
		return FrozenTransactionId;
	chunk_decode(chunk, chunk->columns + 1);
	return DatumGetTransactionId(
		chunk->values[(Size) chunk->columns * chunk->rows + ordinal - chunk->first_row]);
}
