/*
 * chunk.h
 *		Turns rows into the compressed chunks of a stripe, and back.
 */
#ifndef DPICS_CHUNK_CHUNK_H
#define DPICS_CHUNK_CHUNK_H

#include "access/tupdesc.h"

#include "column/column.h"
#include "stripe/stripe.h"

#include "chunk/chunk_format.h" /* the bytes of a chunk */
#include "chunk/framed_read.h"	/* a framed chunk in memory, decoded on demand */
#include "chunk/packed_read.h"	/* likewise a packed one */
#include "chunk/zones.h"		/* the bounds of a stripe's columns */

/* A row with a value of this size gets a chunk to itself. */
#define LONE_VALUE_BYTES 16384

/* A stripe takes no more rows once its chunks have this many bytes. */
#define STRIPE_FULL_BYTES ((uint64) 8 * 1024 * 1024)

/* The contents of a stripe in the making.  Private fields follow these. */
typedef struct Payload
{
	uint32 rows;
	uint64 logical_bytes; /* what the rows would take in a heap, headers included */
	Size memory;		  /* all that is allocated */

	/* Finished chunks.  The first "spilled" of their bytes are in a file, and the rest in "data". */
	uint32 nchunks;
	StripeChunkSize *chunks;
	uint32 bytes;
	uint32 spilled;
	uint8 *data;
	Size data_size;
} Payload;

/* Lives in the current memory context, and goes with it.  Keeps no pointer to desc. */
extern Payload *payload_create(TupleDesc desc, StripeCompression compression, bool with_xmins);

/* Make room at once for about so many bytes of chunks. */
extern void payload_expect(Payload *payload, Size bytes);

/*
 * Append a row.  External and expanded values are brought inline, and dropped
 * columns stored as nulls.  Raises 54000 past ROW_MAX_BYTES.  After any error
 * the payload is as it was before.
 */
extern void payload_add_row(Payload *payload, const Datum *values, const bool *isnull,
							TransactionId xmin);

/* Move the finished chunks to a temporary file, and free "data".  False if there is no room. */
extern bool payload_spill(Payload *payload);

/*
 * Finish the last chunk, bring all into "data", and put the extras after them, there and in "chunks".
 * Sets what *info says of them.  Can be repeated, also after an error, and more rows may follow.
 */
extern void payload_finish(Payload *payload, StripeInfo *info);

/* Forget the rows of a finished payload, but keep the room for as many again. */
extern void payload_empty(Payload *payload);

#endif /* DPICS_CHUNK_CHUNK_H */
