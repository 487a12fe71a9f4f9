/*
 * compress.h
 *		Compression of byte strings, each on its own.
 *
 * The output holds neither a length nor a checksum: the caller keeps the one
 * and authenticates the bytes.
 */
#ifndef DPICS_CODEC_COMPRESS_H
#define DPICS_CODEC_COMPRESS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The longest string, before compression. */
#define COMPRESS_MAX_BYTES ((size_t) 1 << 30)

/* Equal in value to StripeCompression. */
typedef enum CompressMethod
{
	COMPRESS_NONE = 0,
	COMPRESS_ZLIB = 1,
	COMPRESS_ZSTD = 2
} CompressMethod;

typedef enum CompressResult
{
	COMPRESS_OK = 0,
	COMPRESS_NO_ROOM,	/* packing: the output does not fit */
	COMPRESS_MALFORMED, /* unpacking: not a packed string of the stated length */
	COMPRESS_NO_MEMORY,
	COMPRESS_INVALID /* unknown method, or past COMPRESS_MAX_BYTES */
} CompressResult;

/*
 * The libraries' contexts, made with malloc() at first use and kept.  All zeros
 * is a fresh one.  It serves any method, and only a flow has state between calls,
 * so a static one serves all the calls that cannot come within its flow.
 */
typedef struct Compressor
{
	struct ZSTD_CCtx_s *zstd_pack;
	struct ZSTD_DCtx_s *zstd_unpack;
	struct z_stream_s *zlib_pack;
	struct z_stream_s *zlib_unpack;
} Compressor;

/* Room that is enough to pack any "size" bytes by any method. */
extern size_t compress_bound(size_t size);

/* With less room than "size", COMPRESS_NO_ROOM says that packing does not pay. */
extern CompressResult compress_pack(Compressor *compressor, CompressMethod method,
									const void *input, size_t size, void *output, size_t room,
									size_t *packed_size);

/*
 * The same, but zstd only replaces repeats, and leaves the other bytes as they
 * are.  The output is larger, and unpacks in about half the time.
 */
extern CompressResult compress_pack_lightly(Compressor *compressor, CompressMethod method,
											const void *input, size_t size, void *output,
											size_t room, size_t *packed_size);

/* Succeeds only if all of the input yields exactly "size" bytes. */
extern CompressResult compress_unpack(Compressor *compressor, CompressMethod method,
									  const void *input, size_t packed_size, void *output,
									  size_t size);

/*
 * A zstd dictionary gives short strings the ratio of long ones.  This makes one of up to "room"
 * bytes, from a sample of several times as many.  Returns its size, or 0 if the sample will not do.
 */
extern size_t compress_train(const void *sample, size_t size, void *dictionary, size_t room);

/* A dictionary made ready for use, with malloc(); NULL without memory.  Freeing accepts NULL. */
typedef struct ZSTD_CDict_s Packer;
typedef struct ZSTD_DDict_s Unpacker;

extern Packer *compress_make_packer(const void *dictionary, size_t size);
extern size_t compress_packer_memory(const Packer *packer);
extern void compress_free_packer(Packer *packer);
extern Unpacker *compress_make_unpacker(const void *dictionary, size_t size);
extern void compress_free_unpacker(Unpacker *unpacker);

extern CompressResult compress_pack_by(Compressor *compressor, const Packer *packer,
									   const void *input, size_t size, void *output, size_t room,
									   size_t *packed_size);
extern CompressResult compress_unpack_by(Compressor *compressor, const Unpacker *unpacker,
										 const void *input, size_t packed_size, void *output,
										 size_t size);

/*
 * A string that is packed or unpacked piece by piece, by zlib or zstd.  The packed
 * form is that of the calls above.  A flow may be abandoned at any point, and must
 * be once its Compressor has been used for anything else.
 */
typedef struct CompressFlow
{
	/* The caller sets these, and each step moves them on. */
	const uint8_t *input;
	size_t input_size;
	uint8_t *output;
	size_t room;

	bool ended; /* has all the output been given? */

	Compressor *compressor;
	CompressMethod method;
	size_t unread; /* of the plain bytes, in packing */
} CompressFlow;

/* The input will come to exactly "size" bytes. */
extern CompressResult compress_begin_pack(CompressFlow *flow, Compressor *compressor,
										  CompressMethod method, bool lightly, size_t size);
extern CompressResult compress_begin_unpack(CompressFlow *flow, Compressor *compressor,
											CompressMethod method);

/* Each goes on until the input or the room is used up, or the flow has ended. */
extern CompressResult compress_step_pack(CompressFlow *flow);
extern CompressResult compress_step_unpack(CompressFlow *flow);

/* Frees the contexts, and leaves a fresh Compressor. */
extern void compress_release(Compressor *compressor);

#endif /* DPICS_CODEC_COMPRESS_H */
