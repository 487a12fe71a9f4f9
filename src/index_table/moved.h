/*
 * moved.h
 *		The moved bits: one for each row of a stripe, by ordinal.
 *
 * While a row's bit is clear, its stripe alone says who sees it.  Once it is
 * set, the row's tuple in the unsealed heap has a say too, and if there is no
 * such tuple the row is dead.  Pages exist only where a bit is set.
 */
#ifndef DPICS_INDEX_TABLE_MOVED_H
#define DPICS_INDEX_TABLE_MOVED_H

#include "index_table/entry.h"
#include "index_table/index_page.h"

/* The bits of up to 64 rows from "ordinal" on, the first lowest. */
extern uint64 moved_get(const IndexTable *table, const StripeEntry *entry, uint32 ordinal,
						int count);

/* The whole words that hold the bits of these ordinals.  Returns whether any bit in them is set. */
extern bool moved_read(const IndexTable *table, const StripeEntry *entry, uint32 first, uint32 last,
					   uint64 *words);
extern uint32 moved_count(const IndexTable *table, const StripeEntry *entry);

/*
 * These need the exclusive lock, and a copy of the entry that was made under
 * it, which they update.  Ordinals in ascending order take the least WAL.
 */
extern void moved_put(IndexTable *table, StripeEntry *entry, const uint32 *ordinals, int count,
					  bool value);
extern void moved_free(IndexTable *table, StripeEntry *entry, bool only_empty);

#endif /* DPICS_INDEX_TABLE_MOVED_H */
