/*
 * life_tree.c
 *		The pages that hold the life records.
 *
 * They form a search tree.  A leaf keeps its items in the order of their arrival,
 * so that adding one changes three words.  Each split or removal of a page is one
 * WAL record, and leaves a whole tree.  Leaves need not all have the same depth.
 */
#include "postgres.h"

#include "index_table/life_tree.h"

/* In a branch, "value" is a page for the rows from "row" on; the first item takes all before too. */
typedef struct LifeItem
{
	RowNumber row;
	uint64 value;
} LifeItem;

#define PAGE_ITEMS ((uint32) (INDEX_PAGE_ROOM / sizeof(LifeItem)))

/* Each level takes a hundred times the splits of the one below. */
#define MAX_DEPTH 12

/* The way to the leaf for a row. */
typedef struct LifePath
{
	int depth; /* of the leaf; the root has 0 */
	struct
	{
		BlockNumber block;
		uint32 count;
		uint32 slot; /* of the child that was taken */
	} pages[MAX_DEPTH];

	/* The leaf is for the rows from "low" up to but not including "high". */
	RowNumber low;
	RowNumber high;
	Buffer buffer;
	const IndexPageHeader *leaf;
} LifePath;

static const LifeItem *
items_of(const IndexPageHeader *page)
{
	return (const LifeItem *) (page + 1);
}

static uint32
child_slot(const IndexPageHeader *branch, RowNumber row)
{
	uint32 low = 0;
	uint32 high = branch->link;

	while (high - low > 1)
	{
		uint32 middle = (low + high) / 2;

		if (items_of(branch)[middle].row <= row)
			low = middle;
		else
			high = middle;
	}
	return low;
}

/* There must be a root.  Returns with the leaf share-locked. */
static void
descend(const IndexTable *table, RowNumber row, LifePath *path)
{
	BlockNumber block = table->meta->life_root;

	path->low = 0;
	path->high = InvalidRowNumber;
	for (path->depth = 0;; path->depth++)
	{
		const IndexPageHeader *page = index_page_read(table, block, INDEX_PAGE_LIFE_BRANCH,
													  INDEX_PAGE_LIFE_LEAF, &path->buffer);
		uint32 slot;

		if (page->link > PAGE_ITEMS || path->depth == MAX_DEPTH)
			index_page_report_bad(table->rel, block);
		path->pages[path->depth].block = block;
		path->pages[path->depth].count = page->link;
		if (page->kind == INDEX_PAGE_LIFE_LEAF)
		{
			path->leaf = page;
			return;
		}
		slot = path->pages[path->depth].slot = child_slot(page, row);
		if (slot > 0)
			path->low = items_of(page)[slot].row;
		if (slot + 1 < page->link)
			path->high = items_of(page)[slot + 1].row;
		block = (BlockNumber) items_of(page)[slot].value;
		UnlockReleaseBuffer(path->buffer);
	}
}

/* Items neither come nor move meanwhile: that takes the exclusive lock of the meta page. */
static void
lock_leaf_for_change(const LifePath *path)
{
	LockBuffer(path->buffer, BUFFER_LOCK_UNLOCK);
	LockBuffer(path->buffer, BUFFER_LOCK_EXCLUSIVE);
}

void
life_tree_get(const IndexTable *table, RowNumber first, int count, uint64 *words)
{
	LifePath path;

	memset(words, 0, count * sizeof(uint64));
	if (table->meta->life_root == NO_PAGE)
		return;
	for (RowNumber row = first; row < first + count; row = path.high)
	{
		int missing = count;

		descend(table, row, &path);
		for (const LifeItem *item = items_of(path.leaf) + path.leaf->link;
			 missing > 0 && item-- > items_of(path.leaf);)
		{
			if (item->row - first < (uint64) count)
			{
				words[item->row - first] = item->value;
				missing--;
			}
		}
		UnlockReleaseBuffer(path.buffer);
	}
}

RowNumber
life_tree_next(const IndexTable *table, RowNumber row, bool forward)
{
	uint64 nearest = PG_UINT64_MAX;
	LifePath path;

	if (table->meta->life_root == NO_PAGE)
		return InvalidRowNumber;

	/* Before row 0 comes InvalidRowNumber too. */
	for (RowNumber at = row; at != InvalidRowNumber; at = forward ? path.high : path.low - 1)
	{
		descend(table, at, &path);
		for (uint32 i = 0; i < path.leaf->link; i++)
		{
			RowNumber other = items_of(path.leaf)[i].row;

			if (forward ? other >= row : other <= row)
				nearest = Min(nearest, forward ? other - row : row - other);
		}
		UnlockReleaseBuffer(path.buffer);
		if (nearest != PG_UINT64_MAX)
			return forward ? row + nearest : row - nearest;
	}
	return InvalidRowNumber;
}

bool
life_tree_change(const IndexTable *table, RowNumber row, uint64 mask, uint64 bits)
{
	const LifeItem *found = NULL;
	LifePath path;

	if (table->meta->life_root == NO_PAGE)
		return false;
	descend(table, row, &path);
	for (uint32 i = path.leaf->link; found == NULL && i > 0; i--)
	{
		if (items_of(path.leaf)[i - 1].row == row)
			found = &items_of(path.leaf)[i - 1];
	}
	if (found != NULL)
	{
		lock_leaf_for_change(&path);
		word_wal_put(table->rel,
					 &(WordChange){path.buffer, &found->value, (found->value & ~mask) | bits}, 1);
	}
	UnlockReleaseBuffer(path.buffer);
	return found != NULL;
}

/* The first leaf, or a branch above the present root. */
static void
add_root(IndexTable *table)
{
	BlockNumber old = table->meta->life_root;
	IndexPageHeader *page;
	IndexEdit edit;

	edit_begin(&edit, table);
	edit_raise_format(&edit);
	page = edit_new_page(&edit, old == NO_PAGE ? INDEX_PAGE_LIFE_LEAF : INDEX_PAGE_LIFE_BRANCH,
						 &edit.meta->life_root);
	if (old != NO_PAGE)
		((LifeItem *) (page + 1))[page->link++] = (LifeItem){0, old};
	edit_finish(&edit);
}

static int
compare_items(const void *a, const void *b)
{
	RowNumber left = ((const LifeItem *) a)->row;
	RowNumber right = ((const LifeItem *) b)->row;

	return (left > right) - (left < right);
}

/* Split the full page at this depth, whose parent has room, to make way for "row". */
static void
split_page(IndexTable *table, const LifePath *path, int depth, RowNumber row)
{
	uint32 slot = path->pages[depth - 1].slot + 1;
	uint32 kept = PAGE_ITEMS / 2;
	IndexPageHeader *parent;
	IndexPageHeader *left;
	IndexPageHeader *right;
	LifeItem *items;
	BlockNumber block;
	RowNumber border;
	IndexEdit edit;

	edit_begin(&edit, table);
	parent = edit_page(&edit, path->pages[depth - 1].block);
	left = edit_page(&edit, path->pages[depth].block);
	right = edit_new_page(&edit, (IndexPageKind) left->kind, &block);

	items = (LifeItem *) (left + 1);
	if (left->kind == INDEX_PAGE_LIFE_LEAF)
		qsort(items, PAGE_ITEMS, sizeof(LifeItem), compare_items);
	border = items[kept].row;

	/* Rows mostly come in order, and then leave full leaves behind. */
	if (left->kind == INDEX_PAGE_LIFE_LEAF && row > items[PAGE_ITEMS - 1].row)
	{
		kept = PAGE_ITEMS;
		border = items[PAGE_ITEMS - 1].row + 1;
	}
	left->link = kept;
	right->link = PAGE_ITEMS - kept;
	memcpy(right + 1, items + kept, right->link * sizeof(LifeItem));

	items = (LifeItem *) (parent + 1);
	memmove(items + slot + 1, items + slot, (parent->link++ - slot) * sizeof(LifeItem));
	items[slot] = (LifeItem){border, block};
	edit_finish(&edit);
}

/* Returns with a leaf for the row that has room, share-locked. */
static void
make_room(IndexTable *table, RowNumber row, LifePath *path)
{
	if (table->meta->life_root == NO_PAGE)
		add_root(table);
	for (descend(table, row, path); path->leaf->link == PAGE_ITEMS; descend(table, row, path))
	{
		int depth = path->depth;

		UnlockReleaseBuffer(path->buffer);
		while (depth > 0 && path->pages[depth - 1].count == PAGE_ITEMS)
			depth--;
		if (depth == 0)
			add_root(table);
		else
			split_page(table, path, depth, row);
	}
}

void
life_tree_add(IndexTable *table, RowNumber row, uint64 word, const WordChange *along)
{
	WordChange changes[WORD_WAL_MAX_CHANGES];
	IndexPageHeader header;
	const LifeItem *item;
	uint64 header_word;
	LifePath path;
	int count = 0;

	make_room(table, row, &path);
	lock_leaf_for_change(&path);
	header = *path.leaf;
	item = &items_of(path.leaf)[header.link++];
	memcpy(&header_word, &header, sizeof(header_word));

	if (along != NULL)
		changes[count++] = *along;
	changes[count++] = (WordChange){path.buffer, &item->row, row};
	changes[count++] = (WordChange){path.buffer, &item->value, word};
	changes[count++] = (WordChange){path.buffer, (const uint64 *) path.leaf, header_word};
	word_wal_put(table->rel, changes, count);
	UnlockReleaseBuffer(path.buffer);
}

/* Free the page at this depth, and put "heir", or nothing, in its place. */
static void
remove_page(IndexTable *table, const LifePath *path, int depth, BlockNumber heir)
{
	IndexEdit edit;

	edit_begin(&edit, table);
	if (depth == 0)
		edit.meta->life_root = heir;
	else
	{
		IndexPageHeader *parent = edit_page(&edit, path->pages[depth - 1].block);
		uint32 slot = path->pages[depth - 1].slot;
		LifeItem *item = (LifeItem *) (parent + 1) + slot;

		if (heir != NO_PAGE)
			item->value = heir;
		else
			memmove(item, item + 1, (--parent->link - slot) * sizeof(LifeItem));
	}
	edit_free_page(&edit, path->pages[depth].block);
	edit_finish(&edit);
}

/* A branch is never left without a child: an only child first takes its place. */
static void
remove_leaf(IndexTable *table, LifePath *path)
{
	BlockNumber leaf = path->pages[path->depth].block;
	int depth = path->depth;

	while (depth > 0 && path->pages[depth - 1].count == 1)
	{
		remove_page(table, path, --depth, leaf);
		path->pages[depth].block = leaf;
	}
	remove_page(table, path, depth, NO_PAGE);
}

RowNumber
life_tree_filter(IndexTable *table, RowNumber row, LifeFilter filter, void *arg)
{
	LifeItem items[PAGE_ITEMS];
	bool changed = false;
	uint32 kept = 0;
	uint32 count;
	LifePath path;

	if (table->meta->life_root == NO_PAGE)
		return InvalidRowNumber;
	descend(table, row, &path);
	count = path.leaf->link;
	memcpy(items, items_of(path.leaf), count * sizeof(LifeItem));
	UnlockReleaseBuffer(path.buffer);

	for (uint32 i = 0; i < count; i++)
	{
		uint64 word = filter(items[i].row, items[i].value, arg);

		changed |= word == 0 || word != items[i].value;
		if (word != 0)
			items[kept++] = (LifeItem){items[i].row, word};
	}

	if (kept == 0)
		remove_leaf(table, &path);
	else if (changed)
	{
		IndexPageHeader *leaf;
		IndexEdit edit;

		edit_begin(&edit, table);
		leaf = edit_page(&edit, path.pages[path.depth].block);
		leaf->link = kept;
		memcpy(leaf + 1, items, kept * sizeof(LifeItem));
		edit_finish(&edit);
	}
	return path.high;
}
