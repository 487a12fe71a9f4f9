/*
 * scalar.h
 *		Canonical hashes of the built-in types that have no parts of other types.
 */
#ifndef DPICS_TYPE_SCALAR_H
#define DPICS_TYPE_SCALAR_H

#include "type/hasher.h"

extern bool scalar_hasher_init(ItemHasher *hasher);
extern uint64 hash_pair(uint64 first, uint64 second, uint64 seed);
extern uint64 hash_string(const char *string, size_t length, uint64 seed);

#endif /* DPICS_TYPE_SCALAR_H */
