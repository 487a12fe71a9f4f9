/*
 * entry.c
 *		Storing the entries of the index table.
 *
 * Entry pages form a chain from the meta page, and are never freed.  Their
 * free slots form another.  An entry, its items in the trees and its share of the
 * sums change in one WAL record.
 */
#include "postgres.h"

#include "access/transam.h"
#include "access/xact.h"
#include "common/hashfn.h"
#include "miscadmin.h"
#include "storage/procarray.h"

#include "chunk/chunk.h"
#include "index_table/entry.h"

StaticAssertDecl(sizeof(StripeEntry) == 248, "the stored entry has no padding");

static EntryAddress
make_address(BlockNumber block, uint32 slot)
{
	return (EntryAddress) block << 32 | slot;
}

static StripeEntry *
edit_entry(IndexEdit *edit, EntryAddress address)
{
	IndexPageHeader *page = edit_page(edit, (BlockNumber) (address >> 32));

	if (page->kind != INDEX_PAGE_ENTRIES || (uint32) address >= PAGE_ENTRIES)
		elog(ERROR, "bad entry address " UINT64_FORMAT " in an index table", address);
	edit->meta->version++;
	edit->meta->epoch++;
	return (StripeEntry *) (page + 1) + (uint32) address;
}

WriterFate
writer_fate(TransactionId xmin, bool frozen)
{
	if (frozen)
		return WRITER_COMMITTED;
	if (TransactionIdIsCurrentTransactionId(xmin))
		return WRITER_SELF;

	/* In this order, because a commit reaches pg_xact before it leaves the proc array. */
	if (TransactionIdIsInProgress(xmin))
		return WRITER_RUNNING;
	return TransactionIdDidCommit(xmin) ? WRITER_COMMITTED : WRITER_ABORTED;
}

void
entry_read(const IndexTable *table, const TreeItem *item, StripeEntry *entry)
{
	BlockNumber block = (BlockNumber) (item->target >> 32);
	uint32 slot = (uint32) item->target;
	Buffer buffer;
	const StripeEntry *stored =
		(const StripeEntry *) (index_page_read(table, block, INDEX_PAGE_ENTRIES, INDEX_PAGE_ENTRIES,
											   &buffer) +
							   1);

	if (slot >= PAGE_ENTRIES || stored[slot].state == ENTRY_FREE ||
		stored[slot].number != item->stripe)
		index_page_report_bad(table->rel, block);
	*entry = stored[slot];
	UnlockReleaseBuffer(buffer);
}

int
entry_read_page(const IndexTable *table, BlockNumber *block, StripeEntry entries[PAGE_ENTRIES])
{
	Buffer buffer;
	const IndexPageHeader *page =
		index_page_read(table, *block, INDEX_PAGE_ENTRIES, INDEX_PAGE_ENTRIES, &buffer);
	const StripeEntry *stored = (const StripeEntry *) (page + 1);
	int count = 0;

	for (Size i = 0; i < PAGE_ENTRIES; i++)
	{
		if (stored[i].state != ENTRY_FREE)
			entries[count++] = stored[i];
	}
	*block = page->link;
	UnlockReleaseBuffer(buffer);
	return count;
}

void
entry_walk_step(const IndexTable *table, EntryWalk *walk)
{
	Assert(!walk->ended);
	if (!walk->begun)
		walk->next = table->meta->entry_page;
	walk->begun = true;
	walk->count = walk->next == NO_PAGE ? 0 : entry_read_page(table, &walk->next, walk->entries);
	walk->ended = walk->next == NO_PAGE;
}

static int
compare_numbers(const void *a, const void *b)
{
	int64 left = ((const StripeEntry *) a)->number;
	int64 right = ((const StripeEntry *) b)->number;

	return (left > right) - (left < right);
}

StripeEntry *
entry_read_all(const IndexTable *table, int *count)
{
	Size room = PAGE_ENTRIES;
	StripeEntry *entries = palloc(room * sizeof(StripeEntry));

	*count = 0;
	for (BlockNumber block = table->meta->entry_page; block != NO_PAGE;)
	{
		if (*count + PAGE_ENTRIES > room)
		{
			room *= 2;
			entries = repalloc_huge(entries, room * sizeof(StripeEntry));
		}
		*count += entry_read_page(table, &block, entries + *count);
	}
	qsort(entries, *count, sizeof(StripeEntry), compare_numbers);
	return entries;
}

/* 0 for a stripe that this release cannot read. */
static int64
blocks_of(const StripeEntry *entry)
{
	StripeGeometry geometry;

	if (stripe_geometry(&entry->info, &geometry) != STRIPE_OK)
		return 0;
	return (int64) geometry.blocks * geometry.shards;
}

static void
add_to_sums(EntrySums *sums, const StripeEntry *entry, int64 sign)
{
	if (entry->state != ENTRY_READY)
		return;
	sums->stripes += sign;
	sums->rows += sign * entry->info.rows;
	sums->frozen_rows += entry->frozen ? sign * entry->info.rows : 0;
	sums->logical_bytes += sign * (int64) entry->logical_bytes;
	sums->blocks += sign * blocks_of(entry);
	sums->bounded_rows += stripe_has_extras(&entry->info) ? sign * entry->info.rows : 0;
	sums->with_successor += entry->replaced_by != 0 ? sign : 0;
}

EntrySums
entry_sum_up(const StripeEntry *entries, int count)
{
	EntrySums sums = {0};

	for (int i = 0; i < count; i++)
		add_to_sums(&sums, &entries[i], 1);
	return sums;
}

TreeItem
entry_item(const StripeEntry *entry, EntryOrder order)
{
	TreeItem item = {.stripe = entry->number, .target = entry->address};

	if (order == BY_ROW)
	{
		item.key = entry->first_row;
		item.reach = entry->last_row;
		item.weight = entry->info.rows;
	}
	else if (order == BY_NUMBER)
	{
		item.key = item.reach = entry->number;
		item.weight = blocks_of(entry);
	}
	else
	{
		/* Hash indexes store this function's results too, so they never change. */
		uint64 hash = hash_bytes_extended((const unsigned char *) entry->tablespaces,
										  sizeof(entry->tablespaces), 0);

		item.key = item.reach = hash >> 1;
	}
	return item;
}

void
entry_describe(const IndexTable *table, const StripeEntry *entry, StoredStripe *stripe)
{
	memset(stripe, 0, sizeof(*stripe));
	stripe->storage.database = MyDatabaseId;
	stripe->storage.relation = table->meta->relation;
	stripe->storage.id = table->meta->storage;
	stripe->number = entry->number;
	stripe->info = entry->info;
	memcpy(stripe->tablespaces, entry->tablespaces, sizeof(stripe->tablespaces));
	memcpy(stripe->key, table->meta->key, sizeof(stripe->key));
}

static void
add_entry_page(IndexEdit *edit)
{
	BlockNumber block;
	IndexPageHeader *page = edit_new_page(edit, INDEX_PAGE_ENTRIES, &block);
	StripeEntry *entries = (StripeEntry *) (page + 1);

	for (uint32 i = 0; i + 1 < PAGE_ENTRIES; i++)
		entries[i].address = make_address(block, i + 1);
	page->link = edit->meta->entry_page;
	edit->meta->entry_page = block;
	edit->meta->free_entry = make_address(block, 0);
}

static void
store_entry(IndexEdit *edit, StripeEntry *stored, const StripeEntry *entry)
{
	add_to_sums(&edit->meta->sums, stored, -1);
	add_to_sums(&edit->meta->sums, entry, 1);
	*stored = *entry;
}

/* Does it have an item in this tree for as long as it exists? */
static bool
has_own_item(const StripeEntry *entry, EntryOrder order)
{
	return (entry->state == ENTRY_RESERVED) == (order == BY_ROW);
}

void
entry_put_items(IndexEdit *edit, const StripeEntry *entry)
{
	for (int order = 0; order < ENTRY_ORDERS; order++)
	{
		if (has_own_item(entry, order))
			entry_tree_put(edit, order, entry_item(entry, order));
	}
}

void
entry_add(IndexEdit *edit, StripeEntry *entry)
{
	StripeEntry *stored;

	if (edit->meta->free_entry == NO_ENTRY)
		add_entry_page(edit);
	entry->address = edit->meta->free_entry;
	if (entry->state != ENTRY_RESERVED)
		entry->number = edit->meta->next_stripe++;

	stored = edit_entry(edit, entry->address);
	if (stored->state != ENTRY_FREE)
		elog(ERROR, "the free list of an index table has an entry in use");
	edit->meta->free_entry = stored->address;
	store_entry(edit, stored, entry);
	entry_put_items(edit, entry);
}

/* The stored form of an entry, which the caller's copy must still stand for. */
static StripeEntry *
edit_same_entry(IndexEdit *edit, const StripeEntry *entry)
{
	StripeEntry *stored = edit_entry(edit, entry->address);

	if (stored->state == ENTRY_FREE || stored->number != entry->number ||
		stored->xmin != entry->xmin)
		elog(ERROR, "the entry of stripe " INT64_FORMAT " was concurrently removed", entry->number);
	return stored;
}

void
entry_put(IndexEdit *edit, const StripeEntry *entry)
{
	store_entry(edit, edit_same_entry(edit, entry), entry);

	/* A reservation may have grown. */
	if (entry->state == ENTRY_RESERVED)
		entry_put_items(edit, entry);
}

void
entry_free(IndexEdit *edit, const StripeEntry *entry)
{
	StripeEntry *stored = edit_same_entry(edit, entry);

	for (int order = 0; order < ENTRY_ORDERS; order++)
	{
		if (has_own_item(stored, order))
			entry_tree_remove(edit, order, entry_item(stored, order));
	}
	store_entry(edit, stored, &(StripeEntry){.address = edit->meta->free_entry});
	edit->meta->free_entry = entry->address;
}

void
entry_update(IndexTable *table, const StripeEntry *entry)
{
	IndexEdit edit;

	edit_begin(&edit, table);
	entry_put(&edit, entry);
	edit_finish(&edit);
}

void
entry_abandon(IndexTable *table, StripeEntry *entry)
{
	IndexEdit edit;
	StripeEntry *stored;

	edit_begin(&edit, table);
	stored = edit_same_entry(&edit, entry);
	entry->state = ENTRY_WRITING;
	entry->xmin = FrozenTransactionId; /* the real one may be too old to look up */
	store_entry(&edit, stored, entry);
	edit_finish(&edit);
}
