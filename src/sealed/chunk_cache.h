/*
 * chunk_cache.h
 *		The framed chunks that this transaction has lately fetched single rows from.
 */
#ifndef DPICS_SEALED_CHUNK_CACHE_H
#define DPICS_SEALED_CHUNK_CACHE_H

#include "base/base.h"
#include "chunk/chunk.h"
#include "sealed/sealed_read.h"
#include "stripe/stripe.h"

#define ALL_COLUMNS_AND_XMIN INT_MAX

/*
 * The chunk that holds a row, read if need be.  It belongs to the cache, and
 * lasts until the next call or the end of the transaction.  The caller may decode
 * its first "columns" columns.  Brings *address up to date, and gives NULL if the row's chunk
 * is then a packed one.
 */
extern FramedChunk *chunk_cache_fetch(const ChunkSource *source, SealedAddress *address,
									  int columns);

/* Keep a chunk that the caller has just read, and that is not large. */
extern void chunk_cache_add(const SealedAddress *address, const StripeChunk *stored,
							StripeCompression compression);

#endif /* DPICS_SEALED_CHUNK_CACHE_H */
