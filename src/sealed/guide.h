/*
 * guide.h
 *		Finding the chunks and the bounds of a stripe, in the shared cache or else on its tablespaces.
 */
#ifndef DPICS_SEALED_GUIDE_H
#define DPICS_SEALED_GUIDE_H

#include "base/base.h"
#include "cache/cache.h"
#include "chunk/chunk.h"
#include "column/column.h"
#include "sealed/sealed_read.h"
#include "stripe/stripe.h"

/* What it takes to read any row of a stripe.  One allocation, which ends with the dictionaries. */
typedef struct StripeGuide
{
	Size bytes;
	uint64 storage;
	int64 stripe;
	Oid relation;
	StripeInfo info;
	uint32 chunks;							   /* without the extras */
	uint32 rows_before[FLEXIBLE_ARRAY_MEMBER]; /* each, and the end */
} StripeGuide;

/* Those that take an address fail as sealed_describe() does, with NULL or false. */
extern StripeGuide *guide_load(const ChunkSource *source, const SealedAddress *address,
							   CacheUse *use, MemoryContext context);

/* The same from among those that the backend keeps for fetches.  It lasts until the next call. */
extern const StripeGuide *guide_kept(const ChunkSource *source, const SealedAddress *address);

static inline bool
guide_is_for(const StripeGuide *guide, const SealedAddress *address)
{
	return guide != NULL && guide->stripe == address->stripe && guide->storage == address->storage;
}

/* The number of the chunk that has this ordinal. */
extern uint32 guide_find(const StripeGuide *guide, uint32 ordinal);

static inline uint32
guide_rows(const StripeGuide *guide, uint32 chunk)
{
	return guide->rows_before[chunk + 1] - guide->rows_before[chunk];
}

static inline bool
guide_is_packed(const StripeGuide *guide, uint32 chunk)
{
	return stripe_has_extras(&guide->info) && guide_rows(guide, chunk) > 1;
}

/* The source of a chunk's pieces, which points into the guide. */
extern PieceSource guide_pieces(const StripeGuide *guide, uint32 chunk, CacheUse *use,
								MemoryContext context);

/*
 * The chunk of the address.  Its data is a copy in the context, with CHUNK_SLACK.  But of a large
 * one it is the first part, and lasts until the next read.  Sets *cached to where it was found.
 */
extern bool guide_load_chunk(const StripeGuide *guide, const ChunkSource *source,
							 const SealedAddress *address, CacheUse *use, MemoryContext context,
							 StripeChunk *stored, bool *cached);

/* EXTRA_BOUNDS or EXTRA_ZONES, in the context.  There are no zones if it has none, or has lost them. */
extern bool guide_load_zones(const ChunkSource *source, const SealedAddress *address, Extra extra,
							 CacheUse *use, MemoryContext context, Zones *zones, StripeInfo *info);

#endif /* DPICS_SEALED_GUIDE_H */
