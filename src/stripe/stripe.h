/*
 * stripe.h
 *		Writes, reads, challenges and rebuilds the blocks of a stripe, and knows no file.
 *
 * All l + t shards have the same number of blocks.  The first "coded" block
 * rows hold the chunks and their parity; the few rows after them hold the
 * filters and the stripe's description.  docs/format.md has the bytes.
 *
 * Any callback, the allocator's too, may leave by longjmp.  The reader or writer
 * stays usable, and must still be closed: it holds contexts of libcrypto, which
 * do not come from the allocator.  No callback may call into the same object.
 *
 * A set of shards is a uint32_t with bit i for shard i.
 */
#ifndef DPICS_STRIPE_STRIPE_H
#define DPICS_STRIPE_STRIPE_H

#include <stdbool.h>
#include <stddef.h>

#include "stripe/info.h"   /* a stripe's description */
#include "stripe/sample.h" /* how many blocks an audit checks, and which */

#define STRIPE_SHARD_BIT(shard) (UINT32_C(1) << (shard))
#define STRIPE_ALL_SHARDS UINT32_MAX

/* Every buffer that is read into or written from has this alignment, for direct I/O. */
#define STRIPE_IO_ALIGN 4096

typedef enum StripeStatus
{
	STRIPE_OK = 0,
	STRIPE_LOST,		  /* too few good blocks; see stripe_last_loss() */
	STRIPE_NEWER_VERSION, /* written in a format that this build does not know */
	STRIPE_INVALID,		  /* an argument is out of range, or at odds with another */
	STRIPE_MALFORMED,	  /* authentic blocks whose contents make no sense */
	STRIPE_NO_MEMORY,
	STRIPE_CIPHER_FAILED /* libcrypto refused; says nothing about the shards */
} StripeStatus;

/* Why a block is bad. */
typedef enum StripeProblem
{
	STRIPE_PROBLEM_NONE = 0,
	STRIPE_PROBLEM_ABSENT,	   /* the whole shard is out of reach */
	STRIPE_PROBLEM_UNREADABLE, /* an I/O error, or past the end of the file */
	STRIPE_PROBLEM_CORRUPT	   /* not the bytes that were written here */
} StripeProblem;

/* A phrase in lower case, for messages. */
extern const char *stripe_status_text(StripeStatus status);

/* alloc() may return NULL.  No request reaches 1 GB. */
typedef struct StripeAllocator
{
	void *(*alloc)(void *arg, size_t size);
	void (*free)(void *arg, void *memory);
	void *arg;
} StripeAllocator;

/* ---- Geometry ---- */

typedef struct StripeGeometry
{
	int shards;				 /* l + t */
	uint32_t blocks;		 /* in each shard */
	uint32_t coded_blocks;	 /* the first so many of them, which the filters cover */
	uint32_t segment_blocks; /* the coded ones that each later block has the filters of */
} StripeGeometry;

/* Also validates the info: a stripe has at least one row, and one in each chunk but the extras. */
extern StripeStatus stripe_geometry(const StripeInfo *info, StripeGeometry *geometry);

/* ---- Writing ---- */

typedef struct StripeWriter StripeWriter;

/* The same range of blocks of every shard. */
typedef struct StripePiece
{
	uint32_t block;
	uint32_t count; /* 0 once all blocks have been given */
	const uint8_t *shards[STRIPE_MAX_SHARDS];
} StripePiece;

/*
 * The shards depend on these inputs alone.  info->id must never be used with
 * other chunks or another payload.  Both arrays must last until the close.
 */
extern StripeStatus stripe_writer_open(const uint8_t *key, const StripeInfo *info,
									   const StripeChunkSize *chunks, const uint8_t *payload,
									   const StripeAllocator *allocator, StripeWriter **result);

/* The next piece, in order, of up to 128 kB a shard.  It lasts until the next call. */
extern StripeStatus stripe_writer_next(StripeWriter *writer, StripePiece *piece);

/* Accepts NULL. */
extern void stripe_writer_close(StripeWriter *writer);

/* ---- Reading ---- */

typedef struct StripeReader StripeReader;

#define STRIPE_READ_ABSENT (-1)

typedef struct StripeIo
{
	/*
	 * Reads "count" blocks, and returns how many whole ones it got, or
	 * STRIPE_READ_ABSENT.  After a short read or an error (0), the rest is asked
	 * for block by block.  The reader does not remember an absent shard for long,
	 * so that answer should be cheap.
	 */
	int (*read)(void *arg, int shard, uint32_t block, uint32_t count, uint8_t *buffer);

	/* Optional: these blocks will be read soon. */
	void (*prefetch)(void *arg, int shard, uint32_t block, uint32_t count);

	/* Optional: told of each bad block that any call meets, perhaps more than once. */
	void (*damage)(void *arg, int shard, uint32_t block, StripeProblem problem);

	void *arg;
} StripeIo;

/* A block row with fewer than l good blocks. */
typedef struct StripeLoss
{
	uint32_t block;
	uint32_t failed; /* the shards whose block is bad; all others are good */
} StripeLoss;

/* Does no I/O, and copies all that it is given. */
extern StripeStatus stripe_reader_open(const uint8_t *key, const StripeInfo *info,
									   const StripeIo *io, const StripeAllocator *allocator,
									   StripeReader **result);

/* Accepts NULL. */
extern void stripe_reader_close(StripeReader *reader);

/*
 * Frees the buffers and forgets the blocks in them; keys, tables and the chunk
 * directory stay.  Buffers take 16 to 32 kB a shard for lookups, 128 kB a shard for
 * sequential reads, and the size of the largest chunk that was read whole.
 */
extern void stripe_reader_trim(StripeReader *reader);

/* The bytes that the reader holds now. */
extern size_t stripe_reader_memory(const StripeReader *reader);

/*
 * The chunk with the row of this ordinal.  chunk->data lasts until the next call
 * on this reader.  On STRIPE_LOST, chunk->first_row and chunk->rows say which rows
 * cannot be read; a later call tries the shards afresh.
 */
extern StripeStatus stripe_read_chunk(StripeReader *reader, uint32_t ordinal, bool sequential,
									  StripeChunk *chunk);

/*
 * The same, but gives only a part of the chunk, from byte "from" on: as much as
 * needs no copy.  That is at least a byte, unless the chunk is empty.
 */
extern StripeStatus stripe_read_part(StripeReader *reader, uint32_t ordinal, uint32_t from,
									 bool sequential, StripeChunk *chunk);

/* Likewise an extra; the last has the index 0.  It counts as having all rows. */
extern StripeStatus stripe_read_extra(StripeReader *reader, uint32_t index, StripeChunk *chunk);

/* Likewise the chunk directory, which tells the rows before a chunk, or before the end. */
extern StripeStatus stripe_read_directory(StripeReader *reader, StripeChunk *chunk);
extern uint32_t stripe_rows_before(const StripeChunk *directory, uint32_t number);

/*
 * Reads a block of the row's chunk, and gives no data.  A scan that probes its first row, and
 * then its first from each chunk->next_probe on, meets every data shard that it depends on.
 */
extern StripeStatus stripe_probe(StripeReader *reader, uint32_t ordinal, StripeChunk *chunk);

/* The cause of the latest STRIPE_LOST. */
extern StripeLoss stripe_last_loss(const StripeReader *reader);

/*
 * What the last block of any shard says about its stripe, and which shard that
 * is.  STRIPE_LOST if it is no such block under this key.
 */
extern StripeStatus stripe_describe(const uint8_t *key, const uint8_t *block, StripeInfo *info,
									int *shard);

/* ---- Auditing ---- */

typedef enum StripeAnswer
{
	STRIPE_ANSWER_UNKNOWN = 0, /* not covered, or no copy of the filter can be read */
	STRIPE_ANSWER_NO,		   /* also for a block that cannot be read */
	STRIPE_ANSWER_YES
} StripeAnswer;

typedef struct StripeVerdict
{
	bool ok;
	StripeAnswer in_sbf;
	StripeAnswer in_rbf;
	StripeProblem problem; /* STRIPE_PROBLEM_NONE if ok */
} StripeVerdict;

/*
 * Reads the block afresh, and one block of filters unless the previous challenge
 * used the same: so challenge in the order of block rows.  Bad filter blocks met
 * on the way go to io->damage.
 */
extern StripeStatus stripe_challenge(StripeReader *reader, int shard, uint32_t block,
									 StripeVerdict *verdict);

/*
 * Challenges "count" block rows of these shards with large reads.  bad[i] becomes
 * the set of those that fail in row block + i.
 */
extern StripeStatus stripe_check(StripeReader *reader, uint32_t shards, uint32_t block,
								 uint32_t count, uint32_t *bad);

/*
 * Is a row with these bad shards lost?  A row of filters never is: it follows
 * from any one good copy, or else from the coded rows.
 */
extern bool stripe_block_row_is_lost(const StripeInfo *info, uint32_t block, uint32_t bad);

/* Takes adjacent rebuilt blocks, which last until it returns.  False if it could not keep them. */
typedef bool (*StripePut)(void *arg, int shard, uint32_t block, uint32_t count,
						  const uint8_t *data);

/*
 * Rebuilds, in row block + i, the blocks of the shards in bad[i], checks them, and
 * hands them to put(); each that it accepts is cleared from bad[i].  In a coded row
 * it authenticates the other blocks, lowest shard first, until it has l good ones,
 * and reports the bad ones; it reads none where bad[i] is empty.  Does all that can
 * be done, and then returns STRIPE_LOST if some block could not be rebuilt.
 */
extern StripeStatus stripe_rebuild(StripeReader *reader, uint32_t block, uint32_t count,
								   uint32_t *bad, StripePut put, void *put_arg);

#endif /* DPICS_STRIPE_STRIPE_H */
