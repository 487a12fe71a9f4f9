/*
 * life_tree.h
 *		The pages that hold the life records: a map from row numbers to words.
 *
 * The caller has the index table locked, and exclusively unless it says otherwise.
 */
#ifndef DPICS_INDEX_TABLE_LIFE_TREE_H
#define DPICS_INDEX_TABLE_LIFE_TREE_H

#include "base/base.h"
#include "index_table/index_page.h"
#include "index_table/word_wal.h"

/* The words of consecutive rows, with 0 for none.  A share lock will do. */
extern void life_tree_get(const IndexTable *table, RowNumber first, int count, uint64 *words);

/* The nearest row from "row" on that has a word, or InvalidRowNumber.  A share lock will do. */
extern RowNumber life_tree_next(const IndexTable *table, RowNumber row, bool forward);

/* Replace the bits in "mask" of a row's word, if it has one.  A share lock will do. */
extern bool life_tree_change(const IndexTable *table, RowNumber row, uint64 mask, uint64 bits);

/* Likewise for the wanted rows of a group.  Those without a word stay wanted. */
extern void life_tree_change_group(const IndexTable *table, BlockNumber group, bool *wanted,
								   uint64 mask, uint64 bits);

/* Give a word to a row that has none.  "along" may be a change of the meta page, for the same record. */
extern void life_tree_add(IndexTable *table, RowNumber row, uint64 word, const WordChange *along);

/* Give ascending rows of one group this word, whether they have one or not. */
extern void life_tree_put(IndexTable *table, const RowNumber *rows, int count, uint64 word);

/* Returns the new word, or 0 to remove it.  May read the index table, and write WAL. */
typedef uint64 (*LifeFilter)(RowNumber row, uint64 word, void *arg);

/* Filter the words of the page that "row" belongs on.  Returns the next page's row, if any. */
extern RowNumber life_tree_filter(IndexTable *table, RowNumber row, LifeFilter filter, void *arg);

#endif /* DPICS_INDEX_TABLE_LIFE_TREE_H */
