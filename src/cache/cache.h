/*
 * cache.h
 *		Keeps what was read from stripes in shared memory, and counts the reads.
 */
#ifndef DPICS_CACHE_CACHE_H
#define DPICS_CACHE_CACHE_H

#include "cache/read_counts.h"	/* how much each table has read, and found cached */
#include "cache/shared_cache.h" /* the cache itself */

#endif /* DPICS_CACHE_CACHE_H */
