/*
 * hash.h
 *		The hash by which both kinds of filter know an item.
 */
#ifndef DPICS_FILTER_HASH_H
#define DPICS_FILTER_HASH_H

#include <stddef.h>
#include <stdint.h>

/*
 * XXH3 of the item's bytes, the same on every machine.  Filters that are fed
 * hashes under different seeds err independently of each other.
 */
extern uint64_t filter_hash(const void *item, size_t len, uint64_t seed);

/* filter_hash() of the value's eight bytes, least significant first. */
extern uint64_t filter_hash_u64(uint64_t value, uint64_t seed);

#endif /* DPICS_FILTER_HASH_H */
