/*
 * sealed_size.h
 *		What the planner needs to know of a table's stripes, and of the cache.
 */
#ifndef DPICS_NODE_SEALED_SIZE_H
#define DPICS_NODE_SEALED_SIZE_H

#include "nodes/pathnodes.h"

typedef struct SealedSize
{
	double rows;
	double bounded_rows; /* in stripes that have bounds */
	double moved_rows;
	double stripes;
	double chunks;
	double bytes; /* of the chunks, as they are stored */
} SealedSize;

/* Define dpics.min_scan_rows, at preload. */
extern void sealed_size_init(void);

/* False, with a size of zeros, unless this is a dpics table with at least that many sealed rows. */
extern bool sealed_size_is_large(PlannerInfo *root, const RelOptInfo *rel, SealedSize *size);

/* The share of the chunks that the cache has no room for, beside so many bytes unpacked from them. */
extern double share_not_cached(const SealedSize *size, double unpacked_bytes);

/* To read a chunk from a tablespace where a page costs so much, and to authenticate it. */
extern Cost chunk_read_cost(Cost page_cost);

#endif /* DPICS_NODE_SEALED_SIZE_H */
