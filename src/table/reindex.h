/*
 * reindex.h
 *		REINDEX TABLE CONCURRENTLY.
 */
#ifndef DPICS_TABLE_REINDEX_H
#define DPICS_TABLE_REINDEX_H

#include "nodes/parsenodes.h"

/*
 * If the statement is a concurrent REINDEX of a table with dpics rows, run it
 * and return true.
 */
extern bool reindex_concurrently(Node *statement, const char *text, bool top_level);

#endif /* DPICS_TABLE_REINDEX_H */
