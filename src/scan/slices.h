/*
 * slices.h
 *		Cutting the row numbers into slices with about equally many stored rows.
 */
#ifndef DPICS_SCAN_SLICES_H
#define DPICS_SCAN_SLICES_H

#include "base/base.h"
#include "rows/rows.h"

typedef struct Slices Slices;

/* Cut the numbers below "limit".  The result is one allocation, in the current memory context. */
extern Slices *slices_create(Resolver *resolver, RowNumber limit, uint64 count);

/* Where a slice begins, and the one before it ends.  Slice number "count" begins at the limit. */
extern RowNumber slices_boundary(const Slices *slices, uint64 slice);

#endif /* DPICS_SCAN_SLICES_H */
