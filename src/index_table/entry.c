/*
 * entry.c
 *		Storing the entries of the index table.
 *
 * Entry pages form a chain from the meta page, and are never freed.  Their
 * free slots form another.
 */
#include "postgres.h"

#include "access/transam.h"
#include "access/xact.h"
#include "miscadmin.h"
#include "storage/procarray.h"

#include "index_table/entry.h"

#define PAGE_ENTRIES (INDEX_PAGE_ROOM / sizeof(StripeEntry))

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

StripeEntry *
entry_read_all(const IndexTable *table, int *count)
{
	Size room = PAGE_ENTRIES;
	StripeEntry *entries = palloc(room * sizeof(StripeEntry));

	*count = 0;
	for (BlockNumber block = table->meta->entry_page; block != NO_PAGE;)
	{
		Buffer buffer;
		const IndexPageHeader *page =
			index_page_read(table, block, INDEX_PAGE_ENTRIES, INDEX_PAGE_ENTRIES, &buffer);
		const StripeEntry *stored = (const StripeEntry *) (page + 1);

		if (*count + PAGE_ENTRIES > room)
		{
			room *= 2;
			entries = repalloc_huge(entries, room * sizeof(StripeEntry));
		}
		for (Size i = 0; i < PAGE_ENTRIES; i++)
		{
			if (stored[i].state != ENTRY_FREE)
				entries[(*count)++] = stored[i];
		}
		block = page->link;
		UnlockReleaseBuffer(buffer);
	}
	return entries;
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
	*stored = *entry;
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
	*edit_same_entry(edit, entry) = *entry;
}

void
entry_free(IndexEdit *edit, const StripeEntry *entry)
{
	StripeEntry *stored = edit_same_entry(edit, entry);

	memset(stored, 0, sizeof(*stored));
	stored->address = edit->meta->free_entry;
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
	*stored = *entry;
	edit_finish(&edit);
}
