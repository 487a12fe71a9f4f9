/*
 * moved.c
 *		The moved bits of a stripe.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "index_table/moved.h"
#include "index_table/word_wal.h"

StaticAssertDecl(MOVED_PAGE_ROWS % 64 == 0 && MOVED_PAGE_ROWS / 8 <= INDEX_PAGE_ROOM,
				 "dpics needs a server with pages of 8 kB or more");

/* As many as the rows of one group can lie in. */
#define NEAR_WORDS (GROUP_ROWS / 64 + 1)

static uint64
read_word(const IndexTable *table, const StripeEntry *entry, uint32 ordinal)
{
	BlockNumber block = entry->moved[ordinal / MOVED_PAGE_ROWS];
	const IndexPageHeader *page;
	Buffer buffer;
	uint64 word;

	if (block == NO_PAGE)
		return 0;
	page = index_page_read(table, block, INDEX_PAGE_MOVED, INDEX_PAGE_MOVED, &buffer);
	word = ((const uint64 *) (page + 1))[ordinal % MOVED_PAGE_ROWS / 64];
	UnlockReleaseBuffer(buffer);
	return word;
}

uint64
moved_get(const IndexTable *table, const StripeEntry *entry, uint32 ordinal, int count)
{
	int shift = (int) (ordinal % 64);
	uint64 bits;

	if (ordinal + count > Min(entry->info.rows, STRIPE_MAX_ROWS))
		elog(ERROR, "stripe " INT64_FORMAT " has no row %u", entry->number, ordinal + count - 1);
	bits = read_word(table, entry, ordinal) >> shift;
	if (shift > 0 && shift + count > 64)
		bits |= read_word(table, entry, ordinal + 64 - shift) << (64 - shift);
	return count < 64 ? bits & ((UINT64CONST(1) << count) - 1) : bits;
}

bool
moved_read(const IndexTable *table, const StripeEntry *entry, uint32 first, uint32 last,
		   uint64 *words)
{
	uint64 any = 0;

	if (last >= Min(entry->info.rows, STRIPE_MAX_ROWS))
		elog(ERROR, "stripe " INT64_FORMAT " has no row %u", entry->number, last);
	for (uint32 ordinal = first - first % 64; ordinal <= last;)
	{
		BlockNumber block = entry->moved[ordinal / MOVED_PAGE_ROWS];
		uint32 end = Min(last + 1, ordinal - ordinal % MOVED_PAGE_ROWS + MOVED_PAGE_ROWS);
		const IndexPageHeader *page = NULL;
		Buffer buffer = InvalidBuffer;

		if (block != NO_PAGE)
			page = index_page_read(table, block, INDEX_PAGE_MOVED, INDEX_PAGE_MOVED, &buffer);
		for (; ordinal < end; ordinal += 64)
		{
			*words =
				page == NULL ? 0 : ((const uint64 *) (page + 1))[ordinal % MOVED_PAGE_ROWS / 64];
			any |= *words++;
		}
		if (page != NULL)
			UnlockReleaseBuffer(buffer);
	}
	return any != 0;
}

static uint32
count_page(const IndexTable *table, BlockNumber block)
{
	const IndexPageHeader *page;
	Buffer buffer;
	uint32 count;

	if (block == NO_PAGE)
		return 0;
	page = index_page_read(table, block, INDEX_PAGE_MOVED, INDEX_PAGE_MOVED, &buffer);
	count = (uint32) pg_popcount((const char *) (page + 1), MOVED_PAGE_ROWS / 8);
	UnlockReleaseBuffer(buffer);
	return count;
}

uint32
moved_count(const IndexTable *table, const StripeEntry *entry)
{
	uint32 count = 0;

	for (int i = 0; i < MOVED_PAGES; i++)
		count += count_page(table, entry->moved[i]);
	return count;
}

/* The short way for a writer, who sets a few neighbouring bits, mostly on a page that exists. */
static void
set_near_bits(IndexTable *table, BlockNumber block, const uint32 *ordinals, int count)
{
	Buffer buffer;
	const IndexPageHeader *page =
		index_page_read(table, block, INDEX_PAGE_MOVED, INDEX_PAGE_MOVED, &buffer);
	const uint64 *total = (const uint64 *) &table->meta->moved_rows;
	WordChange changes[1 + NEAR_WORDS] = {{table->buffer, total, *total}};
	WordChange *last = changes;

	for (int i = 0; i < count; i++)
	{
		const uint64 *word = (const uint64 *) (page + 1) + ordinals[i] % MOVED_PAGE_ROWS / 64;
		uint64 bit = UINT64CONST(1) << (ordinals[i] % 64);

		if (last->word != word)
			*++last = (WordChange){buffer, word, *word};
		changes[0].value += (last->value & bit) == 0;
		last->value |= bit;
	}

	/* The meta page's lock keeps the page as it is meanwhile. */
	LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	if (changes[0].value != *total)
		word_wal_put(table->rel, changes, (int) (last - changes) + 1);
	UnlockReleaseBuffer(buffer);
}

/* Do they ascend, within NEAR_WORDS of one page? */
static bool
are_near(const uint32 *ordinals, int count)
{
	for (int i = 1; i < count; i++)
	{
		if (ordinals[i] <= ordinals[i - 1])
			return false;
	}
	return count > 0 && ordinals[count - 1] / 64 - ordinals[0] / 64 < NEAR_WORDS &&
		   ordinals[count - 1] / MOVED_PAGE_ROWS == ordinals[0] / MOVED_PAGE_ROWS;
}

void
moved_put(IndexTable *table, StripeEntry *entry, const uint32 *ordinals, int count, bool value)
{
	if (value && are_near(ordinals, count) &&
		entry->moved[ordinals[0] / MOVED_PAGE_ROWS] != NO_PAGE)
	{
		set_near_bits(table, entry->moved[ordinals[0] / MOVED_PAGE_ROWS], ordinals, count);
		return;
	}
	for (int done = 0; done < count;)
	{
		uint32 part = ordinals[done] / MOVED_PAGE_ROWS;
		IndexEdit edit;
		uint64 *words;

		edit_begin(&edit, table);
		if (entry->moved[part] == NO_PAGE)
		{
			edit_new_page(&edit, INDEX_PAGE_MOVED, &entry->moved[part]);
			entry_put(&edit, entry);
		}
		words = (uint64 *) (edit_page(&edit, entry->moved[part]) + 1);

		for (; done < count && ordinals[done] / MOVED_PAGE_ROWS == part; done++)
		{
			uint64 *word = &words[ordinals[done] % MOVED_PAGE_ROWS / 64];
			uint64 bit = UINT64CONST(1) << (ordinals[done] % 64);

			if (((*word & bit) != 0) == value)
				continue;
			*word ^= bit;
			edit.meta->moved_rows += value ? 1 : -1;
		}

		/* A reader that saw one of these bits set must not take its row for dead. */
		if (!value)
			edit.meta->epoch++;
		edit_finish(&edit);
	}
}

void
moved_free(IndexTable *table, StripeEntry *entry, bool only_empty)
{
	for (int i = 0; i < MOVED_PAGES; i++)
	{
		uint32 count = count_page(table, entry->moved[i]);
		IndexEdit edit;

		if (entry->moved[i] == NO_PAGE || (only_empty && count > 0))
			continue;
		edit_begin(&edit, table);
		edit_free_page(&edit, entry->moved[i]);
		entry->moved[i] = NO_PAGE;
		entry_put(&edit, entry);
		edit.meta->moved_rows -= count;
		edit_finish(&edit);
	}
}
