/*
 * weight.h
 *		The number of pages that a heap with a table's rows would have.
 */
#ifndef DPICS_SCAN_WEIGHT_H
#define DPICS_SCAN_WEIGHT_H

#include "access/htup_details.h"
#include "utils/relcache.h"

#define HEAP_ROW_OVERHEAD (MAXALIGN(SizeofHeapTupleHeader) + sizeof(ItemIdData))
#define HEAP_PAGE_ROOM (BLCKSZ - SizeOfPageHeaderData)

/* An estimate, without the heap's TOAST relation.  It is 0 only if no row was ever written. */
extern BlockNumber weight_in_pages(Relation rel);

#endif /* DPICS_SCAN_WEIGHT_H */
