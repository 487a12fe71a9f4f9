/*
 * life_tree.c
 *		The pages that hold the life records.
 *
 * They form a search tree.  A leaf keeps its items in the order of their arrival,
 * so that adding one changes three words.  Each split or removal of a page is one
 * WAL record, and leaves a whole tree.  Leaves need not all have the same depth.
 */
#include "postgres.h"

#include "utils/rel.h"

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

/* The item that was last put or changed.  Like the hint for a head, it is checked on the page. */
typedef struct LifeHint
{
	Oid relation;
	Buffer buffer;
	BlockNumber block;
	uint32 slot;
	RowNumber row;
} LifeHint;

static LifeHint hint;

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

/* The row's slot, or -1.  A leaf mostly has a run of numbers at its start or at its end. */
static int
find_slot(const IndexPageHeader *leaf, RowNumber row)
{
	const LifeItem *items = items_of(leaf);
	uint64 guess;

	if (leaf->link == 0)
		return -1;
	guess = row - items[0].row;
	if (guess >= leaf->link || items[guess].row != row)
		guess = leaf->link - 1 + row - items[leaf->link - 1].row;
	if (guess < leaf->link && items[guess].row == row)
		return (int) guess;
	for (int slot = (int) leaf->link - 1; slot >= 0; slot--)
	{
		if (items[slot].row == row)
			return slot;
	}
	return -1;
}

void
life_tree_get(const IndexTable *table, RowNumber first, int count, uint64 *words)
{
	LifePath path;

	memset(words, 0, count * sizeof(uint64));
	if (table->meta->life_root == NO_PAGE)
		return;
	if (count == 1)
	{
		int slot;

		descend(table, first, &path);
		if ((slot = find_slot(path.leaf, first)) >= 0)
			*words = items_of(path.leaf)[slot].value;
		UnlockReleaseBuffer(path.buffer);
		return;
	}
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

static void
set_hint(const IndexTable *table, Buffer buffer, uint32 slot, RowNumber row)
{
	hint =
		(LifeHint){RelationGetRelid(table->rel), buffer, BufferGetBlockNumber(buffer), slot, row};
}

/* A page leaves the tree and ceases to be a leaf in one step, so any leaf with the row is right. */
static const LifeItem *
find_by_hint(const IndexTable *table, RowNumber row, Buffer *buffer)
{
	uint64 slot = hint.slot + (row - hint.row);
	const IndexPageHeader *page;

	if (hint.relation != RelationGetRelid(table->rel) || slot >= PAGE_ITEMS ||
		!ReadRecentBuffer(RelationFileLocator(table->rel), MAIN_FORKNUM, hint.block, hint.buffer))
		return NULL;
	*buffer = hint.buffer;
	LockBuffer(*buffer, BUFFER_LOCK_EXCLUSIVE);
	page = (const IndexPageHeader *) PageGetContents(BufferGetPage(*buffer));
	if (page->kind == INDEX_PAGE_LIFE_LEAF && slot < page->link && items_of(page)[slot].row == row)
	{
		hint.slot = (uint32) slot;
		hint.row = row;
		return &items_of(page)[slot];
	}
	UnlockReleaseBuffer(*buffer);
	return NULL;
}

static const LifeItem *
find_by_descent(const IndexTable *table, RowNumber row, Buffer *buffer)
{
	LifePath path;
	int slot;

	descend(table, row, &path);
	*buffer = path.buffer;
	if ((slot = find_slot(path.leaf, row)) < 0)
	{
		UnlockReleaseBuffer(path.buffer);
		return NULL;
	}
	lock_leaf_for_change(&path);
	set_hint(table, path.buffer, slot, row);
	return &items_of(path.leaf)[slot];
}

bool
life_tree_change(const IndexTable *table, RowNumber row, uint64 mask, uint64 bits)
{
	const LifeItem *item;
	Buffer buffer;

	if (table->meta->life_root == NO_PAGE)
		return false;
	if ((item = find_by_hint(table, row, &buffer)) == NULL &&
		(item = find_by_descent(table, row, &buffer)) == NULL)
		return false;
	word_wal_put(table->rel, &(WordChange){buffer, &item->value, (item->value & ~mask) | bits}, 1);
	UnlockReleaseBuffer(buffer);
	return true;
}

void
life_tree_change_group(const IndexTable *table, BlockNumber group, bool *wanted, uint64 mask,
					   uint64 bits)
{
	RowNumber first = group_first_row(group);
	LifePath path;

	if (table->meta->life_root == NO_PAGE)
		return;
	for (RowNumber row = first; row < first + GROUP_ROWS; row = path.high)
	{
		WordChange changes[GROUP_ROWS];
		int count = 0;

		descend(table, row, &path);
		lock_leaf_for_change(&path);
		for (uint32 slot = 0; slot < path.leaf->link; slot++)
		{
			const LifeItem *item = &items_of(path.leaf)[slot];

			if (item->row - first < GROUP_ROWS && wanted[item->row - first])
			{
				wanted[item->row - first] = false;
				changes[count++] =
					(WordChange){path.buffer, &item->value, (item->value & ~mask) | bits};
			}
		}
		if (count > 0)
			word_wal_put(table->rel, changes, count);
		UnlockReleaseBuffer(path.buffer);
	}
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

#define ST_SORT sort_items
#define ST_ELEMENT_TYPE LifeItem
#define ST_COMPARE(a, b) (((a)->row > (b)->row) - ((a)->row < (b)->row))
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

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
		sort_items(items, PAGE_ITEMS);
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

/* The change that gives a leaf so many items. */
static WordChange
count_change(const LifePath *path, uint32 count)
{
	IndexPageHeader header = {path->leaf->kind, count};
	WordChange change = {path->buffer, (const uint64 *) path->leaf};

	memcpy(&change.value, &header, sizeof(header));
	return change;
}

void
life_tree_add(IndexTable *table, RowNumber row, uint64 word, const WordChange *along)
{
	WordChange changes[4];
	const LifeItem *item;
	LifePath path;
	int count = 0;

	make_room(table, row, &path);
	lock_leaf_for_change(&path);
	item = &items_of(path.leaf)[path.leaf->link];

	if (along != NULL)
		changes[count++] = *along;
	changes[count++] = (WordChange){path.buffer, &item->row, row};
	changes[count++] = (WordChange){path.buffer, &item->value, word};
	changes[count++] = count_change(&path, path.leaf->link + 1);
	word_wal_put(table->rel, changes, count);
	UnlockReleaseBuffer(path.buffer);
}

/* Put the word for as many of the rows as the first one's leaf takes, and return their number. */
static int
put_on_leaf(IndexTable *table, const RowNumber *rows, int count, uint64 word)
{
	uint64 span = rows[count - 1] - rows[0] + 1;
	WordChange changes[2 * GROUP_ROWS + 1];
	int slots[GROUP_ROWS]; /* of the rows from the first on, or -1 */
	const LifeItem *items;
	int nchanges = 0;
	int done = 0;
	uint32 used;
	LifePath path;

	StaticAssertStmt(lengthof(changes) <= WORD_WAL_MAX_CHANGES, "a group must fit in a record");
	Assert(span <= GROUP_ROWS);
	make_room(table, rows[0], &path);
	lock_leaf_for_change(&path);
	items = items_of(path.leaf);
	used = path.leaf->link;
	memset(slots, -1, span * sizeof(int));
	for (uint32 slot = 0; slot < used; slot++)
	{
		if (items[slot].row - rows[0] < span)
			slots[items[slot].row - rows[0]] = (int) slot;
	}

	for (; done < count && rows[done] < path.high && used < PAGE_ITEMS; done++)
	{
		int *slot = &slots[rows[done] - rows[0]];

		if (*slot < 0)
		{
			*slot = (int) used++;
			changes[nchanges++] = (WordChange){path.buffer, &items[*slot].row, rows[done]};
		}
		changes[nchanges++] = (WordChange){path.buffer, &items[*slot].value, word};
	}
	changes[nchanges++] = count_change(&path, used);
	word_wal_put(table->rel, changes, nchanges);
	set_hint(table, path.buffer, slots[0], rows[0]);
	UnlockReleaseBuffer(path.buffer);
	return done;
}

void
life_tree_put(IndexTable *table, const RowNumber *rows, int count, uint64 word)
{
	for (int done = 0; done < count;)
		done += put_on_leaf(table, rows + done, count - done, word);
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
