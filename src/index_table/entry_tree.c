/*
 * entry_tree.c
 *		The search trees that lead to the entries.
 *
 * Each is a B-tree whose branches know the greatest reach and the whole weight of
 * each child.  A change, with all its splits, is part of one WAL record, so a crash
 * always leaves a whole tree.  Pages are freed when they are empty, and never merged.
 */
#include "postgres.h"

#include "index_table/entry_tree.h"

#define PAGE_ITEMS ((uint32) (INDEX_PAGE_ROOM / sizeof(TreeItem)))

/* Each level takes 85 times the splits of the one below. */
#define MAX_DEPTH 7

StaticAssertDecl(2 + 2 * (2 * MAX_DEPTH + 1) <= EDIT_MAX_PAGES,
				 "an edit has room for an entry and the splits of two trees");

/* The way to the leaf for a key, through the pages of an edit. */
typedef struct TreePath
{
	int depth; /* of the leaf; the root has 0 */
	bool at_right_edge;
	struct
	{
		BlockNumber block;
		IndexPageHeader *page;
		uint32 slot; /* of the child; in the leaf, of the first later item */
	} steps[MAX_DEPTH];
} TreePath;

static TreeItem *
items_of(const IndexPageHeader *page)
{
	return (TreeItem *) (page + 1);
}

static void
check_page(const IndexTable *table, BlockNumber block, const IndexPageHeader *page, int depth)
{
	if ((page->kind != INDEX_PAGE_TREE_BRANCH && page->kind != INDEX_PAGE_TREE_LEAF) ||
		page->link == 0 || page->link > PAGE_ITEMS || depth >= MAX_DEPTH)
		index_page_report_bad(table->rel, block);
}

static const IndexPageHeader *
read_page(const EntryTree *tree, uint64 block, int depth, Buffer *buffer)
{
	const IndexPageHeader *page;

	*buffer = InvalidBuffer;
	if (tree->pages != NULL)
		return (const IndexPageHeader *) (tree->pages + (block - 1) * BLCKSZ);
	page =
		index_page_read(tree->table, block, INDEX_PAGE_TREE_BRANCH, INDEX_PAGE_TREE_LEAF, buffer);
	check_page(tree->table, block, page, depth);
	return page;
}

static void
release_page(Buffer buffer)
{
	if (BufferIsValid(buffer))
		UnlockReleaseBuffer(buffer);
}

static int
compare_items(const void *a, const void *b)
{
	const TreeItem *left = a;
	const TreeItem *right = b;

	if (left->key != right->key)
		return left->key < right->key ? -1 : 1;
	return (left->stripe > right->stripe) - (left->stripe < right->stripe);
}

static inline bool
is_up_to(const TreeItem *item, uint64 key, int64 stripe)
{
	return item->key < key || (item->key == key && item->stripe <= stripe);
}

/* How many items do not come after this key and stripe. */
static uint32
count_up_to(const IndexPageHeader *page, uint64 key, int64 stripe)
{
	const TreeItem *items = items_of(page);
	uint32 low = 0;
	uint32 high = page->link;
	uint64 least = items[0].key;
	uint64 greatest = items[high - 1].key;

	/* Keys are mostly spread evenly, and each probe is likely to miss the processor's cache. */
	if (least < key && key < greatest)
	{
		uint32 guess = (uint32) ((double) (key - least) / (double) (greatest - least) * (high - 1));

		guess = Min(guess, high - 2);
		if (!is_up_to(&items[guess], key, stripe))
			high = guess;
		else if (is_up_to(&items[guess + 1], key, stripe))
			low = guess + 2;
		else
			return guess + 1;
	}
	while (low < high)
	{
		uint32 middle = (low + high) / 2;

		if (is_up_to(&items[middle], key, stripe))
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* The first item that reaches the key, or "end" if none before that does. */
static uint32
first_to_reach(const TreeItem *items, uint32 end, uint64 key)
{
	uint32 low = 0;

	/* Where no ranges overlap, it is the last. */
	if (end >= 2 && items[end - 2].reach_so_far < key)
		low = end - 1;
	while (low < end)
	{
		uint32 middle = (low + end) / 2;

		if (items[middle].reach_so_far < key)
			low = middle + 1;
		else
			end = middle;
	}
	return low;
}

static void
search_page(const EntryTree *tree, uint64 block, int depth, TreeSearch *search)
{
	Buffer buffer;
	const IndexPageHeader *page = read_page(tree, block, depth, &buffer);
	const TreeItem *items = items_of(page);
	uint32 end = count_up_to(page, search->last, PG_INT64_MAX);
	uint32 start = first_to_reach(items, end, search->first);

	if (start > 0)
		search->low = Max(search->low, items[start - 1].reach_so_far + 1);
	if (end < page->link)
		search->high = Min(search->high, items[end].key - 1);
	for (uint32 i = 0; i < end - start && !search->done; i++)
	{
		const TreeItem *item = &items[search->backward ? end - 1 - i : start + i];

		if (search->backward ? item->reach_so_far < search->first : item->key > search->last)
			break;
		if (item->reach < search->first)
			search->low = Max(search->low, item->reach + 1);
		else if (page->kind == INDEX_PAGE_TREE_BRANCH)
			search_page(tree, item->target, depth + 1, search);
		else
			search->visit(item, search);
	}
	release_page(buffer);
}

void
entry_tree_search(const EntryTree *tree, TreeSearch *search)
{
	search->low = 0;
	search->high = PG_UINT64_MAX;
	if (tree->root != NO_PAGE)
		search_page(tree, tree->root, 0, search);
}

static bool
next_below(const EntryTree *tree, uint64 block, int depth, uint64 key, int64 stripe, TreeItem *item)
{
	Buffer buffer;
	const IndexPageHeader *page = read_page(tree, block, depth, &buffer);
	bool found = false;

	if (page->kind == INDEX_PAGE_TREE_LEAF)
	{
		uint32 slot = count_up_to(page, key, stripe - 1);

		found = slot < page->link;
		if (found)
			*item = items_of(page)[slot];
	}
	else
	{
		uint32 slot = count_up_to(page, key, stripe);

		for (slot -= slot > 0; !found && slot < page->link; slot++)
			found = next_below(tree, items_of(page)[slot].target, depth + 1, key, stripe, item);
	}
	release_page(buffer);
	return found;
}

bool
entry_tree_next(const EntryTree *tree, uint64 key, int64 stripe, TreeItem *item)
{
	return tree->root != NO_PAGE && next_below(tree, tree->root, 0, key, stripe, item);
}

bool
entry_tree_select(const EntryTree *tree, uint64 place, TreeItem *item, uint64 *before)
{
	uint64 block = tree->root;

	*before = 0;
	for (int depth = 0; block != NO_PAGE; depth++)
	{
		Buffer buffer;
		const IndexPageHeader *page = read_page(tree, block, depth, &buffer);
		const TreeItem *next = items_of(page);
		const TreeItem *end = next + page->link;
		bool is_leaf = page->kind == INDEX_PAGE_TREE_LEAF;

		for (; next < end && place - *before >= next->weight; next++)
			*before += next->weight;
		if (next < end)
			*item = *next;
		release_page(buffer);
		if (next == end || is_leaf)
			return next < end;
		block = item->target;
	}
	return false;
}

uint64
entry_tree_weight(const EntryTree *tree)
{
	TreeItem item;
	uint64 weight;

	entry_tree_select(tree, PG_UINT64_MAX, &item, &weight);
	return weight;
}

/* Finish a page whose items have changed, and return the item that stands for it. */
static TreeItem
sum_up(IndexPageHeader *page, BlockNumber block)
{
	TreeItem *items = items_of(page);
	TreeItem sum = {.key = items[0].key, .stripe = items[0].stripe, .target = block};

	for (uint32 i = 0; i < page->link; i++)
	{
		items[i].reach_so_far = sum.reach = Max(sum.reach, items[i].reach);
		sum.weight += items[i].weight;
	}
	return sum;
}

/* Returns the leaf's item of this one's key and stripe, or NULL. */
static TreeItem *
descend(IndexEdit *edit, BlockNumber block, const TreeItem *item, TreePath *path)
{
	path->at_right_edge = true;
	for (int depth = 0;; depth++)
	{
		IndexPageHeader *page = edit_page(edit, block);
		TreeItem *previous;
		uint32 slot;

		check_page(edit->table, block, page, depth);
		slot = count_up_to(page, item->key, item->stripe);
		previous = &items_of(page)[slot - (slot > 0)];
		path->depth = depth;
		path->at_right_edge &= slot == page->link;
		path->steps[depth].block = block;
		path->steps[depth].page = page;
		if (page->kind == INDEX_PAGE_TREE_LEAF)
		{
			path->steps[depth].slot = slot;
			return compare_items(previous, item) == 0 ? previous : NULL;
		}
		path->steps[depth].slot = slot - (slot > 0);
		block = (BlockNumber) previous->target;
	}
}

/* Tell the parent of the page at this depth what has become of it. */
static void
tell_parent(const TreePath *path, int depth)
{
	TreeItem sum = sum_up(path->steps[depth].page, path->steps[depth].block);

	if (depth > 0)
		items_of(path->steps[depth - 1].page)[path->steps[depth - 1].slot] = sum;
}

static void
insert_item(IndexPageHeader *page, uint32 slot, const TreeItem *item)
{
	TreeItem *place = items_of(page) + slot;

	memmove(place + 1, place, (page->link++ - slot) * sizeof(TreeItem));
	*place = *item;
}

/* Put an item on a full page, and return that for its new right neighbor. */
static TreeItem
split_page(IndexEdit *edit, IndexPageHeader *left, uint32 slot, const TreeItem *item, bool appends)
{
	BlockNumber block;
	IndexPageHeader *right = edit_new_page(edit, (IndexPageKind) left->kind, &block);

	/* Items mostly come in order, and then leave full pages behind. */
	left->link = appends ? PAGE_ITEMS : PAGE_ITEMS / 2;
	right->link = PAGE_ITEMS - left->link;
	memcpy(items_of(right), items_of(left) + left->link, right->link * sizeof(TreeItem));
	if (slot < left->link)
		insert_item(left, slot, item);
	else
		insert_item(right, slot - left->link, item);
	return sum_up(right, block);
}

void
entry_tree_put(IndexEdit *edit, EntryOrder order, TreeItem item)
{
	BlockNumber *root = &edit->meta->entry_roots[order];
	IndexPageHeader *top;
	TreeItem *same;
	TreePath path;
	bool homeless;

	if (*root == NO_PAGE)
	{
		top = edit_new_page(edit, INDEX_PAGE_TREE_LEAF, root);
		insert_item(top, 0, &item);
		sum_up(top, *root);
		return;
	}
	same = descend(edit, *root, &item, &path);
	homeless = same == NULL;
	if (same != NULL)
		*same = item;

	/* Above the leaf, the item is that for the new half of a child. */
	for (int depth = path.depth; depth >= 0; depth--)
	{
		IndexPageHeader *page = path.steps[depth].page;
		uint32 slot = path.steps[depth].slot + (depth < path.depth);

		if (homeless && page->link == PAGE_ITEMS)
			item = split_page(edit, page, slot, &item, path.at_right_edge);
		else if (homeless)
		{
			insert_item(page, slot, &item);
			homeless = false;
		}
		tell_parent(&path, depth);
	}
	if (!homeless)
		return;
	top = edit_new_page(edit, INDEX_PAGE_TREE_BRANCH, root);
	items_of(top)[top->link++] = sum_up(path.steps[0].page, path.steps[0].block);
	items_of(top)[top->link++] = item;
	sum_up(top, *root);
}

void
entry_tree_remove(IndexEdit *edit, EntryOrder order, TreeItem item)
{
	BlockNumber *root = &edit->meta->entry_roots[order];
	bool removes = true;
	IndexPageHeader *top;
	TreePath path;

	if (*root == NO_PAGE || descend(edit, *root, &item, &path) == NULL)
		return;
	path.steps[path.depth].slot--;
	for (int depth = path.depth; depth >= 0; depth--)
	{
		IndexPageHeader *page = path.steps[depth].page;
		uint32 slot = path.steps[depth].slot;

		if (removes)
			memmove(items_of(page) + slot, items_of(page) + slot + 1,
					(--page->link - slot) * sizeof(TreeItem));
		removes = page->link == 0;
		if (removes)
			edit_free_page(edit, path.steps[depth].block);
		else
			tell_parent(&path, depth);
	}

	/* An only child takes the root's place. */
	top = path.steps[0].page;
	if (removes)
		*root = NO_PAGE;
	else if (top->kind == INDEX_PAGE_TREE_BRANCH && top->link == 1)
	{
		*root = (BlockNumber) items_of(top)[0].target;
		edit_free_page(edit, path.steps[0].block);
	}
}

EntryTree
entry_tree_build(TreeItem *items, int count)
{
	IndexPageKind kind = INDEX_PAGE_TREE_LEAF;
	BlockNumber block = NO_PAGE;
	char *pages =
		palloc_extended(((Size) count / (PAGE_ITEMS - 1) + MAX_DEPTH) * BLCKSZ, MCXT_ALLOC_HUGE);

	qsort(items, count, sizeof(TreeItem), compare_items);
	do
	{
		int made = 0;

		for (int done = 0; done < count; done += PAGE_ITEMS)
		{
			IndexPageHeader *page = (IndexPageHeader *) (pages + (Size) block++ * BLCKSZ);

			*page = (IndexPageHeader){kind, Min(PAGE_ITEMS, (uint32) (count - done))};
			memcpy(items_of(page), items + done, page->link * sizeof(TreeItem));
			items[made++] = sum_up(page, block);
		}
		count = made;
		kind = INDEX_PAGE_TREE_BRANCH;
	} while (count > 1);
	return (EntryTree){.root = block, .pages = pages};
}
