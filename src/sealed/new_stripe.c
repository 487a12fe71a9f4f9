/*
 * new_stripe.c
 *		A stripe in the making.
 *
 * The entry comes first, then the files, then their WAL record, and last the
 * one record that makes the stripe ready.
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "utils/datum.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "sealed/new_stripe.h"
#include "sealed/pending_removal.h"
#include "stripe/stripe.h"

NewStripe *
new_stripe_create(Relation rel, bool with_xmins, StripePurpose purpose)
{
	return new_stripe_create_narrow(rel, RelationGetNumberOfAttributes(rel), with_xmins, purpose);
}

static TupleDesc
leading_columns(TupleDesc all, int columns)
{
	TupleDesc desc;

	if (columns == all->natts)
		return all;
	desc = CreateTemplateTupleDesc(columns);
	for (int column = 1; column <= columns; column++)
		TupleDescCopyEntry(desc, column, all, column);
	return desc;
}

NewStripe *
new_stripe_create_narrow(Relation rel, int columns, bool with_xmins, StripePurpose purpose)
{
	TableLayout layout;
	MemoryContext context;
	MemoryContext caller;
	NewStripe *new_stripe;

	options_get_layout(rel, &layout);
	context = AllocSetContextCreate(CurrentMemoryContext, "dpics stripe", ALLOCSET_SMALL_SIZES);
	caller = MemoryContextSwitchTo(context);
	new_stripe = palloc0(sizeof(NewStripe));
	new_stripe->context = context;
	new_stripe->layout = layout;
	new_stripe->payload = payload_create(leading_columns(RelationGetDescr(rel), columns),
										 (StripeCompression) layout.coding.compression, with_xmins);
	new_stripe->columns = columns;
	new_stripe->with_xmins = with_xmins;
	new_stripe->purpose = purpose;
	MemoryContextSwitchTo(caller);
	return new_stripe;
}

Size
new_stripe_default_bytes(Relation rel, int from, int to)
{
	TupleDesc desc = RelationGetDescr(rel);
	Size bytes = 0;

	for (int i = from; i < to; i++)
	{
		Form_pg_attribute attribute = TupleDescAttr(desc, i);
		bool isnull;
		Datum value = getmissingattr(desc, i + 1, &isnull);

		if (!isnull)
			bytes += datumGetSize(value, attribute->attbyval, attribute->attlen);
	}
	return bytes;
}

void
new_stripe_free(NewStripe *new_stripe)
{
	MemoryContextDelete(new_stripe->context);
}

void
new_stripe_empty(NewStripe *new_stripe)
{
	payload_empty(new_stripe->payload);
	row_list_reset(&new_stripe->rows);
}

void
new_stripe_add(NewStripe *new_stripe, RowNumber row, TupleTableSlot *slot)
{
	TransactionId xmin = InvalidTransactionId;
	bool isnull;

	if (new_stripe->with_xmins)
		xmin =
			DatumGetTransactionId(slot_getsysattr(slot, MinTransactionIdAttributeNumber, &isnull));
	if (new_stripe->rows.nwords == new_stripe->rows.room)
	{
		MemoryContext caller = MemoryContextSwitchTo(new_stripe->context);

		row_list_reserve(&new_stripe->rows);
		MemoryContextSwitchTo(caller);
	}
	slot_getallattrs(slot);
	payload_add_row(new_stripe->payload, slot->tts_values, slot->tts_isnull, xmin);
	row_list_add(&new_stripe->rows, row);
}

static void
fill_entry(const NewStripe *new_stripe, StripeEntry *entry)
{
	/* A new id for each attempt, so that no key ever covers two contents. */
	if (!pg_strong_random(entry->info.id, sizeof(entry->info.id)))
		ereport(ERROR, (errcode(ERRCODE_INTERNAL_ERROR), errmsg("could not generate a stripe id")));
	entry->info.coding = new_stripe->layout.coding;
	memcpy(entry->tablespaces, new_stripe->layout.tablespaces, sizeof(entry->tablespaces));
	entry->state = ENTRY_WRITING;
	entry->first_row = new_stripe->rows.first;
	entry->last_row = new_stripe->rows.last;
	entry->logical_bytes = new_stripe->payload->logical_bytes;
}

void
new_stripe_write(NewStripe *new_stripe, Relation rel, SubTransactionId owner, StripeEntry *entry,
				 IndexTable *table)
{
	IndexEdit edit;
	StoredStripe stripe;

	Assert(new_stripe->rows.rows > 0 && new_stripe->rows.rows <= STRIPE_MAX_ROWS);
	payload_finish(new_stripe->payload, &entry->info);
	fill_entry(new_stripe, entry);

	index_table_exclusive(table, rel);
	edit_begin(&edit, table);
	entry_add(&edit, entry);
	edit_finish(&edit);
	entry_describe(table, entry, &stripe);
	index_table_release(table);

	pending_stripe_at_abort(rel, &stripe, owner);
	store_write_stripe(&stripe, new_stripe->payload->chunks, new_stripe->payload->data,
					   new_stripe->purpose, RelationNeedsWAL(rel));

	index_table_exclusive(table, rel);
	members_write(table, entry, &new_stripe->rows);
}

void
new_stripe_publish(IndexTable *table, StripeEntry *entry)
{
	entry->state = ENTRY_READY;
	entry_update(table, entry);
}
