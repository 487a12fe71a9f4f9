/*
 * groups.h
 *		Numbering the groups that rows fall into, by the bytes of their keys.
 */
#ifndef DPICS_KERNEL_GROUPS_H
#define DPICS_KERNEL_GROUPS_H

#include "kernel/batch.h"

#define MAX_GROUP_KEYS 32

typedef struct Groups Groups;

/* "keys" are expressions, at least one.  All that grows is in "memory". */
extern Groups *groups_create(List *keys, Batch *batch, MemoryContext memory);

/* Forget all groups.  The caller resets the memory. */
extern void groups_forget(Groups *groups);

/*
 * Give each selected row the number of its group, from 0 in the order in which they appear, and
 * return how many there are by now.  If "apart", each row gets a new one.
 */
extern uint32 groups_assign(Groups *groups, Batch *batch, const Selection *selection, bool apart,
							uint32 numbers[CHUNK_MAX_ROWS]);

extern Datum groups_key(const Groups *groups, uint32 number, int key, bool *isnull);

#endif /* DPICS_KERNEL_GROUPS_H */
