/*
 * bitmap.c
 *		Bitmap scans.
 */
#include "postgres.h"

#include "nodes/tidbitmap.h"
#include "pgstat.h"
#include "storage/predicate.h"
#include "utils/rel.h"

#include "base/base.h"
#include "rows/rows.h"
#include "scan/prefetch.h"
#include "scan/row_scan.h"
#include "scan/scan.h"

/* Up to this many rows of a group are cheaper to judge one by one. */
#define FEW_ROWS 8

/* The rows that the bitmap has in the scan's present group. */
typedef struct BitmapGroup
{
	bool loaded; /* does the resolver's answer cover the group? */
	bool recheck;
	bool found;			   /* has the group given a row? */
	BlockNumber next_used; /* the groups from the present one up to this are empty */
	int unknown;		   /* how many of the rows so far had to be judged */
	int next;
	int count;
	OffsetNumber offsets[MaxHeapTuplesPerPage];
} BitmapGroup;

/* A negative count stands for the whole group. */
static void
enter_group(RowScan *scan, BlockNumber group, const OffsetNumber *offsets, int count)
{
	BitmapGroup *bitmap;

	if (scan->bitmap == NULL)
		scan->bitmap = MemoryContextAllocZero(scan->resolver.home, sizeof(BitmapGroup));
	bitmap = scan->bitmap;
	bitmap->next = 0;
	scan->resolver.snapshot = scan->base.rs_snapshot;

	/* BRIN names every group of a range that it has not summarized, used or not. */
	if (count < 0 && !bitmap->found && group >= bitmap->next_used)
		bitmap->next_used = resolve_next_group(&scan->resolver, group, true);
	bitmap->found = false;
	if (group < bitmap->next_used)
	{
		bitmap->count = 0;
		return;
	}

	bitmap->count = count < 0 ? GROUP_ROWS : count;
	for (int i = 0; i < bitmap->count; i++)
		bitmap->offsets[i] = count < 0 ? (OffsetNumber) (i + 1) : offsets[i];
	bitmap->loaded = false;
	bitmap->unknown = 0;
	scan->group = group;
}

/* A serializable reader must conflict over the rows that it wants, and no others. */
static bool
pays_to_load_group(const RowScan *scan)
{
	const BitmapGroup *bitmap = scan->bitmap;

	/* How many of the rest will have to be judged, going by those so far? */
	return (bitmap->count - bitmap->next) * bitmap->unknown > FEW_ROWS * bitmap->next &&
		   !CheckForSerializableConflictOutNeeded(scan->base.rs_rd, scan->base.rs_snapshot);
}

static bool
store_if_visible(RowScan *scan, int index, TupleTableSlot *slot)
{
	BitmapGroup *bitmap = scan->bitmap;
	Resolver *resolver = &scan->resolver;
	RowNumber row = group_first_row(scan->group) + index;

	if (!bitmap->loaded)
	{
		Known known = resolve_known(resolver, row, slot);

		if (known != KNOWN_NOTHING)
			return known == KNOWN_VISIBLE;
		bitmap->unknown++;
		bitmap->loaded = pays_to_load_group(scan);
		if (bitmap->loaded)
			scan_load_group(scan, scan->group);
	}
	if (bitmap->loaded ? index >= resolver->count || resolver->rows[index].state != ROW_VISIBLE :
						 !resolve_fetch(resolver, row))
		return false;
	resolve_store(resolver, bitmap->loaded ? index : 0, slot, SEALED_LAZY);
	return true;
}

static bool
next_in_group(RowScan *scan, TupleTableSlot *slot)
{
	BitmapGroup *bitmap = scan->bitmap;

	while (bitmap != NULL && bitmap->next < bitmap->count)
	{
		int index = bitmap->offsets[bitmap->next++] - 1;

		if (index < GROUP_ROWS && store_if_visible(scan, index, slot))
		{
			pgstat_count_heap_fetch(scan->base.rs_rd);
			bitmap->found = true;
			return true;
		}
	}
	return false;
}

#ifdef TABLE_ITERATES_BITMAP

static bool
next_row(TableScanDesc base, TupleTableSlot *slot, bool *recheck, uint64 *lossy, uint64 *exact)
{
	RowScan *scan = (RowScan *) base;

	while (!next_in_group(scan, slot))
	{
		OffsetNumber offsets[MaxHeapTuplesPerPage];
		TBMIterateResult page;

		CHECK_FOR_INTERRUPTS();
		if (!tbm_iterate(&base->st.rs_tbmiterator, &page))
			return false;
		enter_group(scan, page.blockno, offsets,
					page.lossy ? -1 : tbm_extract_page_tuple(&page, offsets, lengthof(offsets)));
		scan->bitmap->recheck = page.recheck;
		*(page.lossy ? lossy : exact) += 1;
	}
	*recheck = scan->bitmap->recheck;
	return true;
}

#else

static bool
next_group(TableScanDesc base, TBMIterateResult *page)
{
	RowScan *scan = (RowScan *) base;

	if (!scan->prefetch_stopped)
		prefetch_stop_in_recheck(scan->resolver.home);
	scan->prefetch_stopped = true;
	enter_group(scan, page->blockno, page->offsets, page->ntuples);
	return true;
}

static bool
next_row(TableScanDesc base, TBMIterateResult *page, TupleTableSlot *slot)
{
	return next_in_group((RowScan *) base, slot);
}

#endif

void
bitmap_callbacks(TableAmRoutine *routine)
{
#ifndef TABLE_ITERATES_BITMAP
	routine->scan_bitmap_next_block = next_group;
#endif
	routine->scan_bitmap_next_tuple = next_row;
}
