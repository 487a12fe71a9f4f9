/*
 * pointer.h
 *		TOAST pointers to the large values of stored rows.
 */
#ifndef DPICS_ROWS_POINTER_H
#define DPICS_ROWS_POINTER_H

#include "access/detoast.h"
#include "access/tableam.h"
#include "executor/execdesc.h"

#include "base/row.h"

/* Queries get pointers to values from this size on.  A row with one has a chunk to itself. */
#define POINTER_MIN_BYTES 16384

typedef struct ValueAddress
{
	uint64 storage;
	RowNumber row;
	int attribute; /* from 0 */
} ValueAddress;

/*
 * Write TOAST_POINTER_SIZE bytes that stand for a value while the table stays
 * open, and a snapshot keeps its row.  Returns false if it must stay inline.
 */
extern bool pointer_make(Relation rel, const ValueAddress *address, const struct varlena *value,
						 char *pointer);

/* Has this backend made any in this transaction? */
extern bool pointer_any_made(void);

/* And any that no parallel worker could follow? */
extern bool pointer_any_listed(void);

/* Is this varlena such a pointer, rather than a value or a heap's pointer? */
extern bool pointer_is_ours(Datum datum);

/* Where the value of such a pointer is, by its ID. */
extern ValueAddress pointer_address(Relation rel, Oid id);

/* Copy part of a value of "size" bytes to "result", whose header tells whether it is compressed. */
extern void pointer_read(Relation rel, const ValueAddress *address, int32 size, int32 offset,
						 int32 length, struct varlena *result);

/* A copy of an unsealed row, from which its pointers are served until the next call. */
extern HeapTuple pointer_keep_row(uint64 storage, RowNumber row, MinimalTuple tuple);

/* Comes after sample_callbacks(). */
extern void pointer_callbacks(TableAmRoutine *routine);

/* In pointer_query.c: install its hooks, and ask whether the running query gains from pointers. */
extern void pointer_query_init(void);
extern bool pointer_query_wants(const TupleTableSlot *slot);

/* Before its executor starts, keep pointers from going where they do not hold. */
extern void pointer_query_start(QueryDesc *query);

/* Is this a slot of the running query, so that it may give pointers at all? */
extern bool pointer_query_owns(const TupleTableSlot *slot);

#endif /* DPICS_ROWS_POINTER_H */
