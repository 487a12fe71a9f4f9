/*
 * read_counts.h
 *		How much each table has read from its tablespaces, and how much it has found cached.
 */
#ifndef DPICS_CACHE_READ_COUNTS_H
#define DPICS_CACHE_READ_COUNTS_H

typedef enum ReadCount
{
	COUNT_BLOCKS_READ,
	COUNT_CHUNKS_READ,
	COUNT_CHUNKS_HIT,
	READ_COUNTS
} ReadCount;

extern void read_counts_init(void);
extern void read_counts_request_memory(void);

/* The caller holds AddinShmemInitLock. */
extern void read_counts_attach(void);

/*
 * For a table of this database.  Blocks that were read and chunks that were found also count as
 * the running query's shared buffers.  The cache must not be locked.
 */
extern void read_counts_add(Oid relation, ReadCount count, int64 amount);

/* Since the server started, without what other backends have done in their present transactions. */
extern void read_counts_get(Oid relation, int64 *counts);

#endif /* DPICS_CACHE_READ_COUNTS_H */
