/*
 * large_row.c
 *		The one copy in memory of a large row, which the slots share.
 *
 * An UPDATE has the same row in five slots.  They all point into one copy, which
 * never changes.  A slot's hold on it is a memory context below the slot's own, so
 * it ends with the slot's memory, also after an error.
 *
 * A few rows that nobody holds stay as a cache, until the transaction ends.
 */
#include "postgres.h"

#include "access/xact.h"
#include "utils/memutils.h"

#include "sealed/large_row.h"

/* Bounds on the rows that nobody holds.  The newest stays even if it is larger alone. */
#define CACHED_ROWS 4
#define CACHED_BYTES ((Size) 4 * 1024 * 1024)

#define LARGE_BLOCK_BYTES ((Size) 8 * 1024)

/*
 * A query that follows pointers into a few rows in turn would read a whole row for each.
 * So once this many rows in succession had only just gone, none goes for its size.
 */
#define MAX_RETURNS 16

/* The bytes follow at BLOCK_HEADER. */
typedef struct RowBlock
{
	struct RowBlock *next;
	Size bytes;
} RowBlock;

#define BLOCK_HEADER TYPEALIGN(8, sizeof(RowBlock))

/* The latest first. */
static dlist_head rows = DLIST_STATIC_INIT(rows);

/* The rows that went last to make room, the latest first. */
static LargeRowKey gone[CACHED_ROWS - 1];
static int returns;

static bool
same_key(LargeRowKey a, LargeRowKey b)
{
	return a.place == b.place && a.stripe == b.stripe && a.storage == b.storage;
}

static bool
has_just_gone(LargeRowKey key)
{
	for (const LargeRowKey *other = gone; other < gone + lengthof(gone); other++)
	{
		if (same_key(*other, key))
			return true;
	}
	return false;
}

static void
free_row(LargeRow *row)
{
	dlist_delete(&row->node);
	MemoryContextDelete(row->context);
}

/* Each event either ends the transaction, or is followed by one that does. */
static void
end_transaction(XactEvent event, void *arg)
{
	dlist_mutable_iter iter;

	returns = 0;
	dlist_foreach_modify (iter, &rows)
	{
		LargeRow *row = dlist_container(LargeRow, node, iter.cur);

		row->contents = NULL;
		if (row->holds == 0)
			free_row(row);
	}
}

/*
 * Free the oldest rows that nobody holds, so that "growing" fits in with so many more bytes.
 * Only a large block makes a row go for its size: small ones would break up the room that it leaves.
 */
static void
make_room(const LargeRow *growing, Size more)
{
	dlist_mutable_iter iter;
	Size bytes = growing->bytes + more;
	int count = 1;

	dlist_foreach_modify (iter, &rows)
	{
		LargeRow *row = dlist_container(LargeRow, node, iter.cur);

		if (row == growing || row->holds > 0)
			continue;
		bytes += row->bytes;
		if (++count > CACHED_ROWS || row->contents == NULL ||
			(bytes > CACHED_BYTES && more >= LARGE_BLOCK_BYTES && returns < MAX_RETURNS))
		{
			memmove(gone + 1, gone, sizeof(gone) - sizeof(gone[0]));
			gone[0] = row->key;
			free_row(row);
		}
	}
}

LargeRow *
large_row_create(LargeRowKey key)
{
	static bool registered = false;
	MemoryContext context;
	LargeRow *row;

	if (!registered)
		RegisterXactCallback(end_transaction, NULL);
	registered = true;
	returns = has_just_gone(key) ? Min(returns + 1, MAX_RETURNS) : 0;

	/* A small allocation cannot fail in a new context. */
	context = AllocSetContextCreate(TopMemoryContext, "dpics large row", ALLOCSET_SMALL_SIZES);
	row = MemoryContextAllocZero(context, sizeof(LargeRow));
	row->key = key;
	row->context = context;
	dlist_push_head(&rows, &row->node);
	make_room(row, 0);
	return row;
}

LargeRow *
large_row_find(LargeRowKey key)
{
	dlist_iter iter;

	dlist_foreach (iter, &rows)
	{
		LargeRow *row = dlist_container(LargeRow, node, iter.cur);

		if (row->contents != NULL && same_key(row->key, key))
		{
			dlist_move_head(&rows, &row->node);
			return row;
		}
	}
	return NULL;
}

void *
large_row_allocate(LargeRow *row, Size bytes)
{
	RowBlock *block;

	make_room(row, bytes);
	block = MemoryContextAllocHuge(row->context, BLOCK_HEADER + bytes);
	*block = (RowBlock){row->blocks, bytes};
	row->blocks = block;
	row->bytes += bytes;
	return (char *) block + BLOCK_HEADER;
}

LargeRow *
large_row_around(const void *memory)
{
	dlist_iter iter;

	dlist_foreach (iter, &rows)
	{
		LargeRow *row = dlist_container(LargeRow, node, iter.cur);

		for (const RowBlock *block = row->blocks; block != NULL; block = block->next)
		{
			if ((uintptr_t) memory - ((uintptr_t) block + BLOCK_HEADER) < block->bytes)
				return row;
		}
	}
	return NULL;
}

static void
end_hold(void *arg)
{
	LargeRow *row = arg;

	if (--row->holds == 0 && row->contents == NULL)
		free_row(row);
}

MemoryContext
large_row_hold(LargeRow *row, MemoryContext parent)
{
	MemoryContext hold = AllocSetContextCreate(parent, "dpics hold", ALLOCSET_SMALL_SIZES);
	MemoryContextCallback *callback = MemoryContextAlloc(hold, sizeof(MemoryContextCallback));

	*callback = (MemoryContextCallback){.func = end_hold, .arg = row};
	MemoryContextRegisterResetCallback(hold, callback);
	row->holds++;
	return hold;
}
