/*
 * batch.h
 *		Block rows that were read from the device in one request for each shard.
 */
#ifndef DPICS_AUDIT_BATCH_H
#define DPICS_AUDIT_BATCH_H

#include "store/shard.h"

#define BATCH_MAX_ROWS 512

/* All zeros is an empty batch. */
typedef struct BlockBatch
{
	uint32 first;
	uint32 rows;
	uint32 held[STRIPE_MAX_SHARDS]; /* blocks from "first" on */
} BlockBatch;

/* The most rows that a batch of so many shards can have. */
extern uint32 batch_capacity(int shards);

/*
 * Read these rows of these shards, as far as that works.  All batches share their
 * memory, so this spoils any other, as does the end of the transaction.
 */
extern void batch_load(BlockBatch *batch, ShardFiles *files, ShardSet shards, uint32 first,
					   uint32 rows);

/* Copy blocks out, if the batch has them all. */
extern bool batch_get(const BlockBatch *batch, int shard, uint32 block, uint32 count,
					  uint8 *buffer);

#endif /* DPICS_AUDIT_BATCH_H */
