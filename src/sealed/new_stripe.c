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

Draft *
draft_create(Relation rel, bool with_xmins, StripePurpose purpose)
{
	return draft_create_narrow(rel, RelationGetNumberOfAttributes(rel), with_xmins, purpose);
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

Draft *
draft_create_narrow(Relation rel, int columns, bool with_xmins, StripePurpose purpose)
{
	TableLayout layout;
	MemoryContext context;
	MemoryContext caller;
	Draft *draft;

	options_get_layout(rel, &layout);
	context = AllocSetContextCreate(CurrentMemoryContext, "dpics stripe", ALLOCSET_SMALL_SIZES);
	caller = MemoryContextSwitchTo(context);
	draft = palloc0(sizeof(Draft));
	draft->context = context;
	draft->layout = layout;
	draft->payload = payload_create(leading_columns(RelationGetDescr(rel), columns),
									(StripeCompression) layout.coding.compression, with_xmins);
	draft->columns = columns;
	draft->with_xmins = with_xmins;
	draft->purpose = purpose;
	MemoryContextSwitchTo(caller);
	return draft;
}

Size
draft_default_bytes(Relation rel, int from, int to)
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
draft_free(Draft *draft)
{
	MemoryContextDelete(draft->context);
}

void
draft_empty(Draft *draft)
{
	payload_empty(draft->payload);
	row_list_reset(&draft->rows);
}

void
draft_add(Draft *draft, RowNumber row, TupleTableSlot *slot)
{
	TransactionId xmin = InvalidTransactionId;
	bool isnull;

	if (draft->with_xmins)
		xmin =
			DatumGetTransactionId(slot_getsysattr(slot, MinTransactionIdAttributeNumber, &isnull));
	if (draft->rows.nwords == draft->rows.room)
	{
		MemoryContext caller = MemoryContextSwitchTo(draft->context);

		row_list_reserve(&draft->rows);
		MemoryContextSwitchTo(caller);
	}
	slot_getallattrs(slot);
	payload_add_row(draft->payload, slot->tts_values, slot->tts_isnull, xmin);
	row_list_add(&draft->rows, row);
}

static void
fill_entry(const Draft *draft, StripeEntry *entry)
{
	/* A new id for each attempt, so that no key ever covers two contents. */
	if (!pg_strong_random(entry->info.id, sizeof(entry->info.id)))
		ereport(ERROR, (errcode(ERRCODE_INTERNAL_ERROR), errmsg("could not generate a stripe id")));
	entry->info.version = STRIPE_FORMAT_VERSION;
	entry->info.coding = draft->layout.coding;
	entry->info.rows = draft->payload->rows;
	entry->info.chunks = draft->payload->nchunks;
	entry->info.payload_bytes = draft->payload->bytes;
	memcpy(entry->tablespaces, draft->layout.tablespaces, sizeof(entry->tablespaces));
	entry->state = ENTRY_WRITING;
	entry->first_row = draft->rows.first;
	entry->last_row = draft->rows.last;
	entry->logical_bytes = draft->payload->logical_bytes;
}

void
draft_write(Draft *draft, Relation rel, SubTransactionId owner, StripeEntry *entry,
			IndexTable *table)
{
	IndexEdit edit;
	StoredStripe stripe;

	Assert(draft->rows.rows > 0 && draft->rows.rows <= STRIPE_MAX_ROWS);
	payload_finish(draft->payload);
	fill_entry(draft, entry);

	index_table_exclusive(table, rel);
	edit_begin(&edit, table);
	entry_add(&edit, entry);
	edit_finish(&edit);
	entry_describe(table, entry, &stripe);
	index_table_release(table);

	pending_stripe_at_abort(rel, &stripe, owner);
	store_write_stripe(&stripe, draft->payload->chunks, draft->payload->data, draft->purpose,
					   RelationNeedsWAL(rel));

	index_table_exclusive(table, rel);
	members_write(table, entry, &draft->rows);
}

void
draft_publish(IndexTable *table, StripeEntry *entry)
{
	entry->state = ENTRY_READY;
	entry_update(table, entry);
}
