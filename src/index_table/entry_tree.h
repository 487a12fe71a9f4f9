/*
 * entry_tree.h
 *		The search trees that lead to the entries.
 *
 * An item stands for the keys from "key" to "reach", and the ranges of items may
 * overlap.  A search takes time for the items that it finds, and for the depth.
 */
#ifndef DPICS_INDEX_TABLE_ENTRY_TREE_H
#define DPICS_INDEX_TABLE_ENTRY_TREE_H

#include "index_table/index_page.h"

/* Stored as it is.  In a branch it sums up a child, and has the key and stripe of its first. */
typedef struct TreeItem
{
	uint64 key;
	int64 stripe; /* orders the items of one key; 0 for a reservation */
	uint64 reach;
	uint64 weight;
	uint64 target;		 /* an entry's address; in a branch, the child */
	uint64 reach_so_far; /* the greatest on its page, up to this item; the tree sets it */
} TreeItem;

typedef struct EntryTree
{
	const IndexTable *table;
	BlockNumber root;  /* NO_PAGE if it is empty */
	const char *pages; /* NULL unless it lies in this backend's memory */
} EntryTree;

typedef struct TreeSearch
{
	/* The visitor may narrow these, or set "done".  It must not change the index table. */
	uint64 first;
	uint64 last;
	bool done;

	bool backward;
	void (*visit)(const TreeItem *item, struct TreeSearch *search);
	void *arg;

	/* Unless the visitor did so: no other item has a key from "low" to "high". */
	uint64 low;
	uint64 high;
} TreeSearch;

/* Visit the items that have a key from first to last, in order. */
extern void entry_tree_search(const EntryTree *tree, TreeSearch *search);

/* The first item that has "key" or a later one, and whose stripe is not before "stripe". */
extern bool entry_tree_next(const EntryTree *tree, uint64 key, int64 stripe, TreeItem *item);

/*
 * With the weights laid end to end, the item at this place, and the weight of those
 * before it.  Returns false if the place is past the end.
 */
extern bool entry_tree_select(const EntryTree *tree, uint64 place, TreeItem *item, uint64 *before);
extern uint64 entry_tree_weight(const EntryTree *tree);

/* Add an item, or replace that of the same key and stripe. */
extern void entry_tree_put(IndexEdit *edit, EntryOrder order, TreeItem item);

/* Remove the item of this one's key and stripe, if there is any. */
extern void entry_tree_remove(IndexEdit *edit, EntryOrder order, TreeItem item);

/* A tree in the current memory context.  This overwrites the items. */
extern EntryTree entry_tree_build(TreeItem *items, int count);

#endif /* DPICS_INDEX_TABLE_ENTRY_TREE_H */
