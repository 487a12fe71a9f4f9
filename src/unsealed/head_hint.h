/*
 * head_hint.h
 *		A backend's memory of where it last saw heads.
 *
 * A hint proves nothing, and neither does the lack of one.  Whoever follows it
 * checks the tuple's key, and asks the index if that is not the one.  So no hint
 * ever needs to be taken back.
 */
#ifndef DPICS_UNSEALED_HEAD_HINT_H
#define DPICS_UNSEALED_HEAD_HINT_H

#include "storage/buf.h"
#include "utils/relcache.h"

#include "base/base.h"

#define HEAD_GUESSES 2

/* The head was found in this buffer.  Those of its neighbours may lie beside it. */
extern void head_hint_found(Relation heap, RowNumber row, ItemPointer tid, Buffer buffer);

/* The head has just been stored. */
extern void head_hint_stored(Relation heap, RowNumber row, ItemPointer tid);

/*
 * Pin a page that may have the row's head, and give the offsets to try, which may be
 * any numbers.  Else InvalidBuffer.
 */
extern Buffer head_hint_pin(Relation heap, RowNumber row, int *guesses);

#endif /* DPICS_UNSEALED_HEAD_HINT_H */
