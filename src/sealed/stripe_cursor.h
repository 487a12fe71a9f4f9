/*
 * stripe_cursor.h
 *		A reader's place in a table's stripes, with its own copy of the chunk there.
 */
#ifndef DPICS_SEALED_STRIPE_CURSOR_H
#define DPICS_SEALED_STRIPE_CURSOR_H

#include "access/tupdesc.h"

#include "base/base.h"
#include "cache/cache.h"
#include "chunk/chunk.h"
#include "column/column.h"
#include "sealed/guide.h"
#include "sealed/sealed_read.h"
#include "stripe/stripe.h"

/* It begins as zeros, but for "home" and use.scans.  An error leaves nothing but memory in "home". */
typedef struct StripeCursor
{
	MemoryContext home;
	CacheUse use;
	int64 chunks_read;
	int64 chunks_hit;

	/* The stripe that it is in, and the chunk of it that it holds, unless "rows" is 0. */
	StripeGuide *guide;
	uint32 first_row;
	uint32 rows;
	MemoryContext context; /* emptied with each chunk */
	StripeChunk stored;	   /* without data for a large one, which is left to chunk_cache.c */

	/* The rest is private. */
	bool is_packed;
	PackedChunk packed;
	FramedChunk *framed;
	Vector *framed_vectors; /* by column */
	SealedAddress probed;	/* its ordinal is that of the next probe */
	SealedAddress fetched;	/* its ordinal is a chunk's number */
	int fetches;			/* from that chunk in succession */
} StripeCursor;

/* Free its memory.  It can be used again. */
extern void cursor_release(StripeCursor *cursor);

static inline bool
cursor_holds(const StripeCursor *cursor, const SealedAddress *address)
{
	return address->ordinal - cursor->first_row < cursor->rows &&
		   guide_is_for(cursor->guide, address);
}

/* The ordinal up to which cursor_probe() has nothing to do in the address's stripe. */
static inline uint32
cursor_probed_to(const StripeCursor *cursor, const SealedAddress *address)
{
	return cursor->probed.stripe == address->stripe && cursor->probed.storage == address->storage ?
			   cursor->probed.ordinal :
			   0;
}

/*
 * A scan calls the first for its rows, and so notices a lost disk or file whatever it needs and
 * whatever is cached.  The second gets the guide, and the third also the chunk.  Each returns false as
 * sealed_describe() does.
 */
extern bool cursor_probe(StripeCursor *cursor, const ChunkSource *source,
						 const SealedAddress *address);
extern bool cursor_enter(StripeCursor *cursor, const ChunkSource *source,
						 const SealedAddress *address);
extern bool cursor_load(StripeCursor *cursor, const ChunkSource *source,
						const SealedAddress *address);

/* These are for a chunk that it holds, with data.  The number of the table's columns in it. */
extern int cursor_columns(StripeCursor *cursor);

/* One of them, as column_vector() or column_datums() gives it.  A dropped one has only nulls. */
extern const Vector *cursor_vector(StripeCursor *cursor, TupleDesc desc, int column,
								   const Selection *selection, bool datums);

/* The transaction that wrote one of its rows, or FrozenTransactionId if the chunk does not say. */
extern TransactionId cursor_xmin(StripeCursor *cursor, uint32 ordinal);

/*
 * Takes what it needs of a row.  If the chunk is locked in the cache, it copies that, and
 * may return false for want of a piece.  It is then called again, with the cursor's own.
 */
typedef bool (*RowTaker)(PackedChunk *chunk, uint32 row, void *arg);

/* Fetch one row, and bring *address up to date.  Returns false if its chunk is a framed one. */
extern bool cursor_fetch(StripeCursor *cursor, const ChunkSource *source, SealedAddress *address,
						 RowTaker taker, void *arg);

/* The number of columns that are stored for a row. */
extern int sealed_columns(Relation rel, SealedAddress *address);

/*
 * Make sure that the catalog will not misread a column.  It says nothing reliable of a dropped one:
 * pg_upgrade declares them all to be passed by reference.  So those must be given as nulls.
 */
extern void report_wrong_kind(ColumnKind kind, Form_pg_attribute attribute, int64 stripe)
	pg_attribute_noreturn();

static inline void
check_column_kind(ColumnKind kind, Form_pg_attribute attribute, int64 stripe)
{
	if (unlikely(kind.length != attribute->attlen || kind.by_value != attribute->attbyval) &&
		kind.length != 0)
		report_wrong_kind(kind, attribute, stripe);
}

#endif /* DPICS_SEALED_STRIPE_CURSOR_H */
