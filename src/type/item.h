/*
 * item.h
 *		From an SQL value to the hash and the type family that a filter keeps.
 */
#ifndef DPICS_TYPE_ITEM_H
#define DPICS_TYPE_ITEM_H

#include "fmgr.h"
#include "utils/array.h"

#include "type/hasher.h"

extern ItemHasher *item_hasher_for_argument(FunctionCallInfo fcinfo, int argument, bool elements);
extern uint64 *item_hash_elements(ItemHasher *hasher, ArrayType *array, uint64 seed, size_t *count);
extern const char *family_name(ImageFamily family);
extern void family_check(ImageFamily held, ImageFamily offered);

#endif /* DPICS_TYPE_ITEM_H */
