/*
 * seal.c
 *		Moving unsealed rows into stripes.
 *
 * Sealing copies rows into a stripe whose moved bits are all set.  That changes
 * nobody's view, as the rows' tuples keep their say, so it need not wait for
 * anyone.  fold.c removes those tuples later.
 */
#include "postgres.h"

#include "access/xact.h"
#include "commands/vacuum.h"
#include "storage/procarray.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "base/base.h"
#include "index_table/index_table.h"
#include "rows/rows.h"
#include "sealed/sealed.h"
#include "store/store.h"
#include "unsealed/unsealed.h"
#include "upkeep/upkeep.h"
#include "upkeep/upkeep_steps.h"

/* Added columns whose defaults take no more than this are not worth a stripe of their own. */
#define SMALL_DEFAULT_BYTES 64

static void
publish_moved(Relation rel, NewStripe *new_stripe)
{
	int count = (int) new_stripe->rows.rows;
	uint32 *ordinals = palloc(count * sizeof(uint32));
	StripeEntry entry = FROZEN_ENTRY;
	IndexTable table;

	for (int i = 0; i < count; i++)
		ordinals[i] = i;
	new_stripe_write(new_stripe, rel, InvalidSubTransactionId, &entry, &table);
	moved_put(&table, &entry, ordinals, count, true);
	new_stripe_publish(&table, &entry);
	index_table_release(&table);
	pfree(ordinals);
	new_stripe_empty(new_stripe);
}

static void
finish_stripe(Relation rel, NewStripe *new_stripe)
{
	if (new_stripe->rows.rows > 0)
		publish_moved(rel, new_stripe);
	new_stripe_free(new_stripe);
}

static bool
waits_for_sealing(const Row *row, const Place *place)
{
	if (row->state != ROW_VISIBLE || place->kind != PLACE_NONE)
		return false;
	return row->status == HEAPTUPLE_LIVE || (row->status == HEAPTUPLE_INSERT_IN_PROGRESS &&
											 TransactionIdIsCurrentTransactionId(row->stamp.xmin));
}

/* How many columns a new stripe needs for this row. */
static int
columns_to_store(Relation rel, const Row *row)
{
	int all = RelationGetNumberOfAttributes(rel);
	int stored = row->tuple != NULL ? HeapTupleHeaderGetNatts(row->tuple) : all;

	return new_stripe_default_bytes(rel, stored, all) > SMALL_DEFAULT_BYTES ? stored : all;
}

int64
seal_rows(Relation rel, TransactionId horizon)
{
	BlockNumber groups = groups_below(place_next_row(rel));
	TupleTableSlot *slot = MakeSingleTupleTableSlot(RelationGetDescr(rel), &RowSlotOps);
	BlockNumber group = 0;
	NewStripe *new_stripe = NULL;
	Resolver resolver;
	int64 sealed = 0;

	resolver_init(&resolver, rel, SnapshotAny, true);
	resolver.horizon = horizon;
	resolver.missing_ok = true;
	while ((group = unsealed_next_group(resolver_heap(&resolver), group, true)) < groups)
	{
		vacuum_pause();
		resolve_rows(&resolver, group_first_row(group++), GROUP_ROWS);
		for (int i = 0; i < GROUP_ROWS; i++)
		{
			int columns;

			if (!waits_for_sealing(&resolver.rows[i], &resolver.places[i]) ||
				!resolve_store(&resolver, i, slot, SEALED_LAZY))
				continue;
			columns = columns_to_store(rel, &resolver.rows[i]);
			if (new_stripe != NULL &&
				(columns > new_stripe->columns ||
				 (columns < new_stripe->columns && new_stripe->rows.rows == 0)))
			{
				finish_stripe(rel, new_stripe);
				new_stripe = NULL;
			}
			if (new_stripe == NULL)
				new_stripe = new_stripe_create_narrow(rel, columns, true, STRIPE_ADDS);
			new_stripe_add(new_stripe, resolver.first + i, slot);
			sealed++;
			if (new_stripe_is_full(new_stripe))
				publish_moved(rel, new_stripe);
		}
	}
	if (new_stripe != NULL)
		finish_stripe(rel, new_stripe);
	resolver_end(&resolver);
	ExecDropSingleTupleTableSlot(slot);
	return sealed;
}

int64
seal_table(Relation rel)
{
	TransactionId horizon = GetOldestNonRemovableTransactionId(rel);
	int64 sealed;
	bool has_parts;

	uncommitted_check_shape(rel);
	write_buffer_flush(rel);
	complete_lives(rel);
	freeze_stripes(rel, horizon);
	sealed = seal_rows(rel, horizon);
	has_parts = fold_heads(rel, horizon);
	settle_lives(rel, horizon);
	if (has_parts)
		fold_parts(rel, horizon);
	return sealed;
}
