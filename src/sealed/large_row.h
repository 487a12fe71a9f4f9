/*
 * large_row.h
 *		The one copy in memory of a large row, which the slots share.
 */
#ifndef DPICS_SEALED_LARGE_ROW_H
#define DPICS_SEALED_LARGE_ROW_H

#include "lib/ilist.h"

/* Rows are shared from this size on. */
#define LARGE_ROW_BYTES ((Size) 64 * 1024)

/* Names the same bytes for ever. */
typedef struct LargeRowKey
{
	uint64 storage;
	int64 stripe; /* 0 for an unsealed row */
	uint64 place; /* its ordinal in the stripe, or else its number */
} LargeRowKey;

typedef struct LargeRow
{
	/* Its maker's.  Without contents the row is not found, so they are set last. */
	void *contents;

	LargeRowKey key;
	dlist_node node;
	MemoryContext context;
	struct RowBlock *blocks;
	Size bytes;
	int holds;
} LargeRow;

/*
 * Unless it is held, a row lasts until another one is made or enlarged, or the
 * transaction ends.  large_row_find() gives NULL if there is none.
 */
extern LargeRow *large_row_create(LargeRowKey key);
extern LargeRow *large_row_find(LargeRowKey key);

/* Memory that lasts as long as the row, and never moves. */
extern void *large_row_allocate(LargeRow *row, Size bytes);

/* The row in whose memory this lies, or NULL. */
extern LargeRow *large_row_around(const void *memory);

/* Keep the row until the result, a new child of "parent", is deleted. */
extern MemoryContext large_row_hold(LargeRow *row, MemoryContext parent);

#endif /* DPICS_SEALED_LARGE_ROW_H */
