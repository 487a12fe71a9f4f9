/*
 * erasure.h
 *		A systematic Reed-Solomon code over GF(2^8), with a secret Cauchy matrix.
 *
 * A set of shards is a uint32_t with bit i for shard i.  The data shards come first.
 */
#ifndef DPICS_CODEC_ERASURE_H
#define DPICS_CODEC_ERASURE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ERASURE_MAX_SHARDS 32
#define ERASURE_SEED_BYTES ERASURE_MAX_SHARDS

/* The most that l * t can be, and the size of ISA-L's table for one coefficient. */
#define ERASURE_MAX_COEFFICIENTS (ERASURE_MAX_SHARDS * ERASURE_MAX_SHARDS / 4)
#define ERASURE_TABLE_BYTES 32

typedef struct ErasureCode
{
	int data_shards;
	int shards;
	uint8_t points[ERASURE_MAX_SHARDS];

	/* The tables of the latest computation, and what they compute from what. */
	uint32_t sources;
	uint32_t targets;
	uint8_t tables[ERASURE_MAX_COEFFICIENTS * ERASURE_TABLE_BYTES];
} ErasureCode;

/* Shards 0 to count - 1. */
static inline uint32_t
erasure_first_shards(int count)
{
	return (uint32_t) ((UINT64_C(1) << count) - 1);
}

/* The "count" lowest shards of a set, or all of a smaller one. */
extern uint32_t erasure_lowest_shards(uint32_t shards, int count);

/* The caller vouches for l >= 1, t >= 1 and l + t <= ERASURE_MAX_SHARDS. */
extern void erasure_init(ErasureCode *code, int data_shards, int parity_shards,
						 const uint8_t *seed);

/*
 * Computes blocks[i] for each target from blocks[i] of the sources, which it
 * only reads.  Encoding is the case where the sources are the data shards.  Returns
 * false unless there are exactly l sources, and the targets are other shards.
 */
extern bool erasure_compute(ErasureCode *code, uint32_t sources, uint32_t targets,
							uint8_t *const *blocks, size_t size);

#endif /* DPICS_CODEC_ERASURE_H */
