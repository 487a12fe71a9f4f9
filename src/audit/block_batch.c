/*
 * block_batch.c
 *		Blocks that are read from the device ahead of their use.
 *
 * The kernel does not read ahead for uncached reads.  A batch sets all of a stripe's
 * disks to work at once, and its first rows are checked while the others arrive.
 * A repair then rebuilds from the blocks that its check has read.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "audit/block_batch.h"
#include "stripe/stripe.h"

/* Enough for a full stripe at 4+2. */
#define BATCH_BLOCKS 2048

#define PIECE_ROWS 64

/* Adjacent blocks of one shard, which come in one request. */
typedef struct Piece
{
	AsyncRead request;
	int shard;
	uint32 first;
	uint32 count;
	uint8 *blocks;
} Piece;

static BlockBatch latest;
static Piece pieces[ASYNC_MAX_READS];
static int used_pieces;
static uint32 used_blocks;

/* Kept for the transaction, since fresh pages cost as much as reading into them. */
static uint8 *memory;

uint32
batch_capacity(int shards)
{
	return Min(BATCH_MAX_ROWS, BATCH_BLOCKS / shards);
}

BlockBatch
batch_begin(void)
{
	while (used_pieces > 0)
		async_wait(&pieces[--used_pieces].request);
	used_blocks = 0;
	return ++latest;
}

/* The memory is about to be freed, so no read into it may be under way. */
static void
forget_memory(void *arg)
{
	batch_begin();
	memory = NULL;
}

static void
reserve_memory(void)
{
	static MemoryContextCallback callback = {.func = forget_memory};
	char *room;

	if (memory != NULL)
		return;
	room = MemoryContextAlloc(TopTransactionContext,
							  (Size) BATCH_BLOCKS * STRIPE_BLOCK_SIZE + SHARD_IO_ALIGN);
	MemoryContextRegisterResetCallback(TopTransactionContext, &callback);
	memory = (uint8 *) TYPEALIGN(SHARD_IO_ALIGN, room);
}

static void
add_piece(ShardFiles *files, int shard, uint32 first, uint32 count)
{
	Piece *piece;

	if (used_pieces == lengthof(pieces) || used_blocks + count > BATCH_BLOCKS)
		return;
	CHECK_FOR_INTERRUPTS();
	piece = &pieces[used_pieces++];
	*piece = (Piece){.shard = shard,
					 .first = first,
					 .count = count,
					 .blocks = memory + (Size) used_blocks * STRIPE_BLOCK_SIZE};
	used_blocks += count;
	shard_start_read(files, shard, first, count, piece->blocks, &piece->request);
}

void
batch_add(BlockBatch batch, ShardFiles *files, ShardSet shards, uint32 first, uint32 rows)
{
	if (batch == 0 || batch != latest)
		return;
	reserve_memory();
	for (uint32 done = 0; done < rows; done += PIECE_ROWS)
	{
		for (ShardSet rest = shards; rest != 0; rest &= rest - 1)
			add_piece(files, pg_rightmost_one_pos32(rest), first + done,
					  Min(PIECE_ROWS, rows - done));
	}
}

static Piece *
find_piece(int shard, uint32 block)
{
	for (Piece *piece = pieces; piece < pieces + used_pieces; piece++)
	{
		if (piece->shard == shard && block >= piece->first && block - piece->first < piece->count)
			return piece;
	}
	return NULL;
}

bool
batch_get(BlockBatch batch, int shard, uint32 block, uint32 count, uint8 *buffer)
{
	for (uint32 done = 0; done < count;)
	{
		Piece *piece = batch == latest ? find_piece(shard, block + done) : NULL;
		uint32 skipped;
		uint32 taken;

		if (piece == NULL || !async_wait(&piece->request))
			return false;
		skipped = block + done - piece->first;
		taken = Min(count - done, piece->count - skipped);
		memcpy(buffer + (Size) done * STRIPE_BLOCK_SIZE,
			   piece->blocks + (Size) skipped * STRIPE_BLOCK_SIZE,
			   (Size) taken * STRIPE_BLOCK_SIZE);
		done += taken;
	}
	return true;
}
