/*
 * batch_scan.c
 *		A forward scan that gives sealed rows a chunk at a time, column by column.
 */
#include "postgres.h"

#include "utils/datum.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "rows/rows.h"
#include "scan/batch_scan.h"

#define BATCH_ROWS 100

struct BatchScan
{
	TableScanDesc scan;
	TupleTableSlot *slot;
	MemoryContext context;
	bool waiting;
	bool ended;
	Vector *vectors;
	ItemPointerData tids[BATCH_ROWS];
	BatchCounts counts;
};

BatchScan *
batch_scan_begin(TableScanDesc scan, TupleTableSlot *slot)
{
	BatchScan *batches = palloc0(sizeof(BatchScan));

	batches->scan = scan;
	batches->slot = slot;
	batches->context =
		AllocSetContextCreate(CurrentMemoryContext, "dpics batch", ALLOCSET_DEFAULT_SIZES);
	return batches;
}

void
batch_scan_end(BatchScan *batches)
{
	MemoryContextDelete(batches->context);
	pfree(batches);
}

void
batch_scan_restart(BatchScan *batches)
{
	batches->waiting = batches->ended = false;
}

void
batch_scan_skip_by(BatchScan *batches, const Bitmapset *attributes, BoundsTest test, void *arg)
{
}

static void
add_row(BatchScan *batches, int row)
{
	TupleTableSlot *slot = batches->slot;
	TupleDesc desc = slot->tts_tupleDescriptor;
	MemoryContext caller;

	slot_getallattrs(slot);
	caller = MemoryContextSwitchTo(batches->context);
	if (row == 0)
		batches->vectors = palloc0(desc->natts * sizeof(Vector));
	for (int i = 0; i < desc->natts; i++)
	{
		Form_pg_attribute attribute = TupleDescAttr(desc, i);
		Vector *vector = &batches->vectors[i];

		if (row == 0)
			*vector = (Vector){.isnull = palloc(BATCH_ROWS),
							   .values = palloc0(BATCH_ROWS * sizeof(int64))};
		unconstify(bool *, vector->isnull)[row] = slot->tts_isnull[i];
		if (!slot->tts_isnull[i])
			unconstify(int64 *, vector->values)[row] =
				(int64) datumCopy(slot->tts_values[i], attribute->attbyval, attribute->attlen);
	}
	MemoryContextSwitchTo(caller);
	batches->tids[row] = slot->tts_tid;
}

static bool
suits_batch(BatchScan *batches)
{
	TupleTableSlot *slot = batches->slot;

	slot_getallattrs(slot);
	for (int i = 0; i < slot->tts_nvalid; i++)
	{
		if (!slot->tts_isnull[i] && TupleDescAttr(slot->tts_tupleDescriptor, i)->attlen == -1 &&
			(VARATT_IS_EXTERNAL(slot->tts_values[i]) ||
			 VARSIZE_ANY(slot->tts_values[i]) >= POINTER_MIN_BYTES))
			return false;
	}
	return slot_unsealed_tuple(slot) == NULL;
}

BatchKind
batch_next(BatchScan *batches, Selection *selection)
{
	MemoryContextReset(batches->context);
	selection->count = 0;
	while (!batches->waiting && !batches->ended && selection->count < BATCH_ROWS)
	{
		if (!table_scan_getnextslot(batches->scan, ForwardScanDirection, batches->slot))
			batches->ended = true;
		else if (!suits_batch(batches))
			batches->waiting = true;
		else
		{
			add_row(batches, selection->count);
			selection->rows[selection->count] = selection->count;
			selection->count++;
		}
	}
	if (selection->count > 0)
		return BATCH_OF_CHUNK;
	if (!batches->waiting)
		return BATCH_END;
	batches->waiting = false;
	return BATCH_IN_SLOT;
}

const Vector *
batch_vector(BatchScan *batches, int attribute, const Selection *selection)
{
	return &batches->vectors[attribute];
}

const Vector *
batch_datums(BatchScan *batches, int attribute, const Selection *selection)
{
	return &batches->vectors[attribute];
}

void
batch_tid(const BatchScan *batches, int row, ItemPointer tid)
{
	*tid = batches->tids[row];
}

BatchCounts
batch_scan_counts(const BatchScan *batches)
{
	return batches->counts;
}
