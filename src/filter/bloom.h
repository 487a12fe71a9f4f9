/*
 * bloom.h
 *		A standard Bloom filter in a buffer of the caller's.
 *
 * The buffer has shape->bytes bytes, at any alignment, and all zeros is the
 * empty filter.  Items are given by their filter_hash().  The bytes depend
 * only on the shape and the hashes, not on the machine.
 */
#ifndef DPICS_FILTER_BLOOM_H
#define DPICS_FILTER_BLOOM_H

#include <stdbool.h>

#include "filter/hash.h"

#define BLOOM_MAX_HASHES 64

typedef struct BloomShape
{
	size_t bytes;	 /* size of the buffer */
	uint32_t bits;	 /* m */
	uint32_t hashes; /* k */
} BloomShape;

/* Both return false if an argument is out of range, or needs 2^32 bits. */
extern bool bloom_shape(BloomShape *shape, uint64_t bits, int hashes);

/* The shape that holds "items" with a false-positive rate of 2^-hashes at most. */
extern bool bloom_shape_for_items(BloomShape *shape, uint64_t items, int hashes);

extern void bloom_insert(const BloomShape *shape, uint8_t *table, uint64_t hash);
extern bool bloom_contains(const BloomShape *shape, const uint8_t *table, uint64_t hash);

#endif /* DPICS_FILTER_BLOOM_H */
