/*
 * entry_cache.h
 *		Finding entries, and remembering those that a backend has found.
 *
 * An entry that these return or show is valid until the next is looked up, be that by
 * place.h.  Copy it to keep it.
 */
#ifndef DPICS_INDEX_TABLE_ENTRY_CACHE_H
#define DPICS_INDEX_TABLE_ENTRY_CACHE_H

#include "base/base.h"
#include "index_table/entry.h"
#include "index_table/entry_tree.h"
#include "index_table/index_page.h"

typedef struct EntryCache EntryCache;

/* It must not change the index table. */
typedef void (*EntryVisitor)(const StripeEntry *entry, void *arg);

extern void entry_cache_init(void);

/* Valid until the index table is released, or an entry changes. */
extern const EntryCache *entry_cache_get(const IndexTable *table);

extern const EntrySums *entry_cache_sums(const EntryCache *cache);

/* The entry of a stripe, in any state, or NULL. */
extern const StripeEntry *entry_cache_stripe(const EntryCache *cache, int64 number);

/* Is it a reservation, or a stripe that is ready and not replaced?  All entries stay valid. */
extern bool entry_cache_is_active(const EntryCache *cache, const StripeEntry *entry);

/*
 * Visit each active entry that has a row from first to last, once and in the order of their
 * extents.  Some that only have rows on both sides are visited too.
 */
extern void entry_cache_visit(const EntryCache *cache, RowNumber first, RowNumber last,
							  EntryVisitor visitor, void *arg);

/* For other searches: a tree, and the entry of one of its items, in any state. */
extern const EntryTree *entry_cache_tree(const EntryCache *cache, EntryOrder order);
extern const StripeEntry *entry_cache_item(const EntryCache *cache, const TreeItem *item);

#endif /* DPICS_INDEX_TABLE_ENTRY_CACHE_H */
