/*
 * reader.h
 *		The inside of a StripeReader, shared by the files that work with one.
 *
 * A callback may never return.  So whatever says that a buffer is valid is
 * cleared before the buffer is touched, and set only when it is complete.
 */
#ifndef DPICS_STRIPE_READER_H
#define DPICS_STRIPE_READER_H

#include "stripe/block.h"
#include "stripe/buffer.h"

#define NO_SEGMENT UINT32_MAX

/* The bodies of up to GROUP_BLOCK_ROWS adjacent coded rows.  Those of one shard lie end to end. */
typedef struct Window
{
	uint32_t first;
	uint32_t rows;
	Buffer bodies;

	/* Sets of shards, for each row. */
	uint32_t held[GROUP_BLOCK_ROWS];   /* read and authenticated, or decoded from such */
	uint32_t read[GROUP_BLOCK_ROWS];   /* those of them that were read */
	uint32_t failed[GROUP_BLOCK_ROWS]; /* not to be read again by the operation under way */
} Window;

struct StripeReader
{
	StripeIo io;
	StripeAllocator allocator;
	StripeLoss loss;

	Buffer stored; /* blocks as they are on a tablespace */
	Window window;
	uint32_t parity_read;	/* parity shards that were needed, and so may be again */
	uint32_t prefetched_to; /* row before which sequential reads have been announced */

	Buffer directory;
	bool has_directory;
	Buffer chunk; /* a chunk that had to be joined from parts */

	Buffer filters; /* the body of a filter block */
	uint32_t filters_segment;
	int filters_copy; /* the shard that they came from */
	Buffer digests;	  /* of a segment whose filters are being made anew */

	BlockCoder coder;
};

/* reader.c */

extern bool reader_has_rows(const StripeReader *reader, uint32_t row, uint32_t count);
extern void reader_report(StripeReader *reader, int shard, uint32_t row, StripeProblem problem);

/* Makes room in reader->stored. */
extern StripeStatus reader_reserve(StripeReader *reader, uint32_t blocks);

/* Reads up to GROUP_BLOCK_ROWS blocks into reader->stored, and says which it did not get. */
extern StripeStatus reader_fetch(StripeReader *reader, int shard, uint32_t row, uint32_t count,
								 StripeProblem *problems);

/* Announces the rows from "row" to a fixed distance or to "end", but those before *done. */
extern void reader_prefetch(StripeReader *reader, uint32_t shards, uint32_t row, uint32_t end,
							uint32_t *done);

/* Buffers for so many rows come in few sizes, so that an allocator can use them again. */
static inline uint32_t
reader_round_rows(uint32_t rows)
{
	return rows > GROUP_BLOCK_ROWS / 4 && rows < GROUP_BLOCK_ROWS ? GROUP_BLOCK_ROWS : rows;
}

static inline StripeStatus
reader_lose(StripeReader *reader, uint32_t row, uint32_t failed)
{
	reader->loss = (StripeLoss){.block = row, .failed = failed};
	return STRIPE_LOST;
}

static inline uint8_t *
reader_stored(const StripeReader *reader, uint32_t index)
{
	return reader->stored.data + (size_t) index * STRIPE_BLOCK_SIZE;
}

/* window.c; "index" counts rows from the window's first. */

/* Moves the window, and empties it. */
extern StripeStatus window_move(StripeReader *reader, uint32_t first, uint32_t rows);

/*
 * Gets the bodies of wanted[index] for each row, by reading or by decoding.  With
 * "avoid_wanted", they are read only if the other shards are not enough.  A
 * lost row is no failure: the caller sees it in "held".
 */
extern StripeStatus window_fill(StripeReader *reader, const uint32_t *wanted, bool avoid_wanted);

static inline uint8_t *
window_body(const Window *window, int shard, uint32_t index)
{
	return window->bodies.data + ((size_t) shard * window->rows + index) * CODED_BODY_BYTES;
}

/* challenge.c */

/*
 * Brings a segment's filters into reader->filters from the first good copy,
 * starting at this shard.  STRIPE_LOST if there is none.  Uses reader->stored.
 */
extern StripeStatus challenge_load_filters(StripeReader *reader, uint32_t segment, int shard);

/* Asks the filters in reader->filters, which must be those of the row's segment. */
extern StripeVerdict challenge_digest(const StripeReader *reader, int shard, uint32_t row,
									  const BlockDigest *digest);

#endif /* DPICS_STRIPE_READER_H */
