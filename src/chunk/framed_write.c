/*
 * framed_write.c
 *		Laying the columns of a lone row out in frames, and compressing those.
 */
#include "postgres.h"

#include "base/base.h"
#include "chunk/chunk_builder.h"
#include "chunk/chunk_format.h"
#include "chunk/chunk_write.h"
#include "chunk/framed_column.h"
#include "codec/codec.h"
#include "column/column.h"
#include "stripe/stripe.h"

/* A column this large starts a frame, so that the columns before it can be read without it. */
#define WIDE_COLUMN_BYTES 2048

/* A frame this large takes no further column. */
#define FULL_FRAME_BYTES 4096

/* Each use of the compressor costs readers microseconds, which a small frame cannot repay. */
#define MIN_COMPRESSED_FRAME_BYTES 256
#define MIN_COMPRESSED_FRAME_SHARE 6 /* a sixth of the chunk's values */
#define MIN_SAVED_SHARE 8			 /* an eighth of the frame */

/* Light compression is quicker to read, and will do while it leaves no more than a third. */
#define MAX_LIGHT_SHARE 3

/* The room for a long value's packed bytes grows by this much at least. */
#define PACKED_STEP_BYTES ((Size) 16 * 1024)

/* The frame of a long value, while it is written.  The payload's data may move meanwhile. */
typedef struct LongFrame
{
	Builder *builder;
	Datum value;
	uint8 prefix[16]; /* the column up to the end of the value's header */
	uint32 prefix_bytes;
	Size plain_bytes;

	Size start; /* of its stored bytes, in the data */
	Size stored_bytes;
	Size max_packed_bytes;
	CompressFlow flow;
} LongFrame;

static Compressor compressor;

static bool
pack_frame(const Builder *builder, Column *first, const uint8 *frame, Size bytes, uint8 *packed,
		   Size room, size_t *packed_bytes)
{
	CompressMethod method = (CompressMethod) builder->compression;

	if (!first->dense &&
		compress_pack_lightly(&compressor, method, frame, bytes, packed, room, packed_bytes) ==
			COMPRESS_OK &&
		*packed_bytes <= bytes / MAX_LIGHT_SHARE)
		return true;
	first->dense = true;
	return compress_pack(&compressor, method, frame, bytes, packed, room, packed_bytes) ==
		   COMPRESS_OK;
}

/* Compress a frame in place if that works and pays, and pad it.  Returns its end. */
static uint8 *
finish_frame(Builder *builder, Column *first, ChunkHeader *chunk, FrameHeader *frame, uint8 *end,
			 Size chunk_bytes)
{
	uint8 *start = (uint8 *) (frame + 1);
	Size plain = end - start;
	Size stored = plain;

	if (builder->compression != STRIPE_COMPRESSION_NONE && plain >= MIN_COMPRESSED_FRAME_BYTES &&
		(plain >= FULL_FRAME_BYTES || plain >= chunk_bytes / MIN_COMPRESSED_FRAME_SHARE))
	{
		Size room = plain - plain / MIN_SAVED_SHARE;
		uint8 *packed = palloc(room);
		size_t packed_bytes;

		if (pack_frame(builder, first, start, plain, packed, room, &packed_bytes))
		{
			stored = packed_bytes;
			memcpy(start, packed, stored);
			chunk->unpacked_bytes += CHUNK_ALIGN(plain);
		}
		pfree(packed);
	}
	frame->plain_bytes = plain;
	frame->stored_bytes = stored;
	memset(start + stored, 0, CHUNK_ALIGN(stored) - stored);
	return start + CHUNK_ALIGN(stored);
}

static bool
append_plain(const uint8 *bytes, uint32 length, void *arg)
{
	LongFrame *frame = arg;

	memcpy(frame->builder->payload.data + frame->start + frame->stored_bytes, bytes, length);
	frame->stored_bytes += length;
	return true;
}

/* Returns false if packing fails, or does not pay. */
static bool
append_packed(const uint8 *bytes, uint32 length, void *arg)
{
	LongFrame *frame = arg;
	CompressFlow *flow = &frame->flow;

	flow->input = bytes;
	flow->input_size = length;
	while (flow->input_size > 0 || (flow->unread == 0 && !flow->ended))
	{
		Size end = frame->start + frame->stored_bytes;

		flow->output = builder_reserve(frame->builder, end + PACKED_STEP_BYTES) + end;
		flow->room = PACKED_STEP_BYTES;
		if (compress_step_pack(flow) != COMPRESS_OK)
			return false;
		frame->stored_bytes += PACKED_STEP_BYTES - flow->room;
		if (frame->stored_bytes > frame->max_packed_bytes)
			return false;
	}
	return true;
}

static bool
fill_long_frame(LongFrame *frame, PieceTaker append)
{
	frame->stored_bytes = 0;
	return append(frame->prefix, frame->prefix_bytes, frame) &&
		   long_value_give(frame->value, append, frame);
}

static bool
try_packing(LongFrame *frame, bool lightly)
{
	Size plain = frame->plain_bytes;

	frame->max_packed_bytes = lightly ? plain / MAX_LIGHT_SHARE : plain - plain / MIN_SAVED_SHARE;
	return compress_begin_pack(&frame->flow, &compressor,
							   (CompressMethod) frame->builder->compression, lightly,
							   plain) == COMPRESS_OK &&
		   fill_long_frame(frame, append_packed);
}

static bool
pack_long_frame(LongFrame *frame, Column *column)
{
	if (frame->builder->compression == STRIPE_COMPRESSION_NONE)
		return false;
	if (!column->dense && try_packing(frame, true))
		return true;
	column->dense = true;
	return try_packing(frame, false);
}

/*
 * Write a column of one long value as a frame at "offset" of the payload's data, and add to
 * the header of the chunk at "chunk_offset".  Returns the frame's end.
 */
static Size
write_long_frame(Builder *builder, Column *column, const Cells *staged, Datum value,
				 Size chunk_offset, Size offset)
{
	LongFrame frame = {.builder = builder, .value = value, .start = offset + sizeof(FrameHeader)};
	uint8 *data = builder->payload.data;
	char header[VARHDRSZ];
	Size end;

	frame.prefix_bytes = framed_column_write(staged, data + frame.start) - (data + frame.start);
	Assert(frame.prefix_bytes <= sizeof(frame.prefix));
	memcpy(frame.prefix, data + frame.start, frame.prefix_bytes);
	frame.plain_bytes = frame.prefix_bytes + long_value_header(value, header) - VARHDRSZ;

	if (pack_long_frame(&frame, column))
		((ChunkHeader *) (builder->payload.data + chunk_offset))->unpacked_bytes +=
			CHUNK_ALIGN(frame.plain_bytes);
	else
	{
		builder_reserve(builder, frame.start + frame.plain_bytes);
		fill_long_frame(&frame, append_plain);
	}

	end = frame.start + CHUNK_ALIGN(frame.stored_bytes);
	data = builder_reserve(builder, end);
	*(FrameHeader *) (data + offset) = (FrameHeader){frame.plain_bytes, frame.stored_bytes};
	memset(data + frame.start + frame.stored_bytes, 0, end - frame.start - frame.stored_bytes);
	return end;
}

uint32
framed_write(Builder *builder, const ChunkRows *part, Size offset)
{
	Size value_bytes = part->value_bytes;
	Size per_column = sizeof(FrameHeader) + CHUNK_ALIGN(1) + FRAMED_COLUMN_OVERHEAD;
	Size most = sizeof(ChunkHeader) + value_bytes - part->unstaged_bytes +
				builder->ncolumns * per_column + CHUNK_SLACK;
	ChunkHeader *chunk = (ChunkHeader *) (builder_reserve(builder, offset + most) + offset);
	FrameHeader *frame = NULL;
	Column *frame_column = NULL; /* the first in that frame */
	uint8 *out;

	*chunk = builder_header(builder, CHUNK_FRAMED);
	out = (uint8 *) (chunk + 1);

	for (int i = 0; i < builder->ncolumns; i++)
	{
		Cells column = builder_cells(builder, part, i);
		Size bytes = column.kind.by_value || column.isnull[0] ? 0 : CELL_LENGTH(column.cells[0]);

		if (part->values != NULL && column.kind.length == -1 && bytes > 0 &&
			value_is_long(part->values[i]))
		{
			Size end;

			if (frame != NULL)
				out = finish_frame(builder, frame_column, chunk, frame, out, value_bytes);
			frame = NULL;
			end = write_long_frame(builder, &builder->columns[i], &column, part->values[i], offset,
								   out - builder->payload.data);

			/* By now, "most" leaves out the values of the earlier columns. */
			out = builder_reserve(builder, end + most) + end;
			chunk = (ChunkHeader *) (builder->payload.data + offset);
			continue;
		}
		if (frame == NULL || bytes >= WIDE_COLUMN_BYTES ||
			out - (uint8 *) frame >= FULL_FRAME_BYTES)
		{
			if (frame != NULL)
				out = finish_frame(builder, frame_column, chunk, frame, out, value_bytes);
			frame = (FrameHeader *) out;
			frame_column = &builder->columns[i];
			out += sizeof(FrameHeader);
		}
		out = framed_column_write(&column, out);
		most -= bytes;
	}
	if (frame != NULL)
		out = finish_frame(builder, frame_column, chunk, frame, out, value_bytes);
	return out - (uint8 *) chunk;
}
