/*
 * batch_scan.c
 *		A forward scan that gives sealed rows a chunk at a time, column by column.
 *
 * Rows are judged by the snapshot before any is skipped, so a serializable reader
 * meets the same conflicts as in a plain scan.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "pgstat.h"
#include "utils/datum.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "base/base.h"
#include "index_table/index_table.h"
#include "rows/rows.h"
#include "scan/batch_scan.h"
#include "scan/row_scan.h"
#include "sealed/sealed.h"

struct BatchScan
{
	RowScan *scan;
	TupleTableSlot *slot;
	ChunkSource source;
	StripeCursor cursor;
	Skipping skipping;
	RowNumber next;	   /* the first row that has not been given or passed over */
	Vector **defaults; /* of the columns that were added later, made on demand */

	/* The present batch: its first row, and where its chunk begins. */
	SealedAddress address;
	uint32 chunk_start;
	bool is_run;
	RowNumber numbers[CHUNK_MAX_ROWS]; /* by place in the chunk, unless it is a run */

	/* Holds its values if its stripe has gone before they were read. */
	MemoryContext gathered;
	bool stripe_is_gone;
};

static uint16 all_places[CHUNK_MAX_ROWS];

BatchScan *
batch_scan_begin(TableScanDesc scan, TupleTableSlot *slot)
{
	BatchScan *batches = palloc(sizeof(BatchScan));

	memset(batches, 0, offsetof(BatchScan, numbers));
	batches->scan = (RowScan *) scan;
	batches->slot = slot;
	batches->source = (ChunkSource){.rel = scan->rs_rd, .sequential = true};
	batches->cursor = (StripeCursor){.home = CurrentMemoryContext, .use.scans = true};
	batches->gathered = NULL;
	batches->stripe_is_gone = false;
	batch_scan_restart(batches);
	for (int i = CHUNK_MAX_ROWS - 1; all_places[1] == 0; i--)
		all_places[i] = (uint16) i;
	return batches;
}

void
batch_scan_end(BatchScan *batches)
{
	cursor_release(&batches->cursor);
	if (batches->skipping.context != NULL)
		MemoryContextDelete(batches->skipping.context);
	if (batches->gathered != NULL)
		MemoryContextDelete(batches->gathered);
	pfree(batches);
}

/* The test may have new parameters. */
void
batch_scan_restart(BatchScan *batches)
{
	batches->next = batches->scan->first;
	batches->skipping.stripe = 0;
}

void
batch_scan_skip_by(BatchScan *batches, const Bitmapset *attributes, BoundsTest test, void *arg)
{
	batches->skipping.attributes = attributes;
	batches->skipping.test = test;
	batches->skipping.arg = arg;
	batches->skipping.stripe = 0;
}

/* Are the values of this visible row of the last answer to be had only from a stripe? */
static inline bool
lies_in_stripe(const Resolver *resolver, int index)
{
	const Row *row = &resolver->rows[index];

	return resolver->places[index].kind == PLACE_SEALED && row->tuple == NULL &&
		   row->long_length == 0 && !row->foreign;
}

/*
 * Pass the visible rows from the batch's first on, as long as they lie in its stripe below this
 * ordinal.  With a selection, they become the batch.
 */
static void
take_rows(BatchScan *batches, uint32 end, Selection *selection)
{
	const Resolver *resolver = &batches->scan->resolver;
	const SealedAddress *first = &batches->address;
	int index = (int) (batches->next - resolver->first);
	int count = 0;

	batches->is_run = resolver->is_run;
	if (resolver->is_run)
	{
		count = (int) Min((uint32) (resolver->count - index), end - first->ordinal);
		index += count;
		if (selection != NULL)
			memcpy(selection->rows, all_places + (first->ordinal - batches->chunk_start),
				   count * sizeof(uint16));
	}
	for (; !resolver->is_run && index < resolver->count; index++)
	{
		const Place *place = &resolver->places[index];

		if (resolver->rows[index].state != ROW_VISIBLE)
			continue;
		if (!lies_in_stripe(resolver, index) || place->stripe != first->stripe ||
			place->ordinal >= end)
			break;
		if (selection == NULL)
			continue;
		selection->rows[count++] = (uint16) (place->ordinal - batches->chunk_start);
		batches->numbers[place->ordinal - batches->chunk_start] = resolver->first + index;
	}
	batches->next = resolver->first + index;
	if (selection != NULL)
		selection->count = count;
}

/* Compaction has replaced the stripe, so the last answer is out of date. */
static void
give_up_answer(BatchScan *batches)
{
	sealed_relocate(&batches->source,
					&(SealedAddress){batches->address.storage, batches->address.stripe, 0,
									 batches->address.row});
	batches->scan->resolver.count = 0;
}

static BatchKind
give_row(BatchScan *batches)
{
	Resolver *resolver = &batches->scan->resolver;

	resolve_store(resolver, (int) (batches->next++ - resolver->first), batches->slot,
				  SEALED_SEQUENTIAL);
	pgstat_count_heap_getnext(batches->source.rel);
	return BATCH_IN_SLOT;
}

/* The next row is visible, and has the batch's address.  BATCH_END stands for none yet. */
static BatchKind
give_sealed(BatchScan *batches, Selection *selection)
{
	const ChunkSource *source = &batches->source;
	const SealedAddress *address = &batches->address;
	StripeCursor *cursor = &batches->cursor;
	Skipping *skipping = &batches->skipping;
	uint32 number;

	if (!skipping_judge(skipping, cursor, source, address, address->row - batches->scan->first) ||
		(!skipping->skips &&
		 !(cursor_probe(cursor, source, address) && cursor_enter(cursor, source, address))))
	{
		give_up_answer(batches);
		return BATCH_END;
	}
	if (skipping->skips)
	{
		take_rows(batches, skipping->end, NULL);
		return BATCH_END;
	}

	/* A row that is alone in its chunk may be large. */
	number = guide_find(cursor->guide, address->ordinal);
	if (guide_rows(cursor->guide, number) == 1)
		return give_row(batches);
	if (guide_rows(cursor->guide, number) > CHUNK_MAX_ROWS)
		chunk_malformed();
	batches->chunk_start = cursor->guide->rows_before[number];
	take_rows(batches, cursor->guide->rows_before[number + 1], selection);
	if (pgstat_should_count_relation(source->rel))
		source->rel->pgstat_info->ROWS_RETURNED += selection->count;
	return BATCH_OF_CHUNK;
}

BatchKind
batch_next(BatchScan *batches, Selection *selection)
{
	RowScan *scan = batches->scan;
	const Resolver *resolver = &scan->resolver;
	BatchKind kind = BATCH_END;

	if (unlikely(scan->lost_rows != NULL))
		return table_scan_getnextslot(&scan->base, ForwardScanDirection, batches->slot) ?
				   BATCH_IN_SLOT :
				   BATCH_END;
	if (unlikely(batches->stripe_is_gone))
	{
		batches->stripe_is_gone = false;
		MemoryContextReset(batches->gathered);
		scan->resolver.count = 0;
	}
	while (kind == BATCH_END)
	{
		int index;
		int at;

		CHECK_FOR_INTERRUPTS();
		if (batches->next - resolver->first >= (uint64) resolver->count &&
			!scan_load_from(scan, &batches->next))
		{
			ExecClearTuple(batches->slot);
			break;
		}
		index = (int) (batches->next - resolver->first);
		while (index < resolver->count && resolver_row(resolver, index)->state != ROW_VISIBLE)
			index++;
		batches->next = resolver->first + index;
		if (index == resolver->count)
			continue;
		at = resolver->is_run ? 0 : index;
		if (!lies_in_stripe(resolver, at))
			return give_row(batches);
		batches->address =
			(SealedAddress){resolver->storage, resolver->places[at].stripe,
							resolver->places[at].ordinal + index - at, batches->next};
		kind = give_sealed(batches, selection);
	}
	return kind;
}

static RowNumber
number_of(const BatchScan *batches, int place)
{
	return batches->is_run ?
			   batches->address.row + (batches->chunk_start + place - batches->address.ordinal) :
			   batches->numbers[place];
}

/* The rows now lie in other chunks, and are fetched from there one by one. */
static const Vector *
gather(BatchScan *batches, int attribute, const Selection *selection)
{
	Relation rel = batches->source.rel;
	Form_pg_attribute column = TupleDescAttr(RelationGetDescr(rel), attribute);
	MemoryContext caller = MemoryContextSwitchTo(batches->gathered);
	TupleTableSlot *slot = table_slot_create(rel, NULL);
	int64 *values = palloc0(CHUNK_MAX_ROWS * sizeof(int64));
	bool *isnull = palloc0(CHUNK_MAX_ROWS);
	Vector *vector = palloc(sizeof(Vector));

	for (int i = 0; i < selection->count; i++)
	{
		int place = selection->rows[i];
		SealedAddress address = {batches->address.storage, batches->address.stripe,
								 batches->chunk_start + place, number_of(batches, place)};
		Datum value;

		slot_store_sealed(slot, rel, &address, &(RowStamp){0}, SEALED_SAMPLED);
		value = slot_getattr(slot, attribute + 1, &isnull[place]);
		if (!isnull[place])
			values[place] = (intptr_t) datumCopy(value, column->attbyval, column->attlen);
	}
	ExecDropSingleTupleTableSlot(slot);
	MemoryContextSwitchTo(caller);
	*vector = (Vector){.isnull = isnull, .values = values};
	return vector;
}

static const Vector *
default_vector(BatchScan *batches, int attribute)
{
	TupleDesc desc = RelationGetDescr(batches->source.rel);
	MemoryContext home = batches->cursor.home;
	bool isnull;
	Datum value = getmissingattr(desc, attribute + 1, &isnull);

	if (isnull)
		return vector_of_nulls();
	if (batches->defaults == NULL)
		batches->defaults =
			(Vector **) MemoryContextAllocZero(home, desc->natts * sizeof(Vector *));
	if (batches->defaults[attribute] == NULL)
	{
		int64 *values = MemoryContextAlloc(home, CHUNK_MAX_ROWS * sizeof(int64));
		Vector *vector = MemoryContextAlloc(home, sizeof(Vector));

		for (int i = 0; i < CHUNK_MAX_ROWS; i++)
			values[i] = (intptr_t) value;
		*vector = (Vector){.values = values};
		batches->defaults[attribute] = vector;
	}
	return batches->defaults[attribute];
}

static const Vector *
get_vector(BatchScan *batches, int attribute, const Selection *selection, bool datums)
{
	StripeCursor *cursor = &batches->cursor;

	if (unlikely(batches->stripe_is_gone ||
				 !cursor_load(cursor, &batches->source, &batches->address)))
	{
		if (batches->gathered == NULL)
			batches->gathered =
				AllocSetContextCreate(cursor->home, "dpics gathered rows", ALLOCSET_DEFAULT_SIZES);
		batches->stripe_is_gone = true;
		return gather(batches, attribute, selection);
	}
	if (unlikely(attribute >= cursor_columns(cursor)))
		return default_vector(batches, attribute);
	return cursor_vector(cursor, RelationGetDescr(batches->source.rel), attribute, selection,
						 datums);
}

const Vector *
batch_vector(BatchScan *batches, int attribute, const Selection *selection)
{
	return get_vector(batches, attribute, selection, false);
}

const Vector *
batch_datums(BatchScan *batches, int attribute, const Selection *selection)
{
	return get_vector(batches, attribute, selection, true);
}

void
batch_tid(const BatchScan *batches, int row, ItemPointer tid)
{
	row_to_tid(number_of(batches, row), tid);
}

BatchCounts
batch_scan_counts(const BatchScan *batches)
{
	return (BatchCounts){.stripes_read = batches->skipping.stripes_read,
						 .stripes_skipped = batches->skipping.stripes_skipped,
						 .chunks_read = batches->cursor.chunks_read,
						 .chunks_hit = batches->cursor.chunks_hit,
						 .chunks_skipped = batches->skipping.chunks_skipped};
}
