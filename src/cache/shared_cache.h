/*
 * shared_cache.h
 *		Authenticated bytes of stripes, and what was unpacked from them, in shared memory.
 *
 * A stripe never changes and its id is never used again, so nothing here goes stale.
 */
#ifndef DPICS_CACHE_SHARED_CACHE_H
#define DPICS_CACHE_SHARED_CACHE_H

#include "stripe/stripe.h"

typedef struct CacheKey
{
	uint8 stripe[STRIPE_ID_BYTES];
	uint32 chunk;
	uint32 part; /* 0 for the chunk as it is stored */
} CacheKey;

/* From each multiple of this on, so many parts are abreast. */
#define CACHE_PARTS_ABREAST 16

/* What one reader has done to the cache.  It begins as zeros, but for "scans". */
typedef struct CacheUse
{
	bool scans;
	Size bytes; /* that it has added, or moved to make room */
} CacheUse;

/* So many bytes may be read past the end of an entry. */
#define CACHE_SLACK 8

extern void shared_cache_init(void);
extern void shared_cache_request_memory(void);

/* The caller holds AddinShmemInitLock. */
extern void shared_cache_attach(void);

/* The bytes that it has room for. */
extern Size shared_cache_bytes(void);

/*
 * Lock all entries of the key's chunk, to read them.  It is a lightweight lock, and the last in
 * the order: the caller owes shared_cache_unlock(), and does little more than copy until then.
 */
extern void shared_cache_lock(const CacheKey *key);
extern void shared_cache_unlock(void);

/* An entry of the locked chunk, aligned to 8 bytes, or NULL.  "use" is as the reader's. */
extern const uint8 *shared_cache_find(const CacheKey *key, const CacheUse *use, uint32 *bytes);

/* Have the processor fetch the start of a search for such an entry, or for one abreast of it. */
extern void shared_cache_prefetch_search(const CacheKey *key);

/* Have the processor fetch the start of such an entry, and its data at these offsets. */
extern void shared_cache_prefetch(const CacheKey *key, const Size *offsets, int count);

/* Lock, find and unlock.  Returns a copy in the context, with CACHE_SLACK, or NULL. */
extern uint8 *shared_cache_copy(const CacheKey *key, const CacheUse *use, MemoryContext context,
								uint32 *bytes);

/* Keep a copy, if room can be made.  Nothing may be locked. */
extern void shared_cache_add(const CacheKey *key, CacheUse *use, const void *data, Size bytes);

#endif /* DPICS_CACHE_SHARED_CACHE_H */
