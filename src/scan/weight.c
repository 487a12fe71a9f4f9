/*
 * weight.c
 *		The number of pages that a heap with a table's rows would have.
 *
 * ANALYZE shares out the sample of an inheritance tree by pages, and some members
 * may be heaps.  As in a heap, a dead row counts until it is pruned.
 */
#include "postgres.h"

#include <math.h>

#include "access/detoast.h"
#include "access/heaptoast.h"
#include "common/pg_prng.h"
#include "utils/rel.h"
#include "utils/sampling.h"

#include "index_table/index_table.h"
#include "scan/weight.h"
#include "unsealed/unsealed.h"

/* How much of the unsealed heap is read. */
#define SAMPLED_PAGES 1000

/* Some rows, and what they would take in a heap. */
typedef struct Load
{
	double rows;
	double bytes;
} Load;

typedef struct Scales
{
	double toasted_row_bytes;
	Load sealed;
	Load unsealed;
	double stubs;
} Scales;

/* What is left of a row whose values of variable length have gone to a TOAST relation. */
static double
toasted_row_bytes(TupleDesc columns)
{
	Size bytes = 0;

	for (int i = 0; i < columns->natts; i++)
	{
		const FormData_pg_attribute *column = TupleDescAttr(columns, i);

		if (!column->attisdropped)
			bytes += column->attlen > 0 ? (Size) column->attlen : TOAST_POINTER_SIZE;
	}
	return (double) (HEAP_ROW_OVERHEAD + MAXALIGN(bytes));
}

static void
add_rows(const Scales *scales, Load *load, double rows, double bytes)
{
	load->rows += rows;
	load->bytes += bytes > rows * (double) (TOAST_TUPLE_THRESHOLD + sizeof(ItemIdData)) ?
					   Min(bytes, rows * scales->toasted_row_bytes) :
					   bytes;
}

static double
pages_for(double rows, const Load *like)
{
	if (like->rows == 0 || like->bytes == 0)
		return 0;
	return rows / Max(floor(HEAP_PAGE_ROOM * like->rows / like->bytes), 1);
}

static void
weigh_tuple(HeapTuple tuple, const UnsealedTuple *head, Buffer buffer, void *arg)
{
	Scales *scales = arg;
	Size length;

	if (head->part > 0)
		return;
	if (head_is_stub(head))
	{
		scales->stubs += 1;
		return;
	}
	length = head->kind == HEAD_LONG_ROW ? unsealed_long_length(head) : head->length;
	length += MINIMAL_TUPLE_DATA_OFFSET + MINIMAL_TUPLE_OFFSET;
	add_rows(scales, &scales->unsealed, 1, (double) (MAXALIGN(length) + sizeof(ItemIdData)));
}

/* Returns how many pages each of those that were read stands for. */
static double
weigh_unsealed(Relation rel, Scales *scales)
{
	UnsealedHeap unsealed;
	BlockSamplerData sampler;
	BlockNumber pages;
	BlockNumber sampled;

	unsealed_open(&unsealed, rel, AccessShareLock);
	pages = unsealed.heap != NULL ? RelationGetNumberOfBlocks(unsealed.heap) : 0;
	sampled =
		BlockSampler_Init(&sampler, pages, SAMPLED_PAGES, pg_prng_uint32(&pg_global_prng_state));
	while (BlockSampler_HasMore(&sampler))
	{
		unsealed_visit_block(&unsealed, BlockSampler_Next(&sampler), weigh_tuple, scales);
		CHECK_FOR_INTERRUPTS();
	}
	unsealed_close(&unsealed);
	return sampled > 0 ? (double) pages / sampled : 0;
}

BlockNumber
weight_in_pages(Relation rel)
{
	Scales scales = {.toasted_row_bytes = toasted_row_bytes(RelationGetDescr(rel))};
	RowShare share = {0};
	IndexTable table;
	bool written;
	double moved;
	double factor;
	double pages;

	if (!index_table_share(&table, rel))
		return 0;
	while (place_next_share(&table, &share))
	{
		const StripeEntry *entry = share.entry;
		double rows = (double) share.rows;

		if (entry != NULL && writer_fate(entry->xmin, entry->frozen) != WRITER_ABORTED)
			add_rows(&scales, &scales.sealed, rows,
					 rows * (double) entry->logical_bytes / entry->info.rows);
	}
	moved = (double) table.meta->moved_rows;
	written = table.meta->next_row > 0;
	index_table_release(&table);

	/* A moved row is dead, or is counted by its head. */
	factor = weigh_unsealed(rel, &scales);
	pages = pages_for(Max(scales.sealed.rows - moved, 0) + scales.stubs * factor, &scales.sealed) +
			pages_for(scales.unsealed.rows * factor, &scales.unsealed);
	return (BlockNumber) Min(Max(ceil(pages), written ? 1 : 0), (double) MaxBlockNumber);
}
