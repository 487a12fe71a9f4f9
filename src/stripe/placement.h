/*
 * placement.h
 *		Where each byte of a stripe lies.
 *
 * The "stream" is the payload, the chunk directory, and zeros to fill the last
 * coded row.  It is dealt to the data shards in groups of GROUP_BLOCK_ROWS block rows:
 * within a group, each shard in turn gets a run of adjacent blocks.  So a chunk is
 * nearly always one read, and yet a scan that must decode reads no block twice.
 */
#ifndef DPICS_STRIPE_PLACEMENT_H
#define DPICS_STRIPE_PLACEMENT_H

#include "stripe/filters.h"
#include "stripe/stripe.h"

#define GROUP_BLOCK_ROWS 16

/* What a block holds once it is decrypted.  A filter block gives room to the stripe's id. */
#define CODED_BODY_BYTES ((size_t) STRIPE_BODY_BYTES)
#define FILTER_BODY_BYTES (CODED_BODY_BYTES - STRIPE_ID_BYTES)

/* The body of a filter block is the description, and then a segment's filters. */
#define DESCRIPTION_BYTES 16

/* For each chunk, the rows and the bytes up to its end, in the low and the high 32 bits. */
#define DIRECTORY_ENTRY_BYTES ((size_t) 8)

typedef struct Placement
{
	StripeInfo info;
	int data_shards;
	int shards;
	uint32_t coded_rows;
	uint32_t rows; /* coded ones, and one of filter blocks for each segment */
	SegmentShape segment;
} Placement;

/* A block of the stream, and the group that it is in. */
typedef struct StreamPlace
{
	int shard;
	uint32_t row;
	uint32_t group_start;
	uint32_t group_rows;
} StreamPlace;

static inline uint32_t
smaller(uint32_t a, uint32_t b)
{
	return a < b ? a : b;
}

/* The number of blocks that hold so many bytes of the stream. */
static inline uint32_t
stream_blocks(size_t bytes)
{
	return (uint32_t) ((bytes + CODED_BODY_BYTES - 1) / CODED_BODY_BYTES);
}

extern StripeStatus placement_init(Placement *placement, const StripeInfo *info);

/* From the index of a block in the stream to its place, and back. */
extern StreamPlace placement_in_stream(const Placement *placement, uint32_t index);
extern uint32_t placement_index(const Placement *placement, int shard, uint32_t row);

/* The row after the last of a segment. */
extern uint32_t placement_segment_end(const Placement *placement, uint32_t segment);

/* How many rows from "row" to work on at once: up to GROUP_BLOCK_ROWS, and none past a segment's end. */
extern uint32_t placement_step(const Placement *placement, uint32_t row, uint32_t end);

/* The description is the StripeInfo but for the id and the version. */
extern void placement_write_description(const StripeInfo *info, uint8_t *description);
extern void placement_read_description(const uint8_t *description, StripeInfo *info);

/* The body of a segment's filter blocks, from digests[row in the segment * shards + shard]. */
extern StripeStatus placement_filter_body(const Placement *placement, uint32_t segment,
										  const BlockDigest *digests, uint8_t *body);

static inline uint32_t
most_extras(const StripeInfo *info)
{
	return info->version >= 2 ? STRIPE_MAX_EXTRAS : 0;
}

/* May chunk "number" have these rows, after so many in the chunks before it? */
static inline bool
chunk_rows_valid(const StripeInfo *info, uint32_t number, uint64_t before, uint32_t rows)
{
	return rows > 0 || (before == info->rows && info->chunks - number <= most_extras(info));
}

#endif /* DPICS_STRIPE_PLACEMENT_H */
