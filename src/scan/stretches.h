/*
 * stretches.h
 *		The groups of row numbers that are in use, numbered without the gaps.
 */
#ifndef DPICS_SCAN_STRETCHES_H
#define DPICS_SCAN_STRETCHES_H

#include "rows/rows.h"

typedef struct Stretches Stretches;

/*
 * Among the first "groups", all that have a row now, and some that have none.
 * The result is one allocation, in the resolver's memory context.
 */
extern Stretches *stretches_find(Resolver *resolver, BlockNumber groups);

extern BlockNumber stretches_count(const Stretches *stretches);
extern bool stretches_have(const Stretches *stretches, BlockNumber group);

/* The group that has "rank" of them before it.  That must be less than their count. */
extern BlockNumber stretches_group(const Stretches *stretches, BlockNumber rank);

#endif /* DPICS_SCAN_STRETCHES_H */
