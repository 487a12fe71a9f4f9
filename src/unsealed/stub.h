/*
 * stub.h
 *		Giving sealed rows their stubs.
 */
#ifndef DPICS_UNSEALED_STUB_H
#define DPICS_UNSEALED_STUB_H

#include "base/base.h"
#include "unsealed/unsealed_read.h"

/*
 * Like unsealed_pin(), for a row that was just seen to be sealed and unmoved.
 * Its head gets a say, and is added if there is none.  Returns InvalidBuffer if the
 * row has died meanwhile.  Adds the number of new stubs to *added.
 */
extern Buffer stub_pin(Relation rel, UnsealedHeap *unsealed, RowNumber row, ItemPointer tid,
					   int *added);

#endif /* DPICS_UNSEALED_STUB_H */
