/*
 * place.h
 *		What the index table knows of a row.
 */
#ifndef DPICS_INDEX_TABLE_PLACE_H
#define DPICS_INDEX_TABLE_PLACE_H

#include "base/base.h"
#include "index_table/entry.h"
#include "index_table/index_page.h"

typedef enum PlaceKind
{
	PLACE_NONE = 0,
	PLACE_RESERVED, /* the row may be in the write buffer of xmin */
	PLACE_SEALED
} PlaceKind;

/* Only "kind" is set for PLACE_NONE. */
typedef struct Place
{
	uint8 kind;
	bool moved;
	bool frozen;
	uint32 ordinal;
	int64 stripe; /* 0 unless sealed */
	TransactionId xmin;
	CommandId cmin;
} Place;

/* The places of "count" consecutive rows. */
extern void place_rows(const IndexTable *table, RowNumber first, int count, Place *places);

/*
 * How many rows from "first" on, up to "most", lie unmoved in one stripe without a gap.
 * Unless that is 0, *place is that of the first.
 */
extern int place_run(const IndexTable *table, RowNumber first, int most, Place *place);

/* Set or clear the moved bit of those among the rows that are sealed.  Needs the exclusive lock. */
extern void place_put_moved(IndexTable *table, const RowNumber *rows, int count, bool value);

/* The nearest group from "group" on, in either direction, with a sealed or reserved row. */
extern BlockNumber place_next_group(const IndexTable *table, BlockNumber group, bool forward);

/* A part of the sealed rows: one extent, or several small ones in a row. */
typedef struct RowShare
{
	RowNumber first;
	RowNumber last;
	uint64 rows;
	bool is_one_extent;
	const StripeEntry *entry; /* of the first, as from entry_cache.h; NULL if it is not active */

	uint64 passed; /* the rows of all shares so far */
	uint64 most;   /* that small extents come to */
} RowShare;

/*
 * Step through the sealed rows in a bounded number of shares, for estimates.  Begin with
 * zeros.  The lock may be released in between.  Returns false after the last.
 */
extern bool place_next_share(const IndexTable *table, RowShare *share);

/* These lock the index table themselves.  The epoch is 0 until the first write. */
extern void place_row(Relation rel, RowNumber row, Place *place);
extern uint64 place_epoch(Relation rel);
extern RowNumber place_next_row(Relation rel);

/* Raise an error unless the numbers below "end" can be handed out. */
extern void place_check_room(const IndexTable *table, RowNumber end);

/* Hand out consecutive row numbers, and return the first. */
extern RowNumber place_take_rows(IndexEdit *edit, int count);

/* The place of a row in this stripe or reservation, but for its ordinal. */
static inline Place
place_in(const StripeEntry *entry, bool moved)
{
	return (Place){.kind = entry->state == ENTRY_READY ? PLACE_SEALED : PLACE_RESERVED,
				   .moved = moved,
				   .frozen = entry->frozen,
				   .stripe = entry->number,
				   .xmin = entry->xmin,
				   .cmin = entry->cmin};
}

#endif /* DPICS_INDEX_TABLE_PLACE_H */
