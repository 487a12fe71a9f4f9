/*
 * pair.c
 *		How often a wrong block passes its SBF, its RBF, and both.
 *
 * These are the filters of a 4+2 stripe, built by the stripe's own code.  Only
 * k or f is turned down, until wrong blocks pass often enough to be counted.
 */
#include <stdlib.h>
#include <string.h>

#include "evaluate.h"
#include "stripe/filters.h"

#define SHARDS 6
#define ROWS 63

/* Go on with new filters until there are this many of them, and of blocks that pass both. */
#define LEAST_SEGMENTS 200
#define LEAST_PASSES 500
#define PROBES_A_SEGMENT 10000

/* The papers' lower r.  Stripes allow no merge, for which Equation 13 gives 0. */
#define MERGES 3

static void
stripe_filters(SegmentShape *shape, StripeFilter kind)
{
	filters_shape(shape, kind, SHARDS, ROWS, STRIPE_BLOCK_SIZE);
	require(shape->rows == ROWS, "the segment is too short");
}

static void
measure(const SegmentShape *shape, int strength, size_t bits)
{
	static BlockDigest digests[ROWS * SHARDS];
	static uint8_t filters[STRIPE_BLOCK_SIZE];
	double probes = 0;
	double sbf = 0;
	double rbf = 0;
	double both = 0;

	for (int segments = 0; segments < LEAST_SEGMENTS || both < LEAST_PASSES; segments++)
	{
		fill_random(NULL, digests, sizeof(digests));
		memset(filters, 0, sizeof(filters));
		require(filters_build(shape, digests, ROWS, filters), "could not build the filters");
		for (int i = 0; i < PROBES_A_SEGMENT; i++)
		{
			BlockDigest wrong;
			bool in_sbf;
			bool in_rbf;

			fill_random(NULL, &wrong, sizeof(wrong));
			in_sbf = filters_in_sbf(shape, filters, i % SHARDS, &wrong);
			in_rbf = filters_in_rbf(shape, filters, (uint32_t) (i / SHARDS % ROWS), &wrong);
			sbf += in_sbf;
			rbf += in_rbf;
			both += in_sbf && in_rbf;
			probes++;
		}
	}
	printf("%d %.1f %.3g %.3g %.3g %.3g", strength, (double) bits / (ROWS * SHARDS), sbf / probes,
		   rbf / probes, both / probes, sbf / probes * rbf / probes);
}

void
evaluate_pair_bloom(void)
{
	printf("k bits sbf rbf both product eq10 eq11\n");
	for (int k = 1; k <= 7; k++)
	{
		SegmentShape shape;
		BloomShape *sbf = &shape.sbf.bloom;
		BloomShape *rbf = &shape.rbf.bloom;

		stripe_filters(&shape, STRIPE_FILTER_BLOOM);
		require(bloom_shape(sbf, sbf->bits / FILTER_STRENGTH * (uint64_t) k, k) &&
					bloom_shape(rbf, rbf->bits / FILTER_STRENGTH * (uint64_t) k, k),
				"no such Bloom filter");
		measure(&shape, k, (size_t) SHARDS * sbf->bits + (size_t) ROWS * rbf->bits);
		printf(" %.3g %.3g\n", equation_10(k, sbf->bits, ROWS),
			   equation_10(k, sbf->bits, ROWS) * equation_10(k, rbf->bits, SHARDS));
	}
}

static size_t
narrow(ScfmbfShape *shape, int f)
{
	require(scfmbf_shape(shape, shape->buckets, f, (int) shape->bucket_size, shape->max_merges) ==
				SCFMBF_SHAPE_OK,
			"no such shape");
	return (size_t) shape->buckets * shape->bucket_bits;
}

void
evaluate_pair_scfmbf(void)
{
	printf("f bits sbf rbf both product eq6 eq13\n");
	for (int f = SCFMBF_MIN_FINGERPRINT_BITS; f <= 10; f++)
	{
		SegmentShape shape;
		ScfmbfShape *sbf = &shape.sbf.scfmbf;
		size_t bits;
		double one;

		stripe_filters(&shape, STRIPE_FILTER_SCFMBF);
		bits = SHARDS * narrow(sbf, f) + ROWS * narrow(&shape.rbf.scfmbf, f);
		measure(&shape, f, bits);
		one = equation_9(f, (int) sbf->bucket_size, MERGES, sbf->buckets, ROWS);
		printf(" %.3g %.3g\n", equation_6(f, (int) sbf->bucket_size), one * one);
	}
}
