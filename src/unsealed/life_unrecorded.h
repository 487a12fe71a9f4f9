/*
 * life_unrecorded.h
 *		What stands in for the life records of the heads that dpics 1.0 made.
 *
 * These read pages of the unsealed heap, so the index table must not be locked.
 * They are for tables whose records are not complete.
 */
#ifndef DPICS_UNSEALED_LIFE_UNRECORDED_H
#define DPICS_UNSEALED_LIFE_UNRECORDED_H

#include "base/row.h"
#include "index_table/place.h"
#include "rows/resolve.h"
#include "unsealed/life.h"

/* For each ROW_GONE of the resolver's rows, the record that its head would get; else 0. */
extern void unrecorded_lives(Resolver *resolver, uint64 *words);

/* What such a record says of one row.  This does check that the records are not complete. */
extern LifeState unrecorded_state(Resolver *resolver, RowNumber row, const Place *place);

/* The nearest group from "group" on that may have such a head, or InvalidBlockNumber. */
extern BlockNumber unrecorded_next_group(Resolver *resolver, BlockNumber group, bool forward);

#endif /* DPICS_UNSEALED_LIFE_UNRECORDED_H */
