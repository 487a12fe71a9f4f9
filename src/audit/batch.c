/*
 * batch.c
 *		Block rows that were read from the device in one request for each shard.
 *
 * The kernel does not read ahead for uncached reads, so only large ones reach a
 * disk's speed.  A repair then rebuilds from the blocks that its check has read.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "audit/batch.h"

/* Enough for a full stripe at 4+2. */
#define BATCH_BLOCKS 2048

/* Kept for the transaction, since fresh pages cost as much as reading into them. */
static uint8 *memory;

static void
forget_memory(void *arg)
{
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

static uint8 *
place_of(const BlockBatch *batch, int shard, uint32 block)
{
	return memory + ((Size) shard * batch->rows + (block - batch->first)) * STRIPE_BLOCK_SIZE;
}

uint32
batch_capacity(int shards)
{
	return Min(BATCH_MAX_ROWS, BATCH_BLOCKS / shards);
}

void
batch_load(BlockBatch *batch, ShardFiles *files, ShardSet shards, uint32 first, uint32 rows)
{
	Assert(rows <= batch_capacity(pg_leftmost_one_pos32(shards) + 1));
	reserve_memory();
	*batch = (BlockBatch){.first = first, .rows = rows};
	for (; shards != 0; shards &= shards - 1)
	{
		int shard = pg_rightmost_one_pos32(shards);

		CHECK_FOR_INTERRUPTS();
		batch->held[shard] = shard_read(files, shard, first, rows, place_of(batch, shard, first));
	}
}

bool
batch_get(const BlockBatch *batch, int shard, uint32 block, uint32 count, uint8 *buffer)
{
	if (block < batch->first || block + count > batch->first + batch->held[shard])
		return false;
	memcpy(buffer, place_of(batch, shard, block), (Size) count * STRIPE_BLOCK_SIZE);
	return true;
}
