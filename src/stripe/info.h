/*
 * info.h
 *		What the owner records about a stripe, and needs to read it.
 */
#ifndef DPICS_STRIPE_INFO_H
#define DPICS_STRIPE_INFO_H

#include <stdbool.h>
#include <stdint.h>

#define STRIPE_FORMAT_VERSION 2
#define STRIPE_BLOCK_SIZE 8192
#define STRIPE_MAX_SHARDS 32
#define STRIPE_ID_BYTES 16
#define STRIPE_KEY_BYTES 32
#define STRIPE_MAX_PAYLOAD_BYTES (UINT32_C(768) * 1024 * 1024)

/* What a block has room for.  The payload fills one block after another, from its start. */
#define STRIPE_BODY_BYTES (STRIPE_BLOCK_SIZE - 32)

/* Since version 2, the last chunks may be "extras", which have no rows. */
#define STRIPE_MAX_EXTRAS 8

/* These values are stored. */
typedef enum StripeCompression
{
	STRIPE_COMPRESSION_NONE = 0,
	STRIPE_COMPRESSION_ZLIB = 1,
	STRIPE_COMPRESSION_ZSTD = 2
} StripeCompression;

typedef enum StripeFilter
{
	STRIPE_FILTER_SCFMBF = 0,
	STRIPE_FILTER_BLOOM = 1
} StripeFilter;

/* How a stripe is coded. */
typedef struct StripeCoding
{
	uint8_t data_shards;   /* l */
	uint8_t parity_shards; /* t */
	uint8_t compression;   /* a StripeCompression */
	uint8_t filter;		   /* a StripeFilter */
} StripeCoding;

/* The place of every byte in the shards follows from this.  Stored as it is; no padding. */
typedef struct StripeInfo
{
	uint8_t id[STRIPE_ID_BYTES]; /* random, and never used for other contents */
	uint32_t version;			 /* STRIPE_FORMAT_VERSION when it was written */
	StripeCoding coding;
	uint32_t rows;
	uint32_t chunks;		/* extras included */
	uint32_t payload_bytes; /* of all chunks together */
} StripeInfo;

/* A chunk, as the writer is told of it.  The chunks lie end to end in the payload. */
typedef struct StripeChunkSize
{
	uint32_t rows;
	uint32_t bytes;
} StripeChunkSize;

/* A chunk, as the reader returns it. */
typedef struct StripeChunk
{
	uint32_t first_row; /* ordinal within the stripe */
	uint32_t rows;
	uint32_t bytes;
	uint32_t next_probe; /* see stripe_probe() */
	const uint8_t *data; /* authenticated, at any alignment */
	uint32_t given;		 /* bytes at "data": all, unless a part was asked for */
} StripeChunk;

#endif /* DPICS_STRIPE_INFO_H */
