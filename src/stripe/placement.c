/*
 * layout.c
 *		Where each byte of a stripe lies.
 */
#include "stripe/placement.h"

#include "filter/filter.h"

/* Keeps the directory, and so the stream, within 32 bits and within one allocation. */
#define MAX_CHUNKS (UINT32_C(1) << 24)

const char *
stripe_status_text(StripeStatus status)
{
	switch (status)
	{
		case STRIPE_OK:
			return "success";
		case STRIPE_LOST:
			return "too few good blocks";
		case STRIPE_NEWER_VERSION:
			return "stripe format is newer than this library";
		case STRIPE_INVALID:
			return "invalid stripe parameters";
		case STRIPE_MALFORMED:
			return "stripe contents are inconsistent";
		case STRIPE_NO_MEMORY:
			return "out of memory";
		case STRIPE_CIPHER_FAILED:
			return "cipher library failed";
	}
	return "unknown status";
}

static bool
info_valid(const StripeInfo *info)
{
	const StripeCoding *coding = &info->coding;

	return info->version >= 1 && coding->data_shards >= 1 && coding->parity_shards >= 1 &&
		   coding->data_shards + coding->parity_shards <= STRIPE_MAX_SHARDS &&
		   coding->compression <= STRIPE_COMPRESSION_ZSTD &&
		   coding->filter <= STRIPE_FILTER_BLOOM && info->chunks >= 1 &&
		   info->chunks <= info->rows && info->chunks <= MAX_CHUNKS &&
		   info->payload_bytes <= STRIPE_MAX_PAYLOAD_BYTES;
}

StripeStatus
layout_init(Layout *layout, const StripeInfo *info)
{
	uint32_t width = info->coding.data_shards;
	uint32_t blocks;
	uint32_t segment_rows;

	if (info->version > STRIPE_FORMAT_VERSION)
		return STRIPE_NEWER_VERSION;
	if (!info_valid(info))
		return STRIPE_INVALID;

	layout->info = *info;
	layout->data_shards = info->coding.data_shards;
	layout->shards = layout->data_shards + info->coding.parity_shards;
	blocks = stream_blocks(info->payload_bytes + info->chunks * DIRECTORY_ENTRY_BYTES);
	layout->coded_rows = (blocks + width - 1) / width;

	filters_shape(&layout->segment, info->coding.filter, layout->shards, layout->coded_rows,
				  FILTER_BODY_BYTES - DESCRIPTION_BYTES);
	segment_rows = layout->segment.rows;
	layout->rows = layout->coded_rows + (layout->coded_rows + segment_rows - 1) / segment_rows;
	return STRIPE_OK;
}

StripeStatus
stripe_geometry(const StripeInfo *info, StripeGeometry *geometry)
{
	Layout layout;
	StripeStatus status = layout_init(&layout, info);

	if (status != STRIPE_OK)
		return status;
	geometry->shards = layout.shards;
	geometry->blocks = layout.rows;
	geometry->coded_blocks = layout.coded_rows;
	geometry->segment_blocks = layout.segment.rows;
	return STRIPE_OK;
}

bool
stripe_row_is_lost(const StripeInfo *info, uint32_t block, uint32_t bad)
{
	StripeGeometry geometry;

	if (__builtin_popcount(bad) <= info->coding.parity_shards)
		return false;
	return stripe_geometry(info, &geometry) != STRIPE_OK || block < geometry.coded_blocks;
}

StreamPlace
layout_place(const Layout *layout, uint32_t index)
{
	uint32_t group_blocks = GROUP_BLOCK_ROWS * (uint32_t) layout->data_shards;
	uint32_t within = index % group_blocks;
	StreamPlace place;

	place.group_start = index / group_blocks * GROUP_BLOCK_ROWS;
	place.group_rows = smaller(GROUP_BLOCK_ROWS, layout->coded_rows - place.group_start);
	place.shard = (int) (within / place.group_rows);
	place.row = place.group_start + within % place.group_rows;
	return place;
}

uint32_t
layout_index(const Layout *layout, int shard, uint32_t row)
{
	uint32_t group_start = row - row % GROUP_BLOCK_ROWS;
	uint32_t group_rows = smaller(GROUP_BLOCK_ROWS, layout->coded_rows - group_start);

	return group_start * (uint32_t) layout->data_shards + (uint32_t) shard * group_rows +
		   row % GROUP_BLOCK_ROWS;
}

uint32_t
layout_segment_end(const Layout *layout, uint32_t segment)
{
	return smaller((segment + 1) * layout->segment.rows, layout->coded_rows);
}

uint32_t
layout_step(const Layout *layout, uint32_t row, uint32_t end)
{
	if (row < layout->coded_rows)
		end = smaller(end, layout_segment_end(layout, row / layout->segment.rows));
	return smaller(GROUP_BLOCK_ROWS, end - row);
}

void
layout_write_description(const StripeInfo *info, uint8_t *description)
{
	description[0] = info->coding.data_shards;
	description[1] = info->coding.parity_shards;
	description[2] = info->coding.compression;
	description[3] = info->coding.filter;
	bits_store(description + 4, 4, info->rows);
	bits_store(description + 8, 4, info->chunks);
	bits_store(description + 12, 4, info->payload_bytes);
}

void
layout_read_description(const uint8_t *description, StripeInfo *info)
{
	info->coding.data_shards = description[0];
	info->coding.parity_shards = description[1];
	info->coding.compression = description[2];
	info->coding.filter = description[3];
	info->rows = (uint32_t) bits_load(description + 4, 4);
	info->chunks = (uint32_t) bits_load(description + 8, 4);
	info->payload_bytes = (uint32_t) bits_load(description + 12, 4);
}

StripeStatus
layout_filter_body(const Layout *layout, uint32_t segment, const BlockDigest *digests,
				   uint8_t *body)
{
	uint32_t rows = layout_segment_end(layout, segment) - segment * layout->segment.rows;

	memset(body, 0, FILTER_BODY_BYTES);
	layout_write_description(&layout->info, body);
	if (!filters_build(&layout->segment, digests, rows, body + DESCRIPTION_BYTES))
		return STRIPE_MALFORMED;
	return STRIPE_OK;
}
