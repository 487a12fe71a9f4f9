/*
 * placement.c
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
		   coding->filter <= STRIPE_FILTER_BLOOM && info->chunks >= 1 && info->rows >= 1 &&
		   info->chunks <= (uint64_t) info->rows + most_extras(info) &&
		   info->chunks <= MAX_CHUNKS && info->payload_bytes <= STRIPE_MAX_PAYLOAD_BYTES;
}

StripeStatus
placement_init(Placement *placement, const StripeInfo *info)
{
	uint32_t width = info->coding.data_shards;
	uint32_t blocks;
	uint32_t segment_rows;

	if (info->version > STRIPE_FORMAT_VERSION)
		return STRIPE_NEWER_VERSION;
	if (!info_valid(info))
		return STRIPE_INVALID;

	placement->info = *info;
	placement->data_shards = info->coding.data_shards;
	placement->shards = placement->data_shards + info->coding.parity_shards;
	blocks = stream_blocks(info->payload_bytes + info->chunks * DIRECTORY_ENTRY_BYTES);
	placement->coded_rows = (blocks + width - 1) / width;

	filters_shape(&placement->segment, info->coding.filter, placement->shards,
				  placement->coded_rows, FILTER_BODY_BYTES - DESCRIPTION_BYTES);
	segment_rows = placement->segment.rows;
	placement->rows =
		placement->coded_rows + (placement->coded_rows + segment_rows - 1) / segment_rows;
	return STRIPE_OK;
}

StripeStatus
stripe_geometry(const StripeInfo *info, StripeGeometry *geometry)
{
	Placement placement;
	StripeStatus status = placement_init(&placement, info);

	if (status != STRIPE_OK)
		return status;
	geometry->shards = placement.shards;
	geometry->blocks = placement.rows;
	geometry->coded_blocks = placement.coded_rows;
	geometry->segment_blocks = placement.segment.rows;
	return STRIPE_OK;
}

bool
stripe_block_row_is_lost(const StripeInfo *info, uint32_t block, uint32_t bad)
{
	StripeGeometry geometry;

	if (__builtin_popcount(bad) <= info->coding.parity_shards)
		return false;
	return stripe_geometry(info, &geometry) != STRIPE_OK || block < geometry.coded_blocks;
}

StreamPlace
placement_in_stream(const Placement *placement, uint32_t index)
{
	uint32_t group_blocks = GROUP_BLOCK_ROWS * (uint32_t) placement->data_shards;
	uint32_t within = index % group_blocks;
	StreamPlace place;

	place.group_start = index / group_blocks * GROUP_BLOCK_ROWS;
	place.group_rows = smaller(GROUP_BLOCK_ROWS, placement->coded_rows - place.group_start);
	place.shard = (int) (within / place.group_rows);
	place.row = place.group_start + within % place.group_rows;
	return place;
}

uint32_t
placement_index(const Placement *placement, int shard, uint32_t row)
{
	uint32_t group_start = row - row % GROUP_BLOCK_ROWS;
	uint32_t group_rows = smaller(GROUP_BLOCK_ROWS, placement->coded_rows - group_start);

	return group_start * (uint32_t) placement->data_shards + (uint32_t) shard * group_rows +
		   row % GROUP_BLOCK_ROWS;
}

uint32_t
placement_segment_end(const Placement *placement, uint32_t segment)
{
	return smaller((segment + 1) * placement->segment.rows, placement->coded_rows);
}

uint32_t
placement_step(const Placement *placement, uint32_t row, uint32_t end)
{
	if (row < placement->coded_rows)
		end = smaller(end, placement_segment_end(placement, row / placement->segment.rows));
	return smaller(GROUP_BLOCK_ROWS, end - row);
}

void
placement_write_description(const StripeInfo *info, uint8_t *description)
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
placement_read_description(const uint8_t *description, StripeInfo *info)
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
placement_filter_body(const Placement *placement, uint32_t segment, const BlockDigest *digests,
					  uint8_t *body)
{
	uint32_t rows = placement_segment_end(placement, segment) - segment * placement->segment.rows;

	memset(body, 0, FILTER_BODY_BYTES);
	placement_write_description(&placement->info, body);
	if (!filters_build(&placement->segment, digests, rows, body + DESCRIPTION_BYTES))
		return STRIPE_MALFORMED;
	return STRIPE_OK;
}
