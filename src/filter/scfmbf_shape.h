/*
 * scfmbf_shape.h
 *		The dimensions of an SCFMBF, and their limits.
 */
#ifndef DPICS_FILTER_SCFMBF_SHAPE_H
#define DPICS_FILTER_SCFMBF_SHAPE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SCFMBF_MIN_FINGERPRINT_BITS 4
#define SCFMBF_MAX_FINGERPRINT_BITS 32
#define SCFMBF_MIN_BUCKET_SIZE 2
#define SCFMBF_MAX_BUCKET_SIZE 8
#define SCFMBF_DEFAULT_BUCKET_SIZE 4
#define SCFMBF_MAX_MERGES 32767
#define SCFMBF_MAX_BUCKETS (UINT32_C(1) << 30)
#define SCFMBF_MAX_TABLE_BYTES ((size_t) 256 * 1024 * 1024)
#define SCFMBF_MIN_FPP 1e-9

/*
 * Aim at this share of the rate asked for, so that a measurement, which has
 * its own error, comes out below it too.
 */
#define SCFMBF_FPP_AIM 0.92

/* As max_merges: never refuse an insert. */
#define SCFMBF_UNLIMITED (-1)

/* Filled in by the scfmbf_shape functions only, and never stored as it is. */
typedef struct ScfmbfShape
{
	size_t bytes;			   /* size of the table */
	uint32_t buckets;		   /* m, always even */
	uint32_t fingerprint_bits; /* f */
	uint32_t bucket_size;	   /* b */
	int32_t max_merges;		   /* r: a bucket has b + r members at most */

	/* The layout of a bucket, which follows from the above; see bucket.h. */
	uint32_t bucket_bits;
	uint32_t lane_bits;
	uint32_t mark_bits;
	uint32_t count_bits;
	uint32_t bloom_bits;
	uint32_t bloom_hashes;
	uint32_t fingerprints; /* how many there are: 2^f - 1 */
	bool one_word;		   /* does one load cover a bucket? */

	/* If so, what it takes to compare all its slots at once. */
	uint32_t quick_buckets; /* those whose load ends inside the table; else 0 */
	uint32_t lane_mask;
	uint64_t lane_ones; /* the lowest bit of each lane */
	uint64_t lane_tops; /* the highest */
	const uint64_t *spread_ranks;
} ScfmbfShape;

#endif /* DPICS_FILTER_SCFMBF_SHAPE_H */
