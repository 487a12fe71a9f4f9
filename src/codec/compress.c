/*
 * compress.c
 *		Compression of byte strings by zstd or zlib.
 */
#include "codec/compress.h"

#include <stdlib.h>
#include <string.h>

#define ZLIB_CONST
#include <zdict.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#define PACK_LEVEL 1

/* Levels below 0 do without Huffman codes for the literals, and pass over short matches. */
#define ZSTD_LIGHT_LEVEL (-2)

/* A sample is tried in so many pieces, for the tables of a dictionary. */
#define TRAINING_PIECES 16

/* A negative window size asks for deflate without zlib's header and checksum. */
#define ZLIB_RAW_WINDOW (-MAX_WBITS)
#define ZLIB_MEMORY_LEVEL 8

size_t
compress_bound(size_t size)
{
	return size + size / 128 + 128;
}

static CompressResult
zstd_failure(size_t code, CompressResult otherwise)
{
	return ZSTD_getErrorCode(code) == ZSTD_error_memory_allocation ? COMPRESS_NO_MEMORY : otherwise;
}

static CompressResult
zstd_pack(Compressor *compressor, const Packer *packer, int level, const void *input, size_t size,
		  void *output, size_t room, size_t *packed_size)
{
	size_t result;

	if (compressor->zstd_pack == NULL)
		compressor->zstd_pack = ZSTD_createCCtx();
	if (compressor->zstd_pack == NULL)
		return COMPRESS_NO_MEMORY;
	if (packer != NULL)
		result = ZSTD_compress_usingCDict(compressor->zstd_pack, output, room, input, size, packer);
	else
		result = ZSTD_compressCCtx(compressor->zstd_pack, output, room, input, size, level);
	if (ZSTD_isError(result))
		return zstd_failure(result, COMPRESS_NO_ROOM);
	*packed_size = result;
	return COMPRESS_OK;
}

CompressResult
compress_unpack_by(Compressor *compressor, const Unpacker *unpacker, const void *input,
				   size_t packed_size, void *output, size_t size)
{
	size_t result;

	if (compressor->zstd_unpack == NULL)
		compressor->zstd_unpack = ZSTD_createDCtx();
	if (compressor->zstd_unpack == NULL)
		return COMPRESS_NO_MEMORY;
	result = ZSTD_decompress_usingDDict(compressor->zstd_unpack, output, size, input, packed_size,
										unpacker);
	if (ZSTD_isError(result))
		return zstd_failure(result, COMPRESS_MALFORMED);
	return result == size ? COMPRESS_OK : COMPRESS_MALFORMED;
}

static int
zlib_start_deflate(z_stream *stream)
{
	return deflateInit2(stream, PACK_LEVEL, Z_DEFLATED, ZLIB_RAW_WINDOW, ZLIB_MEMORY_LEVEL,
						Z_DEFAULT_STRATEGY);
}

static int
zlib_start_inflate(z_stream *stream)
{
	return inflateInit2(stream, ZLIB_RAW_WINDOW);
}

/* The kept stream, made if need be, and pointed at these buffers; NULL without memory. */
static z_stream *
zlib_stream(z_stream **kept, int (*start)(z_stream *), const void *input, size_t size, void *output,
			size_t room)
{
	z_stream *stream = *kept;

	if (stream == NULL)
	{
		stream = calloc(1, sizeof(z_stream));
		if (stream == NULL || start(stream) != Z_OK)
		{
			free(stream);
			return NULL;
		}
		*kept = stream;
	}
	stream->next_in = input;
	stream->avail_in = (uInt) size;
	stream->next_out = output;
	stream->avail_out = (uInt) room;
	return stream;
}

static CompressResult
zlib_pack(Compressor *compressor, const void *input, size_t size, void *output, size_t room,
		  size_t *packed_size)
{
	z_stream *stream =
		zlib_stream(&compressor->zlib_pack, zlib_start_deflate, input, size, output, room);

	if (stream == NULL)
		return COMPRESS_NO_MEMORY;
	deflateReset(stream);
	if (deflate(stream, Z_FINISH) != Z_STREAM_END)
		return COMPRESS_NO_ROOM;
	*packed_size = room - stream->avail_out;
	return COMPRESS_OK;
}

static CompressResult
zlib_unpack(Compressor *compressor, const void *input, size_t packed_size, void *output,
			size_t size)
{
	z_stream *stream =
		zlib_stream(&compressor->zlib_unpack, zlib_start_inflate, input, packed_size, output, size);
	int result;

	if (stream == NULL)
		return COMPRESS_NO_MEMORY;
	inflateReset(stream);
	result = inflate(stream, Z_FINISH);
	if (result == Z_MEM_ERROR)
		return COMPRESS_NO_MEMORY;
	if (result != Z_STREAM_END || stream->avail_in != 0 || stream->avail_out != 0)
		return COMPRESS_MALFORMED;
	return COMPRESS_OK;
}

static CompressResult
pack(Compressor *compressor, CompressMethod method, int zstd_level, const void *input, size_t size,
	 void *output, size_t room, size_t *packed_size)
{
	if (size > COMPRESS_MAX_BYTES)
		return COMPRESS_INVALID;

	/* zlib counts in 32 bits. */
	if (room > compress_bound(size))
		room = compress_bound(size);

	switch (method)
	{
		case COMPRESS_NONE:
			if (room < size)
				return COMPRESS_NO_ROOM;
			memcpy(output, input, size);
			*packed_size = size;
			return COMPRESS_OK;
		case COMPRESS_ZLIB:
			return zlib_pack(compressor, input, size, output, room, packed_size);
		case COMPRESS_ZSTD:
			return zstd_pack(compressor, NULL, zstd_level, input, size, output, room, packed_size);
	}
	return COMPRESS_INVALID;
}

CompressResult
compress_pack(Compressor *compressor, CompressMethod method, const void *input, size_t size,
			  void *output, size_t room, size_t *packed_size)
{
	return pack(compressor, method, PACK_LEVEL, input, size, output, room, packed_size);
}

CompressResult
compress_pack_lightly(Compressor *compressor, CompressMethod method, const void *input, size_t size,
					  void *output, size_t room, size_t *packed_size)
{
	return pack(compressor, method, ZSTD_LIGHT_LEVEL, input, size, output, room, packed_size);
}

CompressResult
compress_unpack(Compressor *compressor, CompressMethod method, const void *input,
				size_t packed_size, void *output, size_t size)
{
	if (size > COMPRESS_MAX_BYTES || packed_size > compress_bound(COMPRESS_MAX_BYTES))
		return COMPRESS_INVALID;

	switch (method)
	{
		case COMPRESS_NONE:
			if (packed_size != size)
				return COMPRESS_MALFORMED;
			memcpy(output, input, size);
			return COMPRESS_OK;
		case COMPRESS_ZLIB:
			return zlib_unpack(compressor, input, packed_size, output, size);
		case COMPRESS_ZSTD:
			return compress_unpack_by(compressor, NULL, input, packed_size, output, size);
	}
	return COMPRESS_INVALID;
}

/* The start of the sample serves as it is: searching for better contents gains next to nothing. */
size_t
compress_train(const void *sample, size_t size, void *dictionary, size_t room)
{
	ZDICT_params_t parameters = {.compressionLevel = PACK_LEVEL, .dictID = 1};
	size_t sizes[TRAINING_PIECES];
	size_t result;

	if (size < 2 * room)
		return 0;
	for (int i = 0; i < TRAINING_PIECES; i++)
		sizes[i] = (size - room) / TRAINING_PIECES;
	result =
		ZDICT_finalizeDictionary(dictionary, room, sample, room, (const uint8_t *) sample + room,
								 sizes, TRAINING_PIECES, parameters);
	return ZDICT_isError(result) ? 0 : result;
}

Packer *
compress_make_packer(const void *dictionary, size_t size)
{
	return ZSTD_createCDict(dictionary, size, PACK_LEVEL);
}

size_t
compress_packer_memory(const Packer *packer)
{
	return ZSTD_sizeof_CDict(packer);
}

void
compress_free_packer(Packer *packer)
{
	ZSTD_freeCDict(packer);
}

Unpacker *
compress_make_unpacker(const void *dictionary, size_t size)
{
	return ZSTD_createDDict(dictionary, size);
}

void
compress_free_unpacker(Unpacker *unpacker)
{
	ZSTD_freeDDict(unpacker);
}

CompressResult
compress_pack_by(Compressor *compressor, const Packer *packer, const void *input, size_t size,
				 void *output, size_t room, size_t *packed_size)
{
	return zstd_pack(compressor, packer, PACK_LEVEL, input, size, output, room, packed_size);
}

CompressResult
compress_begin_pack(CompressFlow *flow, Compressor *compressor, CompressMethod method, bool lightly,
					size_t size)
{
	*flow = (CompressFlow){.compressor = compressor, .method = method, .unread = size};
	if (size > COMPRESS_MAX_BYTES || (method != COMPRESS_ZLIB && method != COMPRESS_ZSTD))
		return COMPRESS_INVALID;
	if (method == COMPRESS_ZLIB)
	{
		if (zlib_stream(&compressor->zlib_pack, zlib_start_deflate, NULL, 0, NULL, 0) == NULL)
			return COMPRESS_NO_MEMORY;
		deflateReset(compressor->zlib_pack);
		return COMPRESS_OK;
	}

	if (compressor->zstd_pack == NULL)
		compressor->zstd_pack = ZSTD_createCCtx();
	if (compressor->zstd_pack == NULL)
		return COMPRESS_NO_MEMORY;
	if (ZSTD_isError(ZSTD_CCtx_reset(compressor->zstd_pack, ZSTD_reset_session_and_parameters)) ||
		ZSTD_isError(ZSTD_CCtx_setParameter(compressor->zstd_pack, ZSTD_c_compressionLevel,
											lightly ? ZSTD_LIGHT_LEVEL : PACK_LEVEL)) ||
		ZSTD_isError(ZSTD_CCtx_setPledgedSrcSize(compressor->zstd_pack, size)))
		return COMPRESS_INVALID;
	return COMPRESS_OK;
}

CompressResult
compress_begin_unpack(CompressFlow *flow, Compressor *compressor, CompressMethod method)
{
	*flow = (CompressFlow){.compressor = compressor, .method = method};
	if (method != COMPRESS_ZLIB && method != COMPRESS_ZSTD)
		return COMPRESS_INVALID;
	if (method == COMPRESS_ZLIB)
	{
		if (zlib_stream(&compressor->zlib_unpack, zlib_start_inflate, NULL, 0, NULL, 0) == NULL)
			return COMPRESS_NO_MEMORY;
		inflateReset(compressor->zlib_unpack);
		return COMPRESS_OK;
	}

	if (compressor->zstd_unpack == NULL)
		compressor->zstd_unpack = ZSTD_createDCtx();
	if (compressor->zstd_unpack == NULL)
		return COMPRESS_NO_MEMORY;
	if (ZSTD_isError(ZSTD_DCtx_reset(compressor->zstd_unpack, ZSTD_reset_session_only)))
		return COMPRESS_INVALID;
	return COMPRESS_OK;
}

static void
advance(CompressFlow *flow, size_t taken, size_t given)
{
	flow->input += taken;
	flow->input_size -= taken;
	flow->output += given;
	flow->room -= given;
}

/* Returns zlib's code, but Z_OK for a step that could do nothing. */
static int
zlib_step(CompressFlow *flow, z_stream *stream, int (*step)(z_stream *, int), int flush)
{
	size_t size = flow->input_size < COMPRESS_MAX_BYTES ? flow->input_size : COMPRESS_MAX_BYTES;
	size_t room = flow->room < COMPRESS_MAX_BYTES ? flow->room : COMPRESS_MAX_BYTES;
	int result;

	stream->next_in = flow->input;
	stream->avail_in = (uInt) size;
	stream->next_out = flow->output;
	stream->avail_out = (uInt) room;
	result = step(stream, flush);
	advance(flow, size - stream->avail_in, room - stream->avail_out);
	flow->ended = result == Z_STREAM_END;
	return result == Z_STREAM_END || result == Z_BUF_ERROR ? Z_OK : result;
}

CompressResult
compress_step_pack(CompressFlow *flow)
{
	ZSTD_inBuffer input = {flow->input, flow->input_size, 0};
	ZSTD_outBuffer output = {flow->output, flow->room, 0};
	bool last = flow->input_size == flow->unread;

	if (flow->ended || flow->input_size > flow->unread)
		return COMPRESS_INVALID;
	if (flow->method == COMPRESS_ZLIB)
	{
		if (zlib_step(flow, flow->compressor->zlib_pack, deflate, last ? Z_FINISH : Z_NO_FLUSH) !=
			Z_OK)
			return COMPRESS_INVALID;
	}
	else
	{
		size_t result = ZSTD_compressStream2(flow->compressor->zstd_pack, &output, &input,
											 last ? ZSTD_e_end : ZSTD_e_continue);

		if (ZSTD_isError(result))
			return zstd_failure(result, COMPRESS_INVALID);
		advance(flow, input.pos, output.pos);
		flow->ended = last && result == 0;
	}
	flow->unread -= input.size - flow->input_size;
	return COMPRESS_OK;
}

CompressResult
compress_step_unpack(CompressFlow *flow)
{
	ZSTD_inBuffer input = {flow->input, flow->input_size, 0};
	ZSTD_outBuffer output = {flow->output, flow->room, 0};
	size_t result;

	if (flow->ended)
		return COMPRESS_MALFORMED;
	if (flow->method == COMPRESS_ZLIB)
	{
		int code = zlib_step(flow, flow->compressor->zlib_unpack, inflate, Z_NO_FLUSH);

		if (code == Z_MEM_ERROR)
			return COMPRESS_NO_MEMORY;
		return code == Z_OK ? COMPRESS_OK : COMPRESS_MALFORMED;
	}

	result = ZSTD_decompressStream(flow->compressor->zstd_unpack, &output, &input);
	if (ZSTD_isError(result))
		return zstd_failure(result, COMPRESS_MALFORMED);
	advance(flow, input.pos, output.pos);
	flow->ended = result == 0;
	return COMPRESS_OK;
}

void
compress_release(Compressor *compressor)
{
	ZSTD_freeCCtx(compressor->zstd_pack);
	ZSTD_freeDCtx(compressor->zstd_unpack);
	if (compressor->zlib_pack != NULL)
		deflateEnd(compressor->zlib_pack);
	if (compressor->zlib_unpack != NULL)
		inflateEnd(compressor->zlib_unpack);
	free(compressor->zlib_pack);
	free(compressor->zlib_unpack);
	memset(compressor, 0, sizeof(*compressor));
}
