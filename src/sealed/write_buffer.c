/*
 * write_buffer.c
 *		The rows of bulk inserts, on their way into stripes.
 *
 * Indexes point at buffered rows at once.  Their numbers are reserved in the
 * index table, where another backend's unique check finds whom to wait for.
 *
 * A table has one buffer, for one command of one subtransaction.  It can be
 * written out from a nested subtransaction, since a stripe takes its xmin from
 * the buffer; if that fails and is caught, the buffer is still whole.
 */
#include "postgres.h"

#include "access/table.h"
#include "access/xact.h"
#include "utils/guc.h"
#include "utils/hsearch.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "chunk/chunk.h"
#include "sealed/write_buffer.h"
#include "store/store.h"

/* For all tables together, in memory or in temporary files. */
#define BUDGET ((Size) 64 * 1024 * 1024)

/* Past this, the chunks of all tables but the one being written to go to such files. */
#define IDLE_DATA_BYTES ((Size) 2 * 1024 * 1024)

/* A lower temp_file_limit is left to the statement's other files. */
#define MIN_TEMP_FILE_KB (1024 * 1024)

/* Each reservation doubles the numbers that a stripe has, so that few are wasted. */
#define FIRST_RESERVATION 64
#define MAX_RESERVATIONS 14

StaticAssertDecl(FIRST_RESERVATION << (MAX_RESERVATIONS - 1) >= STRIPE_MAX_ROWS,
				 "the reservations can cover a stripe");

static HTAB *buffers;
static dlist_head buffer_list = DLIST_STATIC_INIT(buffer_list);
static MemoryContext buffer_context;
static Size total_size;
static Size total_data_size;

void
write_buffer_init(void)
{
	HASHCTL control = {.keysize = sizeof(Oid), .entrysize = sizeof(WriteBuffer)};

	buffers = hash_create("dpics write buffers", 16, &control, HASH_ELEM | HASH_BLOBS);
	buffer_context =
		AllocSetContextCreate(TopMemoryContext, "dpics write buffers", ALLOCSET_SMALL_SIZES);
}

static inline WriteBuffer *
find_buffer(Relation rel)
{
	Oid relation = RelationGetRelid(rel);
	WriteBuffer *newest;

	if (dlist_is_empty(&buffer_list))
		return NULL;
	newest = dlist_head_element(WriteBuffer, node, &buffer_list);
	return newest->relation == relation ? newest : hash_search(buffers, &relation, HASH_FIND, NULL);
}

static inline void
count_room(WriteBuffer *buffer)
{
	static const Payload none;
	const Payload *payload = buffer->new_stripe != NULL ? buffer->new_stripe->payload : &none;

	total_size += payload->memory + payload->spilled - buffer->size;
	total_data_size += payload->data_size - buffer->data_size;
	buffer->size = payload->memory + payload->spilled;
	buffer->data_size = payload->data_size;
}

static void
drop_stripe(WriteBuffer *buffer)
{
	if (buffer->new_stripe != NULL)
		new_stripe_free(buffer->new_stripe);
	buffer->new_stripe = NULL;
	count_room(buffer);
}

static void
drop_buffer(WriteBuffer *buffer)
{
	drop_stripe(buffer);
	row_list_reset(&buffer->counted);
	if (buffer->reservations != NULL)
		pfree(buffer->reservations);
	dlist_delete(&buffer->node);
	hash_search(buffers, &buffer->relation, HASH_REMOVE, NULL);
}

/* The last numbers can be used again, if nobody has taken any after them. */
static void
release_reservations(WriteBuffer *buffer, IndexTable *table)
{
	for (bool last = true; buffer->nreservations > 0; last = false)
	{
		const StripeEntry *entry = &buffer->reservations[--buffer->nreservations];
		IndexEdit edit;

		edit_begin(&edit, table);
		if (last && edit.meta->next_row == entry->last_row + 1)
			edit.meta->next_row = buffer->next_row;
		entry_free(&edit, entry);
		edit_finish(&edit);
	}
}

/* Leaves the new stripe empty. */
static void
write_buffered(WriteBuffer *buffer, Relation rel)
{
	StripeEntry entry = {.xmin = buffer->xid, .cmin = buffer->cid, .frozen = buffer->frozen};
	IndexTable table;

	if (buffer->new_stripe == NULL || buffer->new_stripe->rows.rows == 0)
		return;
	new_stripe_write(buffer->new_stripe, rel, buffer->subtransaction, &entry, &table);
	new_stripe_publish(&table, &entry);
	new_stripe_empty(buffer->new_stripe);
	count_room(buffer);
	release_reservations(buffer, &table);
	index_table_release(&table);
}

/* Frees its room too.  The caller need not have the table open; we hold the writer's lock on it. */
static void
write_and_free(WriteBuffer *buffer)
{
	Relation rel;

	if (buffer->new_stripe == NULL)
		return;
	rel = table_open(buffer->relation, NoLock);
	write_buffered(buffer, rel);
	table_close(rel, NoLock);
	drop_stripe(buffer);
}

static void
keep_to_budget(void)
{
	while (total_size > BUDGET)
	{
		WriteBuffer *largest = dlist_head_element(WriteBuffer, node, &buffer_list);
		dlist_iter iter;

		dlist_foreach (iter, &buffer_list)
		{
			WriteBuffer *buffer = dlist_container(WriteBuffer, node, iter.cur);

			if (buffer->size > largest->size)
				largest = buffer;
		}
		write_and_free(largest);
	}
}

/* A load into many partitions is to take little more memory than a load into one. */
static void
spill_others(const WriteBuffer *current)
{
	dlist_iter iter;

	if (temp_file_limit >= 0 && temp_file_limit < MIN_TEMP_FILE_KB)
		return;
	dlist_foreach (iter, &buffer_list)
	{
		WriteBuffer *buffer = dlist_container(WriteBuffer, node, iter.cur);

		if (buffer == current || buffer->data_size == 0)
			continue;
		if (payload_spill(buffer->new_stripe->payload))
			count_room(buffer);
		else
			write_and_free(buffer);
	}
}

/* ALTER TABLE gives a table's stripes up for those of its rewrite.  A refresh makes new rows. */
static StripePurpose
purpose_of(Relation rel)
{
	Relation old;
	bool replaces;

	if (!OidIsValid(rel->rd_rel->relrewrite))
		return STRIPE_ADDS;
	old = table_open(rel->rd_rel->relrewrite, NoLock);
	replaces = is_dpics_table(old) && old->rd_rel->relkind != RELKIND_MATVIEW;
	table_close(old, NoLock);
	return replaces ? STRIPE_REPLACES : STRIPE_ADDS;
}

static pg_noinline void
begin_stripe(WriteBuffer *buffer, Relation rel)
{
	StripePurpose purpose = purpose_of(rel);
	MemoryContext caller = MemoryContextSwitchTo(buffer_context);

	buffer->new_stripe = new_stripe_create(rel, false, purpose);
	MemoryContextSwitchTo(caller);
}

void
write_buffer_add(WriteBuffer *buffer, Relation rel, RowNumber row, TupleTableSlot *slot)
{
	if (buffer->new_stripe == NULL)
		begin_stripe(buffer, rel);
	new_stripe_add(buffer->new_stripe, row, slot);
	count_room(buffer);

	if (total_data_size - buffer->data_size > IDLE_DATA_BYTES)
		spill_others(buffer);
	if (new_stripe_is_full(buffer->new_stripe))
		write_buffered(buffer, rel);
	else if (total_size > BUDGET)
		keep_to_budget();
}

static pg_noinline void
reserve_rows(WriteBuffer *buffer, Relation rel)
{
	int have = (int) buffer->new_stripe->rows.rows;
	int count = Min(Max(have, FIRST_RESERVATION), STRIPE_MAX_ROWS - have);
	int slot = buffer->nreservations;
	StripeEntry entry = {.state = ENTRY_RESERVED, .xmin = buffer->xid, .cmin = buffer->cid};
	IndexTable table;
	IndexEdit edit;

	if (buffer->reservations == NULL)
		buffer->reservations =
			MemoryContextAlloc(buffer_context, MAX_RESERVATIONS * sizeof(StripeEntry));

	index_table_exclusive(&table, rel);
	edit_begin(&edit, &table);
	entry.first_row = place_take_rows(&edit, count);
	buffer->next_row = entry.first_row;
	if (slot > 0 && buffer->reservations[slot - 1].last_row + 1 == entry.first_row)
		entry = buffer->reservations[--slot];
	entry.last_row = buffer->next_row + count - 1;
	if (entry.address == NO_ENTRY)
		entry_add(&edit, &entry);
	else
		entry_put(&edit, &entry);
	edit_finish(&edit);
	index_table_release(&table);

	buffer->reservations[slot] = entry;
	buffer->nreservations = slot + 1;
}

RowNumber
write_buffer_add_new(WriteBuffer *buffer, Relation rel, TupleTableSlot *slot)
{
	RowNumber row;

	if (buffer->new_stripe == NULL)
		begin_stripe(buffer, rel);
	if (buffer->nreservations == 0 ||
		buffer->next_row > buffer->reservations[buffer->nreservations - 1].last_row)
		reserve_rows(buffer, rel);
	row = buffer->next_row++;
	write_buffer_add(buffer, rel, row, slot);
	return row;
}

WriteBuffer *
write_buffer_get(Relation rel, TransactionId xid, CommandId cid, bool frozen)
{
	Oid relation = RelationGetRelid(rel);
	WriteBuffer *buffer = find_buffer(rel);

	if (buffer != NULL && buffer->xid == xid && buffer->cid == cid && buffer->frozen == frozen)
		return buffer;
	write_buffer_flush(rel);

	buffer = hash_search(buffers, &relation, HASH_ENTER, NULL);
	*buffer = (WriteBuffer){.relation = relation,
							.xid = xid,
							.subtransaction = GetCurrentSubTransactionId(),
							.cid = cid,
							.frozen = frozen};
	dlist_push_head(&buffer_list, &buffer->node);
	return buffer;
}

void
write_buffer_count(WriteBuffer *buffer, RowNumber row)
{
	MemoryContext caller = MemoryContextSwitchTo(buffer_context);

	row_list_add(&buffer->counted, row);
	MemoryContextSwitchTo(caller);
}

bool
write_buffer_holds(Relation rel, RowNumber row)
{
	const WriteBuffer *buffer = find_buffer(rel);

	return buffer != NULL && buffer->new_stripe != NULL &&
		   row_list_find(&buffer->new_stripe->rows, row) >= 0;
}

void
write_buffer_flush(Relation rel)
{
	WriteBuffer *buffer = find_buffer(rel);

	if (buffer == NULL)
		return;
	write_buffered(buffer, rel);
	drop_buffer(buffer);
}

/* Flush the buffers of one command, if given, from one subtransaction on. */
static void
flush_matching(CommandId cid, SubTransactionId subtransaction)
{
	dlist_mutable_iter iter;

	dlist_foreach_modify (iter, &buffer_list)
	{
		WriteBuffer *buffer = dlist_container(WriteBuffer, node, iter.cur);

		if ((cid == InvalidCommandId || buffer->cid == cid) &&
			buffer->subtransaction >= subtransaction)
		{
			write_and_free(buffer);
			drop_buffer(buffer);
		}
	}
}

void
write_buffer_flush_command(CommandId cid)
{
	flush_matching(cid, TopSubTransactionId);
}

void
write_buffer_flush_subtransaction(SubTransactionId subtransaction)
{
	flush_matching(InvalidCommandId, subtransaction);
}

void
write_buffer_flush_all(void)
{
	flush_matching(InvalidCommandId, TopSubTransactionId);
}

void
write_buffer_discard(SubTransactionId subtransaction)
{
	dlist_mutable_iter iter;

	dlist_foreach_modify (iter, &buffer_list)
	{
		WriteBuffer *buffer = dlist_container(WriteBuffer, node, iter.cur);

		if (buffer->subtransaction >= subtransaction)
			drop_buffer(buffer);
	}

	/* An error may have left memory that no buffer knows of. */
	if (dlist_is_empty(&buffer_list))
		MemoryContextReset(buffer_context);
}
