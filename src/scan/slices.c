/*
 * slices.c
 *		Cutting the row numbers into slices with about equally many stored rows.
 *
 * The stripes, and the unsealed heap, are divided into pieces whose rows are taken
 * to be evenly spread.  Their sum tells how many rows lie below any number.
 *
 * Every number is in exactly one slice, however wrong or stale that sum is.  So rows
 * may move or be added meanwhile: a sample of slices stays fair, and only its
 * variance depends on their being equal.
 */
#include "postgres.h"

#include <math.h>

#include "access/itup.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "index_table/index_table.h"
#include "scan/slices.h"
#include "unsealed/unsealed.h"

/* Pieces grow with the table, so that there are about this many at most. */
#define MAX_PIECES 100000

/* A number at which a piece begins or ends. */
typedef struct Edge
{
	RowNumber row;
	double step;  /* the change in rows per number */
	double below; /* rows with lower numbers */
} Edge;

struct Slices
{
	RowNumber limit;
	uint64 count;
	uint64 piece_rows;
	Size room;
	Size nedges;
	Edge edges[FLEXIBLE_ARRAY_MEMBER];
};

static Size
bytes_for(Size edges)
{
	return offsetof(Slices, edges) + edges * sizeof(Edge);
}

static Slices *
add_piece(Slices *slices, RowNumber first, RowNumber end, uint64 rows)
{
	if (rows == 0 || first >= end)
		return slices;
	if (slices->nedges + 2 > slices->room)
	{
		slices->room *= 2;
		slices = repalloc_huge(slices, bytes_for(slices->room));
	}
	slices->edges[slices->nedges++] = (Edge){first, (double) rows / (double) (end - first)};
	slices->edges[slices->nedges++] = (Edge){end, -(double) rows / (double) (end - first)};
	return slices;
}

static Slices *
add_share(Slices *slices, const IndexTable *table, const RowShare *share)
{
	bool has_gaps = share->is_one_extent && share->entry->members != NO_PAGE;
	RowNumber first = share->first;
	RowNumber next = first;
	uint64 left = share->rows;
	uint32 ordinal = 0;
	MemberWord word;

	while (has_gaps && members_seek(table, share->entry, next, true, &word) &&
		   word.base <= share->last)
	{
		if (next == share->first)
			ordinal = word.ordinal;
		if (word.ordinal - ordinal >= slices->piece_rows)
		{
			slices = add_piece(slices, first, word.base, word.ordinal - ordinal);
			left -= word.ordinal - ordinal;
			first = word.base;
			ordinal = word.ordinal;
		}

		/* The piece cannot be full any sooner. */
		next = word.base + Max(slices->piece_rows - (word.ordinal - ordinal), WORD_ROWS);
	}
	return add_piece(slices, first, share->last + 1, left);
}

/* Writers wait for the index table, so it is locked for one share at a time. */
static Slices *
add_stripes(Slices *slices, Relation rel)
{
	RowShare share = {0};
	IndexTable table;
	bool found = true;

	slices->piece_rows += (uint64) index_table_sums(rel).rows / MAX_PIECES;
	while (found && index_table_share(&table, rel))
	{
		found = place_next_share(&table, &share);
		if (found && share.entry != NULL)
			slices = add_share(slices, &table, &share);
		index_table_release(&table);
		vacuum_pause();
	}
	return slices;
}

/* The index alone tells where the heads are.  Stubs count too, as they take time to judge. */
static Slices *
add_unsealed(Slices *slices, UnsealedHeap *unsealed)
{
	IndexScanDesc scan;
	RowNumber first = 0;
	RowNumber last = 0;
	uint64 rows = 0;
	uint64 all_rows = 0;

	if (unsealed->heap == NULL)
		return slices;
	scan = begin_index_scan(unsealed->heap, unsealed_index(unsealed), SnapshotAny, 0);
	scan->xs_want_itup = true;
	index_rescan(scan, NULL, 0, NULL, 0);
	while (index_getnext_tid(scan, ForwardScanDirection) != NULL)
	{
		bool isnull;
		Oid group = DatumGetObjectId(index_getattr(scan->xs_itup, 1, scan->xs_itupdesc, &isnull));
		uint32 seq = DatumGetUInt32(index_getattr(scan->xs_itup, 2, scan->xs_itupdesc, &isnull));

		if (seq >= GROUP_ROWS)
			continue;
		last = group_first_row(group) + seq;
		if (rows++ == 0)
			first = last;
		if (rows >= slices->piece_rows + all_rows / MAX_PIECES)
		{
			slices = add_piece(slices, first, last + 1, rows);
			all_rows += rows;
			rows = 0;
			vacuum_pause();
		}
	}
	index_endscan(scan);
	return add_piece(slices, first, last + 1, rows);
}

static int
compare_edges(const void *left, const void *right)
{
	RowNumber a = ((const Edge *) left)->row;
	RowNumber b = ((const Edge *) right)->row;

	return (a > b) - (a < b);
}

Slices *
slices_create(Resolver *resolver, RowNumber limit, uint64 count)
{
	Slices *slices = palloc(bytes_for(64));
	double density = 0;

	*slices = (Slices){.limit = limit, .count = count, .piece_rows = WORD_ROWS, .room = 64};
	slices = add_stripes(slices, resolver->rel);
	slices = add_unsealed(slices, resolver_heap(resolver));

	qsort(slices->edges, slices->nedges, sizeof(Edge), compare_edges);
	for (Size i = 1; i < slices->nedges; i++)
	{
		const Edge *previous = &slices->edges[i - 1];
		Edge *edge = &slices->edges[i];

		/* Rounding must not make the sum fall. */
		density += previous->step;
		edge->below = previous->below + Max(density, 0) * (double) (edge->row - previous->row);
	}
	return slices;
}

RowNumber
slices_boundary(const Slices *slices, uint64 slice)
{
	const Edge *low = slices->edges;
	const Edge *high;
	double rows;
	double share;

	if (slice == 0)
		return 0;
	if (slice >= slices->count || slices->nedges == 0)
		return slices->limit;

	/* Find the neighbors between which the sum reaches this many rows. */
	high = &slices->edges[slices->nedges - 1];
	rows = high->below * ((double) slice / (double) slices->count);
	while (high - low > 1)
	{
		const Edge *middle = low + (high - low) / 2;

		if (middle->below < rows)
			low = middle;
		else
			high = middle;
	}
	share = (rows - low->below) / (high->below - low->below);
	return Min(low->row + (RowNumber) rint(share * (double) (high->row - low->row)), slices->limit);
}
