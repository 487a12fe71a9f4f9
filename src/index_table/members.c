/*
 * members.c
 *		Which rows a stripe holds.
 *
 * The words lie in order on leaf pages.  Where there is more than one leaf, a
 * root page lists them.  Each page is linked in the record that allocates it,
 * and unlinked in the one that frees it, so a crash loses none.
 *
 * The extents follow from those pages.  They enter the tree after the last page is
 * written, and leave it before the first is freed.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "index_table/members.h"

#define ORDINAL_BITS 20

/* In a leaf, "value" is the word's bits.  In a root it is a leaf, and "key" that leaf's first. */
typedef struct MemberItem
{
	uint64 key; /* base / WORD_ROWS, above the ordinal */
	uint64 value;
} MemberItem;

#define PAGE_ITEMS ((int) (INDEX_PAGE_ROOM / sizeof(MemberItem)))

StaticAssertDecl(STRIPE_MAX_ROWS <= PAGE_ITEMS * PAGE_ITEMS, "one root lists all leaves");
StaticAssertDecl(STRIPE_MAX_ROWS <= 1 << ORDINAL_BITS, "an ordinal fits in a key");

static RowNumber
word_base(RowNumber row)
{
	return row - row % WORD_ROWS;
}

static RowNumber
item_base(const MemberItem *item)
{
	return (item->key >> ORDINAL_BITS) * WORD_ROWS;
}

void
row_list_reserve(RowList *list)
{
	int room = Max(4, list->room * 2);

	if (list->nwords < list->room)
		return;
	list->words = list->words == NULL ? palloc(room * sizeof(MemberWord)) :
										repalloc(list->words, room * sizeof(MemberWord));
	list->room = room;
}

void
row_list_add(RowList *list, RowNumber row)
{
	Assert(list->rows == 0 || row > list->last);
	if (list->rows == 0 || word_base(row) != word_base(list->last))
	{
		row_list_reserve(list);
		list->words[list->nwords++] = (MemberWord){word_base(row), (uint32) list->rows, 0};
	}
	list->words[list->nwords - 1].bits |= UINT64CONST(1) << (row % WORD_ROWS);
	if (list->rows++ == 0)
		list->first = row;
	list->last = row;
}

void
row_list_reset(RowList *list)
{
	if (list->words != NULL)
		pfree(list->words);
	memset(list, 0, sizeof(*list));
}

static int
compare_bases(const void *a, const void *b)
{
	RowNumber left = ((const MemberWord *) a)->base;
	RowNumber right = ((const MemberWord *) b)->base;

	return (left > right) - (left < right);
}

int64
row_list_find(const RowList *list, RowNumber row)
{
	MemberWord key = {.base = word_base(row)};
	uint64 bit = UINT64CONST(1) << (row % WORD_ROWS);
	const MemberWord *word;

	if (list->rows == 0)
		return -1;
	word = bsearch(&key, list->words, list->nwords, sizeof(MemberWord), compare_bases);
	if (word == NULL || (word->bits & bit) == 0)
		return -1;
	return (int64) word->ordinal + pg_popcount64(word->bits & (bit - 1));
}

/* The last item whose base is at most "base"; the page's first item is such a one. */
static int
search_page(const IndexPageHeader *page, RowNumber base)
{
	const MemberItem *items = (const MemberItem *) (page + 1);
	int low = 0;
	int high = Min((int) page->link, PAGE_ITEMS);

	while (high - low > 1)
	{
		int middle = (low + high) / 2;

		if (item_base(&items[middle]) <= base)
			low = middle;
		else
			high = middle;
	}
	return low;
}

/* Search a bitmap for a base within its range.  Gives up to "most" words of one leaf from there on. */
static int
seek_stored(const IndexTable *table, BlockNumber block, RowNumber base, bool forward,
			MemberWord *words, int most)
{
	int count = 0;
	Buffer buffer;
	const IndexPageHeader *page =
		index_page_read(table, block, INDEX_PAGE_MEMBER_ROOT, INDEX_PAGE_MEMBER_LEAF, &buffer);
	const MemberItem *items = (const MemberItem *) (page + 1);
	BlockNumber next_leaf = NO_PAGE;
	int at = search_page(page, base);

	if (page->kind == INDEX_PAGE_MEMBER_ROOT)
	{
		block = (BlockNumber) items[at].value;
		if (at + 1 < (int) page->link)
			next_leaf = (BlockNumber) items[at + 1].value;
		UnlockReleaseBuffer(buffer);
		page =
			index_page_read(table, block, INDEX_PAGE_MEMBER_LEAF, INDEX_PAGE_MEMBER_LEAF, &buffer);
		items = (const MemberItem *) (page + 1);
		at = search_page(page, base);
	}
	if (forward && item_base(&items[at]) < base && ++at == (int) page->link)
	{
		UnlockReleaseBuffer(buffer);
		page = index_page_read(table, next_leaf, INDEX_PAGE_MEMBER_LEAF, INDEX_PAGE_MEMBER_LEAF,
							   &buffer);
		items = (const MemberItem *) (page + 1);
		at = 0;
	}
	do
		words[count++] =
			(MemberWord){item_base(&items[at]),
						 (uint32) (items[at].key & ((1 << ORDINAL_BITS) - 1)), items[at].value};
	while (count < most && ++at < Min((int) page->link, PAGE_ITEMS));
	UnlockReleaseBuffer(buffer);
	return count;
}

bool
members_seek(const IndexTable *table, const StripeEntry *entry, RowNumber row, bool forward,
			 MemberWord *word)
{
	RowNumber lowest = word_base(entry->first_row);
	RowNumber highest = word_base(entry->last_row);
	RowNumber base = word_base(row);

	if (forward ? base > highest : base < lowest)
		return false;
	base = Min(Max(base, lowest), highest);
	if (entry->members != NO_PAGE)
	{
		seek_stored(table, entry->members, base, forward, word, 1);
		return true;
	}

	word->base = base;
	word->ordinal = base == lowest ? 0 : (uint32) (base - entry->first_row);
	word->bits = PG_UINT64_MAX;
	if (base == lowest)
		word->bits <<= entry->first_row - base;
	if (base == highest)
		word->bits &= PG_UINT64_MAX >> (WORD_ROWS - 1 - (entry->last_row - base));
	return true;
}

int
members_read(const IndexTable *table, const StripeEntry *entry, RowNumber first, RowNumber last,
			 MemberWord *words)
{
	RowNumber base = word_base(Max(first, entry->first_row));
	RowNumber highest = word_base(Min(last, entry->last_row));
	int count = 0;

	while (base <= highest)
	{
		if (entry->members == NO_PAGE)
			members_seek(table, entry, base, true, &words[count++]);
		else
			count += seek_stored(table, entry->members, base, true, &words[count],
								 (int) ((highest - base) / WORD_ROWS) + 1);
		if (words[count - 1].base < base)
			index_page_report_bad(table->rel, entry->members);
		base = words[count - 1].base + WORD_ROWS;
	}
	while (count > 0 && words[count - 1].base > highest)
		count--;
	return count;
}

typedef void (*TreeChange)(IndexEdit *edit, EntryOrder order, TreeItem item);

static void
change_extent(IndexTable *table, TreeChange change, const TreeItem *extent)
{
	IndexEdit edit;

	edit_begin(&edit, table);
	change(&edit, BY_ROW, *extent);
	edit_finish(&edit);
}

/* Copy a page's items, and return how many. */
static int
read_items(const IndexTable *table, BlockNumber block, MemberItem *items, bool *is_root)
{
	Buffer buffer;
	const IndexPageHeader *page =
		index_page_read(table, block, INDEX_PAGE_MEMBER_ROOT, INDEX_PAGE_MEMBER_LEAF, &buffer);
	int count = (int) Min(page->link, (uint32) PAGE_ITEMS);

	*is_root = page->kind == INDEX_PAGE_MEMBER_ROOT;
	memcpy(items, page + 1, count * sizeof(MemberItem));
	UnlockReleaseBuffer(buffer);
	return count;
}

/* Extend the extent by these words.  Where one begins a new extent, the old one is complete. */
static void
pass_words(IndexTable *table, TreeChange change, const MemberItem *words, int count,
		   TreeItem *extent)
{
	for (const MemberItem *word = words; word < words + count; word++)
	{
		RowNumber base = item_base(word);

		if (extent->weight > 0 && base - word_base(extent->reach) > EXTENT_GAP)
		{
			change_extent(table, change, extent);
			extent->key = base + pg_rightmost_one_pos64(word->value);
			extent->weight = 0;
		}
		extent->reach = base + pg_leftmost_one_pos64(word->value);
		extent->weight += pg_popcount64(word->value);
	}
}

/* After a crash, the last leaves may be missing.  Then so are all extents. */
static void
change_extents(IndexTable *table, const StripeEntry *entry, TreeChange change)
{
	TreeItem extent = entry_item(entry, BY_ROW);

	if (entry->members != NO_PAGE)
	{
		MemberItem top[PAGE_ITEMS];
		MemberItem words[PAGE_ITEMS];
		bool has_leaves;
		bool is_root;
		int count = read_items(table, entry->members, top, &has_leaves);

		extent.weight = 0;
		if (!has_leaves)
			pass_words(table, change, top, count, &extent);
		for (int i = 0; has_leaves && i < count; i++)
			pass_words(table, change, words,
					   read_items(table, (BlockNumber) top[i].value, words, &is_root), &extent);
	}
	change_extent(table, change, &extent);
}

void
members_put_extents(IndexTable *table, const StripeEntry *entry)
{
	change_extents(table, entry, entry_tree_put);
}

static void
write_words(IndexTable *table, StripeEntry *entry, const RowList *list)
{
	for (int done = 0; done < list->nwords; done += PAGE_ITEMS)
	{
		IndexEdit edit;
		IndexPageHeader *leaf;
		MemberItem *items;
		BlockNumber block;

		edit_begin(&edit, table);
		leaf = edit_new_page(&edit, INDEX_PAGE_MEMBER_LEAF, &block);
		leaf->link = Min(PAGE_ITEMS, list->nwords - done);
		items = (MemberItem *) (leaf + 1);
		for (uint32 i = 0; i < leaf->link; i++)
		{
			const MemberWord *word = &list->words[done + i];

			items[i].key = word->base / WORD_ROWS << ORDINAL_BITS | word->ordinal;
			items[i].value = word->bits;
		}

		if (list->nwords <= PAGE_ITEMS)
			entry->members = block;
		else
		{
			IndexPageHeader *root =
				done == 0 ? edit_new_page(&edit, INDEX_PAGE_MEMBER_ROOT, &entry->members) :
							edit_page(&edit, entry->members);

			((MemberItem *) (root + 1))[root->link++] = (MemberItem){items[0].key, block};
		}
		if (done == 0)
			entry_put(&edit, entry);
		edit_finish(&edit);
	}
}

void
members_write(IndexTable *table, StripeEntry *entry, const RowList *list)
{
	if (list->last - list->first + 1 != (uint64) list->rows)
		write_words(table, entry, list);
	members_put_extents(table, entry);
}

void
members_free(IndexTable *table, StripeEntry *entry)
{
	change_extents(table, entry, entry_tree_remove);
	while (entry->members != NO_PAGE)
	{
		IndexEdit edit;
		IndexPageHeader *top;

		edit_begin(&edit, table);
		top = edit_page(&edit, entry->members);
		if (top->kind == INDEX_PAGE_MEMBER_ROOT && top->link > 0)
			edit_free_page(&edit, (BlockNumber) ((MemberItem *) (top + 1))[--top->link].value);
		else
		{
			edit_free_page(&edit, entry->members);
			entry->members = NO_PAGE;
			entry_put(&edit, entry);
		}
		edit_finish(&edit);
	}
}
