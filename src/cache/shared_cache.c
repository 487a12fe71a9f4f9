/*
 * shared_cache.c
 *		Authenticated bytes of stripes, and what was unpacked from them, in shared memory.
 *
 * The cache is divided into partitions, each with a lock, a hash table and a ring of entries of
 * any size.  New entries go to the ring's head.  Room is made at its tail, where an entry that has
 * been of use loses some of its worth and moves to the head, and any other goes.  Readers copy
 * what they need under the lock, so there are no pins for an error to leave behind.
 *
 * A scan takes all the free room that it finds, but displaces only a small share of the cache.
 * So a large one flushes nothing, and a table that is scanned again and again gets in by degrees.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "common/pg_prng.h"
#include "miscadmin.h"
#include "port/atomics.h"
#include "storage/lwlock.h"
#include "storage/shmem.h"
#include "utils/guc.h"

#include "cache/shared_cache.h"

#define TRANCHE "dpics cache"
#define MAX_PARTITIONS 128
#define MIN_PARTITION_BYTES ((Size) 2 * 1024 * 1024)

/* Entries begin at multiples of this, and are found by that number. */
#define UNIT 64
#define NO_ENTRY_UNIT PG_UINT32_MAX

/* These two keep the chains short. */
#define BYTES_FOR_BUCKET 512
#define MIN_ENTRY_BYTES 256

/* Parts that are abreast have their buckets in one line of the processor's cache. */
#define LINE_BUCKETS CACHE_PARTS_ABREAST

/* An entry takes no more than this share of its partition. */
#define MAX_ENTRY_SHARE 4

/*
 * Once a reader has added or moved this share of the cache, it is probably too large for it.  A scan
 * then makes no more room, and fetches only for one entry in so many.
 */
#define READER_SHARE 8
#define LATE_ADDITIONS 8

/* Bounds the time under the lock.  The entries have aged all the same, for the next attempt. */
#define MAX_MOVES 32

/* How many more times an entry goes round the ring unused.  A scan's use gives only one. */
#define MAX_WORTH 2

/* The data follows.  One without a key only fills the ring's end. */
typedef struct Entry
{
	CacheKey key;
	uint32 next; /* in its bucket */
	uint32 bytes;
	pg_atomic_uint32 worth; /* readers raise it, and need not all succeed */
	bool has_key;
} Entry;

StaticAssertDecl(sizeof(Entry) % 8 == 0 && sizeof(Entry) <= UNIT, "entries align their data");

/* The ring is in use from "tail" to "head", which count bytes and never wrap. */
typedef struct Partition
{
	uint64 head;
	uint64 tail;
	char padding[UNIT - 2 * sizeof(uint64)];
	uint32 buckets[FLEXIBLE_ARRAY_MEMBER];
} Partition;

static int cache_size_kb;

/* The shape, which follows from the setting. */
static uint32 npartitions;
static uint32 nbuckets;
static Size ring_offset;
static Size ring_bytes;

static char *memory;
static LWLockPadded *locks;

/* The partition that we hold, and the hash of the chunk that led to it. */
static Partition *locked;
static LWLock *held_lock;
static uint64 locked_hash;

void
shared_cache_init(void)
{
	int quarter = (int) Min((int64) NBuffers * (BLCKSZ / 1024) / 4, MAX_KILOBYTES);

	DefineCustomIntVariable("dpics.cache_size", "Shared memory for the chunks of dpics tables.",
							"The default is a quarter of shared_buffers.  0 means none.",
							&cache_size_kb, quarter, 0, MAX_KILOBYTES, PGC_POSTMASTER, GUC_UNIT_KB,
							NULL, NULL, NULL);
}

static Size
work_out_shape(void)
{
	Size bytes = (Size) cache_size_kb * 1024;
	Size partition_bytes;

	if (bytes == 0)
		return 0;
	npartitions = (uint32) Max(Min(bytes / MIN_PARTITION_BYTES, MAX_PARTITIONS), 1);
	partition_bytes = TYPEALIGN_DOWN(UNIT, bytes / npartitions);
	nbuckets = (uint32) TYPEALIGN(LINE_BUCKETS, partition_bytes / BYTES_FOR_BUCKET);
	ring_offset = TYPEALIGN(UNIT, offsetof(Partition, buckets) + nbuckets * sizeof(uint32));
	ring_bytes = partition_bytes - ring_offset;
	return partition_bytes * npartitions;
}

static Partition *
partition_at(uint32 index)
{
	return (Partition *) (memory + index * (ring_offset + ring_bytes));
}

void
shared_cache_request_memory(void)
{
	RequestAddinShmemSpace(work_out_shape());
	RequestNamedLWLockTranche(TRANCHE, MAX_PARTITIONS);
}

void
shared_cache_attach(void)
{
	Size bytes = work_out_shape();
	bool found;

	if (bytes == 0)
		return;
	memory = ShmemInitStruct("dpics cache", bytes, &found);
	locks = GetNamedLWLockTranche(TRANCHE);
	for (uint32 i = 0; !found && i < npartitions; i++)
	{
		Partition *partition = partition_at(i);

		partition->head = partition->tail = 0;
		memset(partition->buckets, 0xFF, nbuckets * sizeof(uint32));
	}
}

Size
shared_cache_bytes(void)
{
	return ring_bytes * npartitions;
}

/* The id is random, so it needs no stirring.  Multiples of the golden ratio spread evenly. */
static inline uint64
hash_chunk(const CacheKey *key)
{
	uint64 id;

	memcpy(&id, key->stripe, sizeof(id));
	return id + key->chunk * UINT64CONST(0x9E3779B97F4A7C15);
}

static inline uint32
scale(uint32 hash, uint32 count)
{
	return (uint32) ((uint64) hash * count >> 32);
}

static void
lock_partition(const CacheKey *key, LWLockMode mode)
{
	uint32 index;

	locked_hash = hash_chunk(key);
	index = scale(locked_hash >> 32, npartitions);
	locked = partition_at(index);
	held_lock = &locks[index].lock;
	LWLockAcquire(held_lock, mode);
}

static inline Entry *
entry_at(Size offset)
{
	return (Entry *) ((char *) locked + ring_offset + offset);
}

static inline Size
entry_size(Size bytes)
{
	return Max(TYPEALIGN(UNIT, sizeof(Entry) + bytes + CACHE_SLACK), MIN_ENTRY_BYTES);
}

static inline uint32 *
bucket_of(const CacheKey *key, uint64 chunk_hash)
{
	uint32 hash = murmurhash32((uint32) chunk_hash + key->part / LINE_BUCKETS);
	uint32 line = scale(hash, nbuckets / LINE_BUCKETS);

	return &locked->buckets[line * LINE_BUCKETS + (hash + key->part) % LINE_BUCKETS];
}

/* The link that leads to the key's entry, or else the end of its chain. */
static inline uint32 *
link_to(const CacheKey *key, uint64 chunk_hash)
{
	uint32 *link = bucket_of(key, chunk_hash);

	while (*link != NO_ENTRY_UNIT)
	{
		Entry *entry = entry_at((Size) *link * UNIT);

		if (memcmp(&entry->key, key, sizeof(CacheKey)) == 0)
			break;
		link = &entry->next;
	}
	return link;
}

void
shared_cache_lock(const CacheKey *key)
{
	if (memory != NULL)
		lock_partition(key, LW_SHARED);
}

void
shared_cache_unlock(void)
{
	if (memory != NULL)
		LWLockRelease(held_lock);
}

const uint8 *
shared_cache_find(const CacheKey *key, const CacheUse *use, uint32 *bytes)
{
	uint32 unit;
	Entry *entry;
	uint32 worth;

	if (memory == NULL)
		return NULL;
	Assert(LWLockHeldByMe(held_lock) && hash_chunk(key) == locked_hash);
	if ((unit = *link_to(key, locked_hash)) == NO_ENTRY_UNIT)
		return NULL;
	entry = entry_at((Size) unit * UNIT);
	worth = pg_atomic_read_u32(&entry->worth);
	if (worth < (use->scans ? 1 : MAX_WORTH))
		pg_atomic_write_u32(&entry->worth, worth + 1);
	*bytes = entry->bytes;
	return (const uint8 *) (entry + 1);
}

void
shared_cache_prefetch_search(const CacheKey *key)
{
	if (memory != NULL)
		__builtin_prefetch(bucket_of(key, locked_hash));
}

/* The first of a chain is mostly the one. */
void
shared_cache_prefetch(const CacheKey *key, const Size *offsets, int count)
{
	uint32 unit;

	if (memory == NULL || (unit = *bucket_of(key, locked_hash)) == NO_ENTRY_UNIT)
		return;
	__builtin_prefetch(entry_at((Size) unit * UNIT));
	for (int i = 0; i < count; i++)
		__builtin_prefetch((char *) (entry_at((Size) unit * UNIT) + 1) + offsets[i]);
}

uint8 *
shared_cache_copy(const CacheKey *key, const CacheUse *use, MemoryContext context, uint32 *bytes)
{
	const uint8 *data;
	uint8 *copy = NULL;

	shared_cache_lock(key);
	if ((data = shared_cache_find(key, use, bytes)) != NULL)
		copy = memcpy(MemoryContextAlloc(context, *bytes + CACHE_SLACK), data, *bytes);
	shared_cache_unlock();
	return copy;
}

/* What an entry of this size would leave unused at the ring's end. */
static Size
gap_before(Size size)
{
	Size rest = ring_bytes - locked->head % ring_bytes;

	return size <= rest ? 0 : rest;
}

/* Returns the offset of so many bytes at the head, which the caller knows to be free. */
static Size
take_from_head(Size size)
{
	Size gap = gap_before(size);

	if (gap > 0)
		entry_at(ring_bytes - gap)->has_key = false;
	locked->head += gap + size;
	return (locked->head - size) % ring_bytes;
}

/*
 * Free the tail's room.  Returns whether its entry has moved to the head instead.  That always
 * fits: the head lies either before the entry, or after it, and can then wrap to before it.
 */
static bool
advance_tail(CacheUse *use)
{
	Size offset = locked->tail % ring_bytes;
	Entry *entry = entry_at(offset);
	uint32 worth;
	uint32 *link;
	Size size;

	if (!entry->has_key)
	{
		locked->tail += ring_bytes - offset;
		return false;
	}
	size = entry_size(entry->bytes);
	worth = pg_atomic_read_u32(&entry->worth);
	link = link_to(&entry->key, hash_chunk(&entry->key));
	locked->tail += size;
	if (worth == 0)
	{
		*link = entry->next;
		return false;
	}
	pg_atomic_write_u32(&entry->worth, worth - 1);
	use->bytes += size;
	offset = take_from_head(size);
	*link = (uint32) (offset / UNIT);
	memmove(entry_at(offset), entry, size);
	return true;
}

static bool
make_room(CacheUse *use, Size size)
{
	bool may_displace =
		use->bytes < shared_cache_bytes() / READER_SHARE ||
		(!use->scans && pg_prng_uint32(&pg_global_prng_state) % LATE_ADDITIONS == 0);
	int moves = 0;

	while (locked->head + gap_before(size) + size - locked->tail > ring_bytes)
	{
		if (!may_displace || moves == MAX_MOVES)
			return false;
		moves += advance_tail(use);
	}
	return true;
}

void
shared_cache_add(const CacheKey *key, CacheUse *use, const void *data, Size bytes)
{
	Size size = entry_size(bytes);

	if (size > ring_bytes / MAX_ENTRY_SHARE)
		return;
	lock_partition(key, LW_EXCLUSIVE);
	if (*link_to(key, locked_hash) == NO_ENTRY_UNIT && make_room(use, size))
	{
		Size offset = take_from_head(size);
		Entry *entry = entry_at(offset);

		entry->key = *key;
		entry->next = NO_ENTRY_UNIT;
		entry->bytes = (uint32) bytes;
		entry->has_key = true;
		pg_atomic_init_u32(&entry->worth, 0);
		memcpy(entry + 1, data, bytes);
		*link_to(key, locked_hash) = (uint32) (offset / UNIT);
		use->bytes += size;
	}
	LWLockRelease(held_lock);
}
