/*
 * sealed.h
 *		Reading the chunk that holds a sealed row.
 */
#ifndef DPICS_TABLE_SEALED_H
#define DPICS_TABLE_SEALED_H

#include "stripe/info.h"
#include "table/slot.h"

/*
 * If compaction has moved the row, *address is brought up to date first.
 * chunk->data lasts until the next call.  Raises XX001 if the row is lost.
 */
extern void sealed_read_chunk(Relation rel, SealedAddress *address, bool sequential,
							  StripeChunk *chunk, StripeCompression *compression);

/* The same, but returns false for a lost row; chunk->first_row and rows then give a lost range. */
extern bool sealed_try_chunk(Relation rel, SealedAddress *address, StripeChunk *chunk);

#endif /* DPICS_TABLE_SEALED_H */
