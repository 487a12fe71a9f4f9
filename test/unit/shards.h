/*
 * shards.h
 *		A stripe in memory, on disks that fail to order, for the tests of stripe/.
 *
 * The model is plain: the payload as it was given, and the shards as they were
 * written.  The stripe under test lies in a second copy, which tests damage.
 */
#ifndef DPICS_TEST_SHARDS_H
#define DPICS_TEST_SHARDS_H

#include <setjmp.h>
#include <string.h>

#include "stripe/block.h"
#include "tap.h"

#define BLOCK ((size_t) STRIPE_BLOCK_SIZE)
#define BODY ((size_t) 8160)

typedef struct Shards
{
	uint8_t key[STRIPE_KEY_BYTES];
	StripeInfo info;
	StripeGeometry geometry;
	StripeChunkSize *chunks;
	uint8_t *payload;
	uint8_t *written[STRIPE_MAX_SHARDS];
	uint8_t *stored[STRIPE_MAX_SHARDS];

	/* Faults, as sets of shards; the arrays have one for each block row. */
	uint32_t absent;
	uint32_t read_only;
	uint32_t *io_errors;				/* fail every read that touches them */
	uint32_t length[STRIPE_MAX_SHARDS]; /* where the file ends */

	/* What the stripe layer did. */
	uint32_t *reported;
	StripeProblem last_problem;
	uint32_t reads;
	uint32_t blocks_read;
	uint32_t blocks_prefetched;
	uint32_t puts;
	uint32_t wrong_puts;
	size_t allocated;
	size_t peak_allocated;

	/* The callback that counts this down to zero jumps, or if it allocates may return NULL. */
	int countdown;
	jmp_buf *escape;
} Shards;

static inline bool
shards_strike(Shards *shards)
{
	if (shards->countdown == 0 || --shards->countdown > 0)
		return false;
	if (shards->escape != NULL)
		longjmp(*shards->escape, 1);
	return true;
}

/* Memory is dirty, as a server's is, and has its size in front. */
static inline void *
shards_alloc(void *arg, size_t size)
{
	Shards *shards = arg;
	size_t *memory;

	if (shards_strike(shards))
		return NULL;
	memory = tap_alloc(sizeof(size_t) + size);
	memset(memory + 1, (int) (shards->peak_allocated % 251) + 1, size);
	*memory = size;
	shards->allocated += size;
	if (shards->allocated > shards->peak_allocated)
		shards->peak_allocated = shards->allocated;
	return memory + 1;
}

static inline void
shards_free(void *arg, void *memory)
{
	size_t *start = (size_t *) memory - 1;

	((Shards *) arg)->allocated -= *start;
	free(start);
}

static inline uint8_t *
shards_block(const Shards *shards, int shard, uint32_t block)
{
	return shards->stored[shard] + block * BLOCK;
}

static inline void
shards_check_range(const Shards *shards, int shard, uint32_t block, uint32_t count)
{
	if (shard < 0 || shard >= shards->geometry.shards || count == 0 ||
		(uint64_t) block + count > shards->geometry.blocks)
		tap_bail("a callback was given blocks that do not exist");
}

static inline int
shards_read(void *arg, int shard, uint32_t block, uint32_t count, uint8_t *buffer)
{
	Shards *shards = arg;
	uint32_t got = 0;

	shards_check_range(shards, shard, block, count);
	if ((uintptr_t) buffer % STRIPE_IO_ALIGN != 0)
		tap_bail("a read buffer is not aligned");
	if (shards->escape != NULL)
		shards_strike(shards);
	if (shards->absent & STRIPE_SHARD_BIT(shard))
		return STRIPE_READ_ABSENT;
	shards->reads++;
	for (; got < count && block + got < shards->length[shard]; got++)
	{
		if (shards->io_errors[block + got] & STRIPE_SHARD_BIT(shard))
			return 0;
	}
	memcpy(buffer, shards_block(shards, shard, block), got * BLOCK);
	shards->blocks_read += got;
	return (int) got;
}

static inline void
shards_prefetch(void *arg, int shard, uint32_t block, uint32_t count)
{
	shards_check_range(arg, shard, block, count);
	((Shards *) arg)->blocks_prefetched += count;
}

static inline void
shards_damage(void *arg, int shard, uint32_t block, StripeProblem problem)
{
	Shards *shards = arg;

	shards_check_range(shards, shard, block, 1);
	if (shards->escape != NULL)
		shards_strike(shards);
	shards->reported[block] |= STRIPE_SHARD_BIT(shard);
	shards->last_problem = problem;
}

static inline bool
shards_put(void *arg, int shard, uint32_t block, uint32_t count, const uint8_t *data)
{
	Shards *shards = arg;

	shards_check_range(shards, shard, block, count);
	if (shards->escape != NULL)
		shards_strike(shards);
	shards->puts++;
	shards->wrong_puts += memcmp(data, shards->written[shard] + block * BLOCK, count * BLOCK) != 0;
	if (shards->read_only & STRIPE_SHARD_BIT(shard))
		return false;
	memcpy(shards_block(shards, shard, block), data, count * BLOCK);
	for (uint32_t i = 0; i < count; i++)
		shards->io_errors[block + i] &= ~STRIPE_SHARD_BIT(shard);
	return true;
}

static inline StripeAllocator
shards_allocator(Shards *shards)
{
	return (StripeAllocator){shards_alloc, shards_free, shards};
}

static inline StripeStatus
shards_try_open(Shards *shards, StripeReader **reader)
{
	StripeAllocator allocator = shards_allocator(shards);
	StripeIo io = {shards_read, shards_prefetch, shards_damage, shards};

	return stripe_reader_open(shards->key, &shards->info, &io, &allocator, reader);
}

static inline StripeReader *
shards_open(Shards *shards)
{
	StripeReader *reader;

	if (shards_try_open(shards, &reader) != STRIPE_OK)
		tap_bail("could not open a reader");
	return reader;
}

static inline void
shards_clear_counts(Shards *shards)
{
	memset(shards->reported, 0, shards->geometry.blocks * sizeof(uint32_t));
	shards->reads = shards->blocks_read = shards->blocks_prefetched = shards->puts = 0;
	shards->last_problem = STRIPE_PROBLEM_NONE;
}

/* Takes back all damage and faults. */
static inline void
shards_restore(Shards *shards)
{
	for (int shard = 0; shard < shards->geometry.shards; shard++)
	{
		memcpy(shards->stored[shard], shards->written[shard], shards->geometry.blocks * BLOCK);
		shards->length[shard] = shards->geometry.blocks;
	}
	memset(shards->io_errors, 0, shards->geometry.blocks * sizeof(uint32_t));
	shards->absent = shards->read_only = 0;
	shards_clear_counts(shards);
}

/* Takes the rest of the pieces into shards->stored. */
static inline StripeStatus
shards_drain(Shards *shards, StripeWriter *writer)
{
	StripePiece piece;
	StripeStatus status;

	while ((status = stripe_writer_next(writer, &piece)) == STRIPE_OK && piece.count > 0)
	{
		for (int shard = 0; shard < shards->geometry.shards; shard++)
			memcpy(shards_block(shards, shard, piece.block), piece.shards[shard],
				   piece.count * BLOCK);
	}
	return status;
}

/* Writes the stripe from the key, info, chunks and payload as they are now. */
static inline void
shards_write(Shards *shards)
{
	StripeAllocator allocator = shards_allocator(shards);
	StripeWriter *writer;

	if (stripe_writer_open(shards->key, &shards->info, shards->chunks, shards->payload, &allocator,
						   &writer) != STRIPE_OK ||
		shards_drain(shards, writer) != STRIPE_OK)
		tap_bail("could not write a stripe");
	stripe_writer_close(writer);
	for (int shard = 0; shard < shards->geometry.shards; shard++)
		memcpy(shards->written[shard], shards->stored[shard], shards->geometry.blocks * BLOCK);
	shards_restore(shards);
}

static inline StripeCoding
shards_coding(int data_shards, int parity_shards, StripeFilter filter)
{
	return (StripeCoding){data_shards, parity_shards, STRIPE_COMPRESSION_NONE, filter};
}

/* A stripe of "bytes" random bytes, in so many chunks of uneven size, some perhaps empty. */
static inline Shards *
shards_create(StripeCoding coding, uint32_t bytes, uint32_t chunks, uint64_t seed)
{
	Shards *shards = tap_alloc(sizeof(Shards));
	uint32_t left = bytes;

	shards->info = (StripeInfo){.version = STRIPE_FORMAT_VERSION,
								.coding = coding,
								.chunks = chunks,
								.payload_bytes = bytes};
	tap_random_bytes(&seed, shards->key, STRIPE_KEY_BYTES);
	tap_random_bytes(&seed, shards->info.id, STRIPE_ID_BYTES);
	shards->payload = tap_alloc(bytes);
	tap_random_bytes(&seed, shards->payload, bytes);
	shards->chunks = tap_alloc(chunks * sizeof(StripeChunkSize));
	for (uint32_t i = 0; i < chunks; i++)
	{
		StripeChunkSize *chunk = &shards->chunks[i];

		chunk->rows = 1 + tap_random_below(&seed, 9);
		chunk->bytes = i + 1 < chunks ? tap_random_below(&seed, left / (chunks - i) * 2 + 1) : left;
		shards->info.rows += chunk->rows;
		left -= chunk->bytes;
	}

	if (stripe_geometry(&shards->info, &shards->geometry) != STRIPE_OK)
		tap_bail("a test asked for an impossible stripe");
	for (int shard = 0; shard < shards->geometry.shards; shard++)
	{
		shards->written[shard] = tap_alloc(shards->geometry.blocks * BLOCK);
		shards->stored[shard] = tap_alloc(shards->geometry.blocks * BLOCK);
	}
	shards->io_errors = tap_alloc(shards->geometry.blocks * sizeof(uint32_t));
	shards->reported = tap_alloc(shards->geometry.blocks * sizeof(uint32_t));
	shards_write(shards);
	return shards;
}

static inline void
shards_destroy(Shards *shards)
{
	if (shards->allocated != 0)
		tap_bail("the stripe layer kept memory");
	if (shards->wrong_puts != 0)
		tap_bail("a wrongly rebuilt block was handed over");
	for (int shard = 0; shard < STRIPE_MAX_SHARDS; shard++)
	{
		free(shards->written[shard]);
		free(shards->stored[shard]);
	}
	free(shards->io_errors);
	free(shards->reported);
	free(shards->chunks);
	free(shards->payload);
	free(shards);
}

static inline uint32_t
shards_all(const Shards *shards)
{
	return (uint32_t) ((UINT64_C(1) << shards->geometry.shards) - 1);
}

/* A random set of "count" shards. */
static inline uint32_t
shards_pick(const Shards *shards, int count, uint64_t *seed)
{
	uint32_t set = 0;

	while (__builtin_popcount(set) < count)
		set |= STRIPE_SHARD_BIT(tap_random_below(seed, shards->geometry.shards));
	return set;
}

static inline void
shards_flip(Shards *shards, int shard, uint32_t block, size_t bit)
{
	shards_block(shards, shard, block)[bit / 8] ^= (uint8_t) (1 << bit % 8);
}

/* What only the key's holder can do: change a byte of a block's body, and give it a valid tag. */
static inline void
shards_forge(Shards *shards, int shard, uint32_t block, size_t offset, uint8_t difference)
{
	uint8_t *target = shards_block(shards, shard, block);
	uint8_t body[CODED_BODY_BYTES];
	Placement placement;
	BlockCoder coder;

	placement_init(&placement, &shards->info);
	coder_init(&coder, shards->key, &placement);
	if (block_decrypt(&coder, shard, block, target, body) == STRIPE_OK)
	{
		body[offset % (block < placement.coded_rows ? CODED_BODY_BYTES : FILTER_BODY_BYTES)] ^=
			difference;
		block_encrypt(&coder, shard, block, body, target);
	}
	coder_release(&coder);
}

/* Spoils a row's blocks on a set of shards, each in a way that the seed picks. */
static inline void
shards_spoil(Shards *shards, uint32_t block, uint32_t set, uint64_t *seed)
{
	for (; set != 0; set &= set - 1)
	{
		int shard = __builtin_ctz(set);
		uint8_t *target = shards_block(shards, shard, block);
		uint32_t next_block = (block + 1) % shards->geometry.blocks;
		int next_shard = (shard + 1) % shards->geometry.shards;

		switch (tap_random_below(seed, 5))
		{
			case 0:
				shards_flip(shards, shard, block, tap_random_below(seed, 8 * BLOCK));
				break;
			case 1:
				memset(target, 0, BLOCK);
				break;
			case 2:
				memcpy(target, shards->written[shard] + next_block * BLOCK, BLOCK);
				break;
			case 3:
				memcpy(target, shards->written[next_shard] + block * BLOCK, BLOCK);
				break;
			default:
				shards->io_errors[block] |= STRIPE_SHARD_BIT(shard);
		}
	}
}

/* The model's answer: which blocks of the row cannot be read as they were written. */
static inline uint32_t
shards_bad(const Shards *shards, uint32_t block)
{
	uint32_t bad = shards->absent | shards->io_errors[block];

	for (int shard = 0; shard < shards->geometry.shards; shard++)
	{
		if (block >= shards->length[shard] ||
			memcmp(shards_block(shards, shard, block), shards->written[shard] + block * BLOCK,
				   BLOCK) != 0)
			bad |= STRIPE_SHARD_BIT(shard);
	}
	return bad;
}

static inline bool
shards_intact(const Shards *shards)
{
	for (uint32_t block = 0; block < shards->geometry.blocks; block++)
	{
		if (shards_bad(shards, block) != 0)
			return false;
	}
	return true;
}

/*
 * Reads each chunk by one of its rows, and counts the lost ones.  Returns -1 if
 * any comes back wrong, or is refused for another reason.
 */
static inline int
shards_scan(Shards *shards, StripeReader *reader, bool sequential)
{
	uint32_t row = 0;
	size_t offset = 0;
	int lost = 0;

	for (uint32_t i = 0; i < shards->info.chunks; i++)
	{
		StripeChunkSize size = shards->chunks[i];
		StripeChunk chunk;
		StripeStatus status = stripe_read_chunk(reader, row + i % size.rows, sequential, &chunk);

		if (status == STRIPE_LOST && chunk.data == NULL && chunk.first_row <= row &&
			chunk.first_row + chunk.rows >= row + size.rows)
			lost++;
		else if (status != STRIPE_OK || chunk.first_row != row || chunk.rows != size.rows ||
				 chunk.bytes != size.bytes ||
				 memcmp(chunk.data, shards->payload + offset, size.bytes) != 0)
			return -1;
		row += size.rows;
		offset += size.bytes;
	}
	return lost;
}

/* Likewise in parts. */
static inline int
shards_scan_parts(Shards *shards, StripeReader *reader, bool sequential)
{
	const uint8_t *payload = shards->payload;
	uint32_t row = 0;
	int lost = 0;

	for (uint32_t i = 0; i < shards->info.chunks; i++)
	{
		StripeChunkSize size = shards->chunks[i];
		StripeStatus status;
		StripeChunk part;
		uint32_t from = 0;

		do
		{
			status = stripe_read_part(reader, row + i % size.rows, from, sequential, &part);
			if (status == STRIPE_LOST && part.data == NULL)
				lost++;
			else if (status != STRIPE_OK || part.first_row != row || part.bytes != size.bytes ||
					 (part.given == 0 && size.bytes > 0) || part.given > size.bytes - from ||
					 memcmp(part.data, payload + from, part.given) != 0)
				return -1;
			from += part.given;
		} while (status == STRIPE_OK && from < size.bytes);
		row += size.rows;
		payload += size.bytes;
	}
	return lost;
}

/* The same with a reader of its own. */
static inline int
shards_scan_afresh(Shards *shards, bool sequential)
{
	StripeReader *reader = shards_open(shards);
	int lost = shards_scan(shards, reader, sequential);

	stripe_reader_close(reader);
	return lost;
}

/*
 * Checks the whole stripe, and rebuilds what is bad.  Gives STRIPE_INVALID if
 * either step's account of the bad blocks differs from the model's.
 */
static inline StripeStatus
shards_repair(Shards *shards)
{
	uint32_t blocks = shards->geometry.blocks;
	uint32_t *bad = tap_alloc(blocks * sizeof(uint32_t));
	StripeReader *reader = shards_open(shards);
	StripeStatus status = stripe_check(reader, STRIPE_ALL_SHARDS, 0, blocks, bad);
	bool agrees = true;

	for (uint32_t block = 0; block < blocks; block++)
		agrees &= bad[block] == shards_bad(shards, block) && bad[block] == shards->reported[block];
	if (status == STRIPE_OK)
		status = stripe_rebuild(reader, 0, blocks, bad, shards_put, shards);

	/* The files that were absent or short have been written by now. */
	shards->absent = 0;
	for (int shard = 0; shard < shards->geometry.shards; shard++)
		shards->length[shard] = blocks;
	for (uint32_t block = 0; block < blocks; block++)
		agrees &= bad[block] == shards_bad(shards, block);

	stripe_reader_close(reader);
	free(bad);
	return agrees ? status : STRIPE_INVALID;
}

/* The files of a set of shards are gone. */
static inline void
shards_remove(Shards *shards, uint32_t set)
{
	shards->absent |= set;
	for (; set != 0; set &= set - 1)
		memset(shards->stored[__builtin_ctz(set)], 0, shards->geometry.blocks * BLOCK);
}

#endif /* DPICS_TEST_SHARDS_H */
