/*
 * pointer_read.c
 *		Following a pointer to a large value.
 */
#include "postgres.h"

#include "access/heaptoast.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "base/base.h"
#include "rows/pointer_read.h"
#include "rows/slot.h"

static bool (*analyze_next_tuple)(TableScanDesc, TransactionId, double *, double *,
								  TupleTableSlot *);

/* The row was visible when it was read, and its values never change: no snapshot has a say. */
void
pointer_read(Relation rel, const ValueAddress *address, int32 size, int32 offset, int32 length,
			 struct varlena *result)
{
	HeapTuple kept = pointer_kept_row(address->storage, address->row);
	TupleTableSlot *slot = NULL;
	bool isnull = true;
	Datum datum = 0;
	const char *value;

	if (kept != NULL)
		datum = heap_getattr(kept, address->attribute + 1, RelationGetDescr(rel), &isnull);
	else
	{
		ItemPointerData tid;

		slot = table_slot_create(rel, NULL);
		row_to_tid(address->row, &tid);
		if (table_tuple_fetch_row_version(rel, &tid, SnapshotAny, slot))
		{
			MinimalTuple tuple = slot_unsealed_tuple(slot);

			/* The row's other large values are likely to be next. */
			if (tuple != NULL && tuple->t_len >= (uint32) size + POINTER_MIN_BYTES)
				pointer_keep_row(address->storage, address->row, tuple);
			datum = slot_peek(slot, address->attribute, &isnull);
		}
		else if (ActiveSnapshotSet())
		{
			/* For its error, if the row has gone because the snapshot was not waited for. */
			table_tuple_fetch_row_version(rel, &tid, GetActiveSnapshot(), slot);
		}
	}

	value = DatumGetPointer(datum);
	if (isnull || !VARATT_IS_4B(value) || VARSIZE(value) - VARHDRSZ != (uint32) size ||
		VARATT_IS_COMPRESSED(value) != VARATT_IS_COMPRESSED(result))
		pointer_report_gone(rel);
	Assert(offset >= 0 && length >= 0 && offset + length <= size);
	memcpy(VARDATA(result), value + VARHDRSZ + offset, length);
	if (slot != NULL)
		ExecDropSingleTupleTableSlot(slot);
}

static void
fetch_slice(Relation rel, Oid id, int32 size, int32 offset, int32 length, struct varlena *result)
{
	ValueAddress address = pointer_address(rel, id);

	pointer_read(rel, &address, size, offset, length, result);
}

/* ANALYZE keeps its whole sample, and mostly wants no more of a wide value than its size. */
static bool
analyze_with_pointers(TableScanDesc scan, TransactionId horizon, double *live, double *dead,
					  TupleTableSlot *slot)
{
	slot_use_pointers(slot, TOAST_TUPLE_THRESHOLD);
	return analyze_next_tuple(scan, horizon, live, dead, slot);
}

void
pointer_callbacks(TableAmRoutine *routine)
{
	routine->relation_fetch_toast_slice = fetch_slice;
	analyze_next_tuple = routine->scan_analyze_next_tuple;
	routine->scan_analyze_next_tuple = analyze_with_pointers;
}
