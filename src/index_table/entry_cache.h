/*
 * entry_cache.h
 *		A backend's searchable copy of the entries of an index table.
 */
#ifndef DPICS_INDEX_TABLE_ENTRY_CACHE_H
#define DPICS_INDEX_TABLE_ENTRY_CACHE_H

#include "base/base.h"
#include "index_table/entry.h"
#include "index_table/index_page.h"

typedef struct EntryCache
{
	/* Every entry, by stripe number; reservations, which have none, come first. */
	int nentries;
	const StripeEntry *entries;

	/* Reservations, and stripes that are ready and not replaced, by first row. */
	int nactive;
	const StripeEntry **active;
	RowNumber *reach; /* the last row in each subtree of a search tree over "active" */

	/* Sums over the active stripes. */
	int64 rows;
	int64 frozen_rows;
	int64 logical_bytes;
} EntryCache;

typedef void (*EntryVisitor)(const StripeEntry *entry, void *arg);

extern void entry_cache_init(void);

/* Up to date, and valid until the index table is released or this is called again. */
extern const EntryCache *entry_cache_get(const IndexTable *table);

/* The entry of a stripe, in any state, or NULL. */
extern const StripeEntry *entry_cache_stripe(const EntryCache *cache, int64 number);

extern bool entry_cache_is_active(const EntryCache *cache, const StripeEntry *entry);

/* Visit the active entries whose range of rows meets first to last. */
extern void entry_cache_visit(const EntryCache *cache, RowNumber first, RowNumber last,
							  EntryVisitor visitor, void *arg);

#endif /* DPICS_INDEX_TABLE_ENTRY_CACHE_H */
