/*
 * life_unrecorded.h
 *		What stands in for the life records of the heads that dpics 1.0 made.
 *
 * These read pages of the unsealed heap, so the index table must not be locked.
 * They are for tables whose records are not complete.
 */
#ifndef DPICS_UNSEALED_LIFE_UNRECORDED_H
#define DPICS_UNSEALED_LIFE_UNRECORDED_H

#include "base/base.h"
#include "index_table/index_table.h"
#include "unsealed/life.h"
#include "unsealed/unsealed_read.h"

typedef struct HeadMap HeadMap;

/* Where the table's heads lie.  It is good until the next lock on a relation is taken. */
extern const HeadMap *unrecorded_map(Relation rel, UnsealedHeap *unsealed);

/* The record that the row's head would get; none if it has no head. */
extern Life unrecorded_life(Relation rel, UnsealedHeap *unsealed, const HeadMap *map, RowNumber row,
							const Place *place);

/* The nearest group from "group" on that may have such a head, or InvalidBlockNumber. */
extern BlockNumber unrecorded_next_group(const HeadMap *map, BlockNumber group, bool forward);

#endif /* DPICS_UNSEALED_LIFE_UNRECORDED_H */
