/*
 * filters.h
 *		The SBFs and RBFs of one segment: a run of coded block rows.
 *
 * A segment has an SBF for each shard and an RBF for each row, and is as long as
 * lets them share one block.  Rows are counted from the segment's start.
 */
#ifndef DPICS_STRIPE_FILTERS_H
#define DPICS_STRIPE_FILTERS_H

#include "filter/filter.h"
#include "stripe/info.h"

/* Each filter passes a wrong block with a probability below 2 to the minus this. */
#define FILTER_STRENGTH 25

/* The keyed digest of a stored block.  Each filter gets a half, so they err independently. */
typedef struct BlockDigest
{
	uint8_t for_sbf[8];
	uint8_t for_rbf[8];
} BlockDigest;

typedef struct FilterShape
{
	StripeFilter kind;
	size_t bytes; /* of a seed byte and the table after it */
	ScfmbfShape scfmbf;
	BloomShape bloom;
} FilterShape;

typedef struct SegmentShape
{
	int shards;
	uint32_t rows; /* the last segment may use fewer */
	FilterShape sbf;
	FilterShape rbf;
} SegmentShape;

/* The longest segment of up to max_rows whose filters fit "room", which those of one row must. */
extern void filters_shape(SegmentShape *shape, StripeFilter kind, int shards, uint32_t max_rows,
						  size_t room);

/*
 * Makes the filters, in zeroed memory, from digests[row * shards + shard].
 * Fails only if none of 256 seeds gives some filter its strength.
 */
extern bool filters_build(const SegmentShape *shape, const BlockDigest *digests, uint32_t rows,
						  uint8_t *filters);

extern bool filters_in_sbf(const SegmentShape *shape, const uint8_t *filters, int shard,
						   const BlockDigest *digest);
extern bool filters_in_rbf(const SegmentShape *shape, const uint8_t *filters, uint32_t row,
						   const BlockDigest *digest);

#endif /* DPICS_STRIPE_FILTERS_H */
