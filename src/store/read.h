/*
 * read.h
 *		Reading chunks, through a cache of stripe readers.
 */
#ifndef DPICS_STORE_READ_H
#define DPICS_STORE_READ_H

#include "base/base.h"
#include "stripe/stripe.h"

/*
 * Compaction removes a stripe's files without waiting for readers.  So before
 * a failure counts as damage, this is asked whether the stripe is still in use.
 */
typedef bool (*StripeInUse)(const StoredStripe *stripe, void *arg);

/* A chunk of one row is given in parts from this size on. */
#define LARGE_CHUNK_BYTES ((uint32) 64 * 1024)

typedef enum ReadKind
{
	READ_ROWS,	/* the chunk with the row whose ordinal is "place" */
	READ_PROBE, /* the same, by stripe_probe() */
	READ_EXTRA, /* the one whose index is "place" */
	READ_DIRECTORY
} ReadKind;

typedef struct ReadRequest
{
	ReadKind kind;
	uint32 place;
	uint32 from;	 /* of a large chunk, or unless it is 0, the part that starts here is given */
	bool sequential; /* is it for a scan? */
	bool lost_ok;
	StripeInUse in_use;
	void *arg;
} ReadRequest;

/*
 * Read from the tablespaces, decoding around damage.  chunk->data lasts until the next
 * call.  Returns false if the stripe is no longer in use.  A loss raises XX001, or with
 * "lost_ok" leaves chunk->data NULL; first_row and rows then give a range of lost rows.
 */
extern bool store_read(const StoredStripe *stripe, const ReadRequest *request, StripeChunk *chunk);

/* Make later reads look at the tablespaces afresh. */
extern void read_end_transaction(void);

/* Free all buffers, so that a writer can have their room.  No chunk that was read stays valid. */
extern void read_free_buffers(void);

#endif /* DPICS_STORE_READ_H */
