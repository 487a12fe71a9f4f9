/*
 * members.h
 *		Which rows a stripe holds.
 *
 * A stripe holds its rows in the order of their numbers; a row's place in that
 * order is its ordinal.  A stripe without gaps needs no record beyond its first
 * and last row.  Any other has a bitmap, of which empty words are left out.
 *
 * Long gaps divide a stripe into extents, each with its own item in the tree by row.
 * So a search for a row meets only the stripes that have rows near it.
 */
#ifndef DPICS_INDEX_TABLE_MEMBERS_H
#define DPICS_INDEX_TABLE_MEMBERS_H

#include "base/base.h"
#include "index_table/entry.h"
#include "index_table/index_page.h"

#define WORD_ROWS 64

/* A word begins an extent if its base is more than this past the previous one's.  Never change it. */
#define EXTENT_GAP 16384

/* The members among 64 consecutive row numbers. */
typedef struct MemberWord
{
	RowNumber base; /* the row of bit 0: a multiple of WORD_ROWS */
	uint32 ordinal; /* of the lowest member */
	uint64 bits;
} MemberWord;

/* An ascending list of row numbers in memory.  All zeros is the empty list. */
typedef struct RowList
{
	int64 rows;
	RowNumber first;
	RowNumber last;
	int nwords;
	int room;
	MemberWord *words;
} RowList;

/* Make room for one more row in the current memory context, so that adding it cannot fail. */
extern void row_list_reserve(RowList *list);
extern void row_list_add(RowList *list, RowNumber row);
extern void row_list_reset(RowList *list);

/* The ordinal of a row in the list, or -1. */
extern int64 row_list_find(const RowList *list, RowNumber row);

/* The entry's nearest word at or after (or before) the one of "row", if any. */
extern bool members_seek(const IndexTable *table, const StripeEntry *entry, RowNumber row,
						 bool forward, MemberWord *word);

/* The entry's words from that of "first" to that of "last", for all of which there must be room. */
extern int members_read(const IndexTable *table, const StripeEntry *entry, RowNumber first,
						RowNumber last, MemberWord *words);

/* These need the exclusive lock, and an entry that is not active.  They update it, and its extents. */
extern void members_write(IndexTable *table, StripeEntry *entry, const RowList *list);
extern void members_free(IndexTable *table, StripeEntry *entry);

/* The part of members_write() that is for the tree. */
extern void members_put_extents(IndexTable *table, const StripeEntry *entry);

#endif /* DPICS_INDEX_TABLE_MEMBERS_H */
