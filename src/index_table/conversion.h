/*
 * conversion.h
 *		Locking the index table for a change, and giving one of dpics 1.0 its trees first.
 */
#ifndef DPICS_INDEX_TABLE_CONVERSION_H
#define DPICS_INDEX_TABLE_CONVERSION_H

#include "index_table/index_page.h"

/* Makes the meta page if there is none, and the trees if they are not complete. */
extern void index_table_exclusive(IndexTable *table, Relation rel);

#endif /* DPICS_INDEX_TABLE_CONVERSION_H */
