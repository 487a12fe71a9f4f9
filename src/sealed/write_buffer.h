/*
 * write_buffer.h
 *		The rows of bulk inserts, on their way into stripes.
 */
#ifndef DPICS_SEALED_WRITE_BUFFER_H
#define DPICS_SEALED_WRITE_BUFFER_H

#include "executor/tuptable.h"
#include "lib/ilist.h"
#include "utils/relcache.h"

#include "base/base.h"
#include "index_table/index_table.h"
#include "sealed/new_stripe.h"

typedef enum BufferMode
{
	BUFFER_NEW,		 /* the inserter has yet to choose */
	BUFFER_COUNTING, /* below the threshold */
	BUFFER_DIRECT,
	BUFFER_TWINS
} BufferMode;

typedef struct WriteBuffer
{
	Oid relation; /* hash key */
	dlist_node node;
	TransactionId xid;
	SubTransactionId subtransaction;
	CommandId cid;
	bool frozen;

	/* The inserter's.  "counted" grows by write_buffer_count(). */
	BufferMode mode;
	int64 counted_bytes;
	RowList counted;

	/* The rest is private. */
	NewStripe *new_stripe;
	Size size; /* the stripe's shares of the totals */
	Size data_size;

	/* The last reservation has next_row, and the rows after it, still to give. */
	StripeEntry *reservations;
	int nreservations;
	RowNumber next_row;
} WriteBuffer;

extern void write_buffer_init(void);

/* The table's buffer for this command.  One of another command is written out first. */
extern WriteBuffer *write_buffer_get(Relation rel, TransactionId xid, CommandId cid, bool frozen);

/* Note a row that has gone to the unsealed heap below the threshold. */
extern void write_buffer_count(WriteBuffer *buffer, RowNumber row);

/* Add a row that has a twin, or one that is to get its number here.  Either may write stripes. */
extern void write_buffer_add(WriteBuffer *buffer, Relation rel, RowNumber row,
							 TupleTableSlot *slot);
extern RowNumber write_buffer_add_new(WriteBuffer *buffer, Relation rel, TupleTableSlot *slot);

/* Is this row on its way into a stripe, in our own memory? */
extern bool write_buffer_holds(Relation rel, RowNumber row);

/* Write out what is buffered.  Rows that follow count toward the threshold anew. */
extern void write_buffer_flush(Relation rel);
extern void write_buffer_flush_command(CommandId cid);
extern void write_buffer_flush_subtransaction(SubTransactionId subtransaction);
extern void write_buffer_flush_all(void);

/* Drop the rows of an aborted subtransaction and its children. */
extern void write_buffer_discard(SubTransactionId subtransaction);

#endif /* DPICS_SEALED_WRITE_BUFFER_H */
