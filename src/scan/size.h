/*
 * size.h
 *		What a table answers when it is asked for its number of blocks.
 */
#ifndef DPICS_SCAN_SIZE_H
#define DPICS_SCAN_SIZE_H

#include "access/tableam.h"

/* The answer that ANALYZE draws its block numbers from. */
typedef struct SampledSize
{
	BlockNumber blocks;
	uint32 slices_per_block; /* of which only one is to be read */
} SampledSize;

/* Also installs the hooks that tell the callers apart. */
extern void size_callbacks(TableAmRoutine *routine);

/* For a scan of ANALYZE as it begins, which is straight after the question. */
extern SampledSize size_being_sampled(Relation rel);

#endif /* DPICS_SCAN_SIZE_H */
