/*
 * pointer_read.h
 *		Following a pointer to a large value.
 */
#ifndef DPICS_ROWS_POINTER_READ_H
#define DPICS_ROWS_POINTER_READ_H

#include "access/tableam.h"

#include "rows/pointer.h"

/* Copy part of a value of "size" bytes to "result", whose header tells whether it is compressed. */
extern void pointer_read(Relation rel, const ValueAddress *address, int32 size, int32 offset,
						 int32 length, struct varlena *result);

/* Comes after sample_callbacks(). */
extern void pointer_callbacks(TableAmRoutine *routine);

#endif /* DPICS_ROWS_POINTER_READ_H */
