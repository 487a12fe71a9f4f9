/*
 * block_batch.h
 *		Blocks that are read from the device ahead of their use.
 */
#ifndef DPICS_AUDIT_BLOCK_BATCH_H
#define DPICS_AUDIT_BLOCK_BATCH_H

#include "base/base.h"
#include "disk/disk.h"

#define BATCH_MAX_ROWS 512

/* Only the latest batch holds blocks, and only for the transaction.  Zero holds none. */
typedef uint64 BlockBatch;

/* The most rows of so many shards that a batch can hold. */
extern uint32 batch_capacity(int shards);

extern BlockBatch batch_begin(void);

/* Start reading these rows of these shards, lowest rows first, as far as there is room. */
extern void batch_add(BlockBatch batch, ShardFiles *files, ShardSet shards, uint32 first,
					  uint32 rows);

/* Wait for blocks and copy them out.  Returns false unless the batch has them all. */
extern bool batch_get(BlockBatch batch, int shard, uint32 block, uint32 count, uint8 *buffer);

#endif /* DPICS_AUDIT_BLOCK_BATCH_H */
