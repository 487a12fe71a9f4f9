/*
 * hashlist.h
 *		The hashes that an aggregate keeps until it knows how large a filter they need.
 */
#ifndef DPICS_TYPE_HASHLIST_H
#define DPICS_TYPE_HASHLIST_H

#include "type/value.h"

/* All zeros is the empty list. */
typedef struct HashList
{
	uint64 *hashes;
	size_t count;
	size_t room;
} HashList;

extern void hashlist_add(HashList *list, uint64 hash, MemoryContext context);
extern void hashlist_clear(HashList *list);
extern struct varlena *hashlist_build(HashList *list, const ImageHeader *header, double fpp);

#endif /* DPICS_TYPE_HASHLIST_H */
