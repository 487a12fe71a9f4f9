/*
 * unsealed_index.h
 *		Adding and finding entries in the index of the unsealed heap.
 */
#ifndef DPICS_UNSEALED_UNSEALED_INDEX_H
#define DPICS_UNSEALED_UNSEALED_INDEX_H

#include "base/base.h"
#include "unsealed/unsealed_heap.h"

typedef enum HeadEntries
{
	ENTRIES_NONE,
	ENTRIES_ONE,
	ENTRIES_UNKNOWN /* it takes a scan */
} HeadEntries;

/* The values of chunk_id and chunk_seq. */
extern void unsealed_key(RowNumber row, uint32 part, Datum *values);

extern void unsealed_index_tuple(UnsealedHeap *unsealed, RowNumber row, uint32 part,
								 ItemPointer tid);

/* The same for the heads of ascending rows, which lie on one page. */
extern void unsealed_index_heads(UnsealedHeap *unsealed, const RowNumber *rows, BlockNumber block,
								 const OffsetNumber *offsets, int count);

/* The entries for a row's head.  Nothing stays pinned, so VACUUM may give *tid to another tuple. */
extern HeadEntries unsealed_index_glance(UnsealedHeap *unsealed, RowNumber row, ItemPointer tid);

#endif /* DPICS_UNSEALED_UNSEALED_INDEX_H */
