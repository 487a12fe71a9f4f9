/*
 * write_buffer.h
 *		Inserting rows: into the unsealed heap, or in bulk into stripes.
 */
#ifndef DPICS_SEALED_WRITE_BUFFER_H
#define DPICS_SEALED_WRITE_BUFFER_H

#include "executor/tuptable.h"
#include "utils/relcache.h"

#include "base/row.h"

extern void write_buffer_init(void);

/* Store a slot's row, and give the slot its TID.  A token makes the insert speculative. */
extern void write_buffer_insert(Relation rel, TupleTableSlot *slot, CommandId cid, bool frozen,
								uint32 token);

/* Is this row on its way into a stripe, in our own memory? */
extern bool write_buffer_holds(Relation rel, RowNumber row);

/* Write out what is buffered.  Rows that follow count toward the threshold anew. */
extern void write_buffer_flush(Relation rel);
extern void write_buffer_flush_command(CommandId cid);
extern void write_buffer_flush_subtransaction(SubTransactionId subtransaction);
extern void write_buffer_flush_all(void);

/* Drop the rows of an aborted subtransaction and its children. */
extern void write_buffer_discard(SubTransactionId subtransaction);

/* Install the hooks that call the above when statements and transactions end. */
extern void write_hooks_init(void);

#endif /* DPICS_SEALED_WRITE_BUFFER_H */
