/*
 * index_page.h
 *		The pages of the index table, which is the table's main fork.
 *
 * Block 0 is the meta page.  Its buffer lock guards all other pages too, and
 * every WAL record that adds, moves or frees a page names it first, so a standby's
 * readers are guarded alike.
 * No lock on a page of the unsealed heap may be taken while it is held.
 * A fork without a meta page is an error, unless lost_or_empty.h shows that the table
 * was never written to.
 */
#ifndef DPICS_INDEX_TABLE_INDEX_PAGE_H
#define DPICS_INDEX_TABLE_INDEX_PAGE_H

#include "storage/bufmgr.h"

#include "base/base.h"
#include "index_table/edit_wal.h"
#include "stripe/stripe.h"

/* Version 1 has no life records and no trees, and its meta page ends before their fields. */
#define INDEX_FORMAT_VERSION 2

/* These values are stored. */
typedef enum IndexPageKind
{
	INDEX_PAGE_META = 0x44504301,
	INDEX_PAGE_FREE,
	INDEX_PAGE_ENTRIES,
	INDEX_PAGE_MEMBER_ROOT,
	INDEX_PAGE_MEMBER_LEAF,
	INDEX_PAGE_MOVED,
	INDEX_PAGE_LIFE_BRANCH,
	INDEX_PAGE_LIFE_LEAF,
	INDEX_PAGE_TREE_BRANCH,
	INDEX_PAGE_TREE_LEAF
} IndexPageKind;

/* The contents of every page begin with this. */
typedef struct IndexPageHeader
{
	uint32 kind;
	uint32 link; /* the next free or entry page; on most others, the number of items */
} IndexPageHeader;

#define INDEX_PAGE_ROOM (BLCKSZ - MAXALIGN(SizeOfPageHeaderData) - sizeof(IndexPageHeader))

/* The meta page is never linked to, so its number ends a chain. */
#define NO_PAGE ((BlockNumber) 0)

/* An entry's page and slot. */
typedef uint64 EntryAddress;

#define NO_ENTRY ((EntryAddress) 0)

/* The trees that lead to the entries.  These values are stored. */
typedef enum EntryOrder
{
	BY_ROW,	   /* reservations, and the extents of stripes; they weigh their rows */
	BY_NUMBER, /* stripes; they weigh their blocks */
	BY_DISKS,  /* stripes, by a hash of their list of tablespaces */
	ENTRY_ORDERS
} EntryOrder;

/* Sums over the stripes that are ready, whatever has become of their writers. */
typedef struct EntrySums
{
	int64 stripes;
	int64 rows;
	int64 frozen_rows;
	int64 logical_bytes;
	int64 blocks;
	int64 with_successor; /* stripes whose "replaced_by" is set */
	int64 bounded_rows;	  /* in stripes that have bounds, which those of version 1 lack */
} EntrySums;

typedef struct IndexMeta
{
	IndexPageHeader header;
	uint32 format;
	Oid relation;
	uint64 storage;
	uint8 key[STRIPE_KEY_BYTES];

	RowNumber next_row;
	int64 next_stripe;

	uint64 version; /* advances when an entry changes */
	uint64 epoch;	/* advances then too, and when a moved bit is cleared */

	int64 moved_rows;	/* bits set on all moved pages */
	int64 cleaned_rows; /* dead row numbers, when indexes were last vacuumed */

	EntryAddress free_entry;
	BlockNumber entry_page;
	BlockNumber free_page;
	BlockNumber pages; /* in use or on the free list; the fork may be longer */

	BlockNumber life_root;
	uint32 lives_complete; /* does every head that has a say have a life record? */

	uint32 has_trees; /* until then, their roots and the sums mean nothing to a reader */
	BlockNumber entry_roots[ENTRY_ORDERS];
	BlockNumber mapped_groups; /* no bit of the visibility map was ever set from this one on */
	EntrySums sums;
} IndexMeta;

/* The index table, with its meta page locked. */
typedef struct IndexTable
{
	Relation rel;
	Buffer buffer;
	const IndexMeta *meta;
} IndexTable;

/* Changes to the meta page and some others, logged as one record. */
typedef struct IndexEdit
{
	IndexTable *table;
	IndexMeta *meta; /* the copy to change */
	int npages;
	EditedPage pages[EDIT_MAX_PAGES]; /* the first is the meta page */
} IndexEdit;

/* Give an empty fork its meta page: the table's own, or the one that TRUNCATE is about to give it. */
extern void index_table_create(Relation rel);
extern void index_table_create_in(Relation rel, const RelFileLocator *file,
								  struct SMgrRelationData *storage);

/* False if the fork is missing, cut short, or begins with no meta page that can be used. */
extern bool index_table_has_meta(Relation rel);

/* Raise XX001 if a page is blank or cannot be read.  Of more than "most", a random run is read. */
extern void index_table_check_pages(Relation rel, BlockNumber most);

/* Returns false, with nothing locked, if the table is empty and has no meta page. */
extern bool index_table_share(IndexTable *table, Relation rel);

/* Makes the meta page if there is none.  This is for index_table_exclusive() alone. */
extern void index_page_lock_exclusive(IndexTable *table, Relation rel);
extern void index_table_release(IndexTable *table);

/* The caller owes UnlockReleaseBuffer(*buffer).  The page has one of the two kinds. */
extern const IndexPageHeader *index_page_read(const IndexTable *table, BlockNumber block,
											  IndexPageKind kind, IndexPageKind other_kind,
											  Buffer *buffer);

/* Raise XX001. */
extern void index_page_report_bad(Relation rel, BlockNumber block) pg_attribute_noreturn();

/* These need the exclusive lock.  An error before edit_finish() changes nothing. */
extern void edit_begin(IndexEdit *edit, IndexTable *table);
extern IndexPageHeader *edit_page(IndexEdit *edit, BlockNumber block);
extern IndexPageHeader *edit_new_page(IndexEdit *edit, IndexPageKind kind, BlockNumber *block);
extern void edit_free_page(IndexEdit *edit, BlockNumber block);
extern void edit_raise_format(IndexEdit *edit);
extern void edit_finish(IndexEdit *edit);

#endif /* DPICS_INDEX_TABLE_INDEX_PAGE_H */
