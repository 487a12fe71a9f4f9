/*
 * pointer.h
 *		TOAST pointers to the large values of stored rows.
 */
#ifndef DPICS_ROWS_POINTER_H
#define DPICS_ROWS_POINTER_H

#include "access/detoast.h"
#include "access/htup.h"
#include "utils/relcache.h"

#include "base/base.h"
#include "chunk/chunk.h"

/* Queries get pointers to values from this size on.  A row with one has a chunk to itself. */
#define POINTER_MIN_BYTES LONE_VALUE_BYTES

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

/* A copy of an unsealed row, from which its pointers are served until the next call. */
extern HeapTuple pointer_keep_row(uint64 storage, RowNumber row, MinimalTuple tuple);

/* That copy, if it is of this row; else NULL. */
extern HeapTuple pointer_kept_row(uint64 storage, RowNumber row);

/* Raise 55000 for a pointer that leads to no value. */
extern void pointer_report_gone(Relation rel) pg_attribute_noreturn();

#endif /* DPICS_ROWS_POINTER_H */
