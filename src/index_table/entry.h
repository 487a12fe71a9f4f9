/*
 * entry.h
 *		The entries of the index table: one for each stripe.
 */
#ifndef DPICS_INDEX_TABLE_ENTRY_H
#define DPICS_INDEX_TABLE_ENTRY_H

#include "base/base.h"
#include "index_table/entry_tree.h"
#include "index_table/index_page.h"
#include "stripe/stripe.h"

#define MOVED_PAGES 4
#define MOVED_PAGE_ROWS 64000
#define STRIPE_MAX_ROWS (MOVED_PAGES * MOVED_PAGE_ROWS)

/* These values are stored. */
typedef enum EntryState
{
	ENTRY_FREE = 0,
	ENTRY_RESERVED, /* no stripe: row numbers whose rows may be in xmin's write buffer */
	ENTRY_WRITING,	/* its files may exist, but hold no row of the table yet */
	ENTRY_READY
} EntryState;

typedef struct StripeEntry
{
	EntryAddress address; /* its own; in a free entry, that of the next free one */
	int64 number;
	int64 replaced_by; /* it is out of use from the moment that this stripe is ready */
	RowNumber first_row;
	RowNumber last_row;
	uint64 logical_bytes;
	TransactionId xmin; /* FrozenTransactionId if sealing or compaction wrote it */
	CommandId cmin;
	uint16 state;
	uint16 frozen;		 /* is it visible to every snapshot, whatever xmin is? */
	BlockNumber members; /* NO_PAGE if it has every row from the first to the last */
	BlockNumber moved[MOVED_PAGES];
	StripeInfo info;
	Oid tablespaces[STRIPE_MAX_SHARDS];
	uint32 unused;
} StripeEntry;

#define PAGE_ENTRIES (INDEX_PAGE_ROOM / sizeof(StripeEntry))

/* What has become of the transaction that wrote an entry. */
typedef enum WriterFate
{
	WRITER_COMMITTED,
	WRITER_SELF,
	WRITER_RUNNING,
	WRITER_ABORTED
} WriterFate;

extern WriterFate writer_fate(TransactionId xmin, bool frozen);

/* The entry that an item of a tree leads to. */
extern void entry_read(const IndexTable *table, const TreeItem *item, StripeEntry *entry);

/*
 * Copy the entries of one page but the free ones, return how many, and advance *block.
 * The first page is the meta page's "entry_page".
 */
extern int entry_read_page(const IndexTable *table, BlockNumber *block,
						   StripeEntry entries[PAGE_ENTRIES]);

/* A walk over all entries that lets writers in after each page.  It begins as zeros. */
typedef struct EntryWalk
{
	bool begun;
	bool ended;
	BlockNumber next;
	int count;
	StripeEntry entries[PAGE_ENTRIES];
} EntryWalk;

/*
 * Copy the next page's entries into a walk that has not ended.  The caller locks the index table
 * for each step.  Each entry that is there all the time is met once.
 */
extern void entry_walk_step(const IndexTable *table, EntryWalk *walk);

/* All of them, by stripe number, palloc'd.  Reservations have none, and come first. */
extern StripeEntry *entry_read_all(const IndexTable *table, int *count);

extern EntrySums entry_sum_up(const StripeEntry *entries, int count);

/* The item for an entry in one of the trees; by row, for its whole range. */
extern TreeItem entry_item(const StripeEntry *entry, EntryOrder order);

/* Describe an entry's stripe to the store. */
extern void entry_describe(const IndexTable *table, const StripeEntry *entry, StoredStripe *stripe);

/*
 * These need the exclusive lock, and keep the sums and the trees, but for a stripe's
 * extents: see members.h.  entry_add() sets the address, and a stripe's number.  A stripe's
 * rows, description and tablespaces never change afterwards.
 */
extern void entry_add(IndexEdit *edit, StripeEntry *entry);
extern void entry_put(IndexEdit *edit, const StripeEntry *entry);
extern void entry_free(IndexEdit *edit, const StripeEntry *entry);

/* The part of entry_add() that is for the trees. */
extern void entry_put_items(IndexEdit *edit, const StripeEntry *entry);

/* entry_put() as a record of its own. */
extern void entry_update(IndexTable *table, const StripeEntry *entry);

/* Take a ready stripe out of use, leaving it to be cleared away. */
extern void entry_abandon(IndexTable *table, StripeEntry *entry);

#endif /* DPICS_INDEX_TABLE_ENTRY_H */
