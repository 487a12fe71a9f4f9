/*
 * hash.c
 *		The hash by which both kinds of filter know an item.
 */
#include "filter/hash.h"

#include "filter/bits.h"

/* Inlining reduces the hash of an integer to a dozen instructions. */
#define XXH_INLINE_ALL
#include <xxhash.h>

#if XXH_VERSION_NUMBER < 800
#error "xxHash 0.8 or later is needed: XXH3 gave other values before"
#endif

uint64_t
filter_hash(const void *item, size_t len, uint64_t seed)
{
	return XXH3_64bits_withSeed(item, len, seed);
}

uint64_t
filter_hash_u64(uint64_t value, uint64_t seed)
{
	uint8_t bytes[8];

	bits_store64(bytes, value);
	return XXH3_64bits_withSeed(bytes, sizeof(bytes), seed);
}
