/*
 * chunk_builder.h
 *		The private side of a payload, for payload.c and chunk_write.c.
 */
#ifndef DPICS_CHUNK_CHUNK_BUILDER_H
#define DPICS_CHUNK_CHUNK_BUILDER_H

#include "base/base.h"
#include "chunk/chunk.h"
#include "chunk/chunk_column.h"
#include "chunk/chunk_format.h"
#include "stripe/stripe.h"

/* The room for the chunks of a full stripe. */
#define FULL_DATA_BYTES (STRIPE_FULL_BYTES + STRIPE_FULL_BYTES / 32)

typedef struct Column
{
	ColumnKind kind;
	bool dropped;
	bool packable; /* may have a short header */
	bool dense;	   /* light compression did too little for a frame that began with it */
} Column;

typedef struct Builder
{
	Payload payload;
	StripeCompression compression;
	Size target_bytes;
	Size chunks_size;
	Spill *spill; /* made on demand */

	/* The rows that are in no chunk yet. */
	uint32 waiting_rows;
	Size waiting_bytes; /* of their values */
	Cell *cells;		/* row after row */
	Size cells_size;
	bool *isnull;
	Size isnull_size;
	uint8 *buffer; /* values passed by reference */
	Size buffer_size;
	Size buffer_used;

	bool with_xmins;
	int ncolumns; /* that of the xmins included */
	Column columns[FLEXIBLE_ARRAY_MEMBER];
} Builder;

/* Make room for the payload's data to reach so many bytes.  Returns it. */
extern uint8 *builder_reserve(Builder *builder, Size needed);

/* For builder_grow(). */
extern void *builder_enlarge(Builder *builder, void *array, Size *size, Size needed);

/* Returns the array, which may have moved, with room for so many bytes. */
static inline void *
builder_grow(Builder *builder, void *array, Size *size, Size needed)
{
	return likely(needed <= *size) ? array : builder_enlarge(builder, array, size, needed);
}

#endif /* DPICS_CHUNK_CHUNK_BUILDER_H */
