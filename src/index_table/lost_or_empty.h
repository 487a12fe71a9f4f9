/*
 * lost_or_empty.h
 *		Telling a table that was never written to from one that has lost its index table.
 */
#ifndef DPICS_INDEX_TABLE_LOST_OR_EMPTY_H
#define DPICS_INDEX_TABLE_LOST_OR_EMPTY_H

#include "utils/relcache.h"

/* The table has no meta page.  Why it may have rows even so, as a sentence; NULL if it has none. */
extern const char *reason_to_expect_rows(Relation rel);

#endif /* DPICS_INDEX_TABLE_LOST_OR_EMPTY_H */
