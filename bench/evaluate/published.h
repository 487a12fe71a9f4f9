/*
 * published.h
 *		A model of Algorithms 1 to 5 as published, to count the items that they lose.
 */
#ifndef DPICS_EVALUATE_PUBLISHED_H
#define DPICS_EVALUATE_PUBLISHED_H

#include "evaluate.h"

#define PUBLISHED_BUCKETS 16384
#define PUBLISHED_BUCKET_SIZE 4
#define PUBLISHED_SLOTS (PUBLISHED_BUCKETS * PUBLISHED_BUCKET_SIZE)

typedef struct PublishedBucket
{
	uint16_t slot[PUBLISHED_BUCKET_SIZE]; /* 0 if free */
	uint32_t sign;						  /* j1: the number of the insert that last set it */
	uint32_t counter;					  /* j2 */
} PublishedBucket;

/* All zeros is the empty filter. */
typedef struct Published
{
	/*
	 * At a loop the pseudocode deletes the fingerprint in hand, while the prose
	 * cancels the insert.  True takes the prose's side, and undoes the kicks.
	 */
	bool undo;
	uint32_t inserts;
	uint32_t occupied;
	PublishedBucket bucket[PUBLISHED_BUCKETS];
} Published;

/* False if the item is known not to have gone in. */
extern bool published_insert(Published *filter, uint64_t hash);
extern bool published_contains(const Published *filter, uint64_t hash);
extern void published_delete(Published *filter, uint64_t hash);

#endif /* DPICS_EVALUATE_PUBLISHED_H */
