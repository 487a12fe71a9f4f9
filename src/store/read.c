/*
 * read.c
 *		Reading chunks, through a cache of stripe readers.
 *
 * Stripes never change and their ids are never reused, so a reader's keys and
 * chunk directory need no invalidation.  Blocks, descriptors and what is known
 * of failures last for one statement at most: the next one sees the disks as
 * they are then.
 */
#include "postgres.h"

#include "access/xact.h"
#include "lib/ilist.h"
#include "port/pg_bitutils.h"
#include "utils/hsearch.h"
#include "utils/memutils.h"

#include "cache/cache.h"
#include "disk/disk.h"
#include "health/health.h"
#include "store/read.h"
#include "store/report.h"
#include "store/spare.h"

/* Bounds on the readers without their buffers, and on those that keep buffers. */
#define MAX_READERS 1024
#define MAX_IDLE_BYTES (8 * 1024 * 1024)
#define MAX_BUSY_READERS 4

/* More than a reader's buffers hold at once. */
#define LONG_READ_BYTES (1024 * 1024)

/* A scan gains little from a kept reader, and its memory shall not grow with the table. */
#define MAX_SCANNED_READERS 8

typedef struct CachedReader
{
	uint8 id[STRIPE_ID_BYTES]; /* the hash key */
	dlist_node node;		   /* in one of the three lists, the latest first */
	bool busy;
	bool fetched; /* has it served anything but scans? */
	bool spent;	  /* are the blocks in its buffers unlikely to be asked for again? */
	bool resumed; /* has it been idle in between, in its round? */
	size_t idle_bytes;
	StripeReader *reader;
	ShardFiles *files;
	uint64 round;	   /* to which "reported" and the files' failures belong */
	ShardSet reported; /* as bad, in that round */
} CachedReader;

/* What the present call has met. */
typedef struct Findings
{
	uint32 blocks_read;

	/* The bad ones. */
	ShardSet shards;
	uint32 blocks[STRIPE_MAX_SHARDS];
} Findings;

static MemoryContext cache_context;
static HTAB *cache;
static dlist_head busy_readers = DLIST_STATIC_INIT(busy_readers);
static dlist_head idle_readers = DLIST_STATIC_INIT(idle_readers);
static dlist_head scanned_readers =
	DLIST_STATIC_INIT(scanned_readers); /* idle, and not "fetched" */
static int busy_count;
static int scanned_count;
static size_t idle_bytes;

/* A round ends with the statement or the transaction. */
static uint64 round_number = 1;
static TimestampTz round_statement;

static Findings findings;

static int
read_blocks(void *arg, int shard, uint32_t block, uint32_t count, uint8_t *buffer)
{
	uint32 got = shard_read(arg, shard, block, count, buffer);

	findings.blocks_read += got;
	if (got == 0 && shard_open_failure(arg, shard) != SHARD_FILE_OK)
		return STRIPE_READ_ABSENT;
	return (int) got;
}

static void
prefetch_blocks(void *arg, int shard, uint32_t block, uint32_t count)
{
	shard_prefetch(arg, shard, block, count);
}

static void
note_bad_block(void *arg, int shard, uint32_t block, StripeProblem problem)
{
	if (!(findings.shards & SHARD_BIT(shard)))
		findings.blocks[shard] = 0;
	findings.shards |= SHARD_BIT(shard);
	findings.blocks[shard]++;
}

/* Take a reader that is not busy out of its list. */
static void
end_idleness(CachedReader *entry)
{
	dlist_delete(&entry->node);
	if (entry->fetched)
		idle_bytes -= entry->idle_bytes;
	else
		scanned_count--;
}

static void
evict_oldest(dlist_head *readers)
{
	CachedReader *entry = dlist_tail_element(CachedReader, node, readers);

	end_idleness(entry);
	stripe_reader_close(entry->reader);
	shard_files_close(entry->files);
	hash_search(cache, entry->id, HASH_REMOVE, NULL);
}

static void
make_idle(CachedReader *entry)
{
	stripe_reader_trim(entry->reader);
	entry->busy = false;
	entry->spent = false;
	busy_count--;
	dlist_delete(&entry->node);
	dlist_push_head(entry->fetched ? &idle_readers : &scanned_readers, &entry->node);
	if (entry->fetched)
	{
		entry->idle_bytes = stripe_reader_memory(entry->reader);
		idle_bytes += entry->idle_bytes;
	}
	else if (++scanned_count > MAX_SCANNED_READERS)
		evict_oldest(&scanned_readers);
}

static void
limit_busy_readers(int limit)
{
	while (busy_count > limit)
		make_idle(dlist_tail_element(CachedReader, node, &busy_readers));
}

void
read_end_transaction(void)
{
	limit_busy_readers(0);
	round_number++;
}

void
read_free_buffers(void)
{
	limit_busy_readers(0);
	spare_free_all();
}

static void
create_cache(void)
{
	HASHCTL control = {.keysize = STRIPE_ID_BYTES, .entrysize = sizeof(CachedReader)};

	cache_context =
		AllocSetContextCreate(TopMemoryContext, "dpics readers", ALLOCSET_DEFAULT_SIZES);
	control.hcxt = cache_context;
	cache = hash_create("dpics readers", 64, &control, HASH_ELEM | HASH_BLOBS | HASH_CONTEXT);
}

/* The new reader is in no list yet. */
static CachedReader *
add_reader(const StoredStripe *stripe)
{
	StripeAllocator allocator = spare_allocator(cache_context);
	StripeIo io = {read_blocks, prefetch_blocks, note_bad_block, NULL};
	MemoryContext caller;
	StripeReader *reader;
	StripeStatus status;
	CachedReader *entry;

	while (!dlist_is_empty(&idle_readers) &&
		   (idle_bytes > MAX_IDLE_BYTES || hash_get_num_entries(cache) >= MAX_READERS))
		evict_oldest(&idle_readers);

	caller = MemoryContextSwitchTo(cache_context);
	io.arg = shard_files_open(stripe, false);
	MemoryContextSwitchTo(caller);
	status = stripe_reader_open(stripe->key, &stripe->info, &io, &allocator, &reader);
	if (status != STRIPE_OK)
	{
		shard_files_close(io.arg);
		stored_raise(stripe, status);
	}

	entry = hash_search(cache, stripe->info.id, HASH_ENTER, NULL);
	memset(&entry->node, 0, sizeof(CachedReader) - offsetof(CachedReader, node));
	entry->reader = reader;
	entry->files = io.arg;
	return entry;
}

static CachedReader *
get_reader(const StoredStripe *stripe, bool sequential)
{
	CachedReader *entry;

	if (cache == NULL)
		create_cache();
	if (round_statement != GetCurrentStatementStartTimestamp())
	{
		round_statement = GetCurrentStatementStartTimestamp();
		read_end_transaction();
	}

	/* Before the search, as this may evict any idle reader. */
	if (!dlist_is_empty(&busy_readers))
	{
		CachedReader *latest = dlist_head_element(CachedReader, node, &busy_readers);

		if (latest->spent && memcmp(latest->id, stripe->info.id, STRIPE_ID_BYTES) != 0)
			make_idle(latest);
	}
	entry = hash_search(cache, stripe->info.id, HASH_FIND, NULL);
	if (entry == NULL)
		entry = add_reader(stripe);
	else if (entry->busy)
		dlist_delete(&entry->node);
	else
		end_idleness(entry);
	entry->resumed = entry->round == round_number && (entry->resumed || !entry->busy);
	busy_count += !entry->busy;
	entry->busy = true;
	entry->fetched |= !sequential;
	dlist_push_head(&busy_readers, &entry->node);
	limit_busy_readers(MAX_BUSY_READERS);

	if (entry->round != round_number)
	{
		entry->round = round_number;
		entry->reported = 0;
		shard_files_retry(entry->files);
	}
	return entry;
}

/* Those of the shards that failed although their tablespace is there. */
static ShardSet
damaged_among(const StoredStripe *stripe, const CachedReader *entry, ShardSet shards)
{
	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if (shard_open_failure(entry->files, shard) == SHARD_FILE_AWAY)
			shards &= ~SHARD_BIT(shard);
	return shards;
}

static void
count_findings(const StoredStripe *stripe, const CachedReader *entry)
{
	ShardSet damaged = damaged_among(stripe, entry, findings.shards);

	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if (damaged & SHARD_BIT(shard))
			health_count(stripe->tablespaces[shard], HEALTH_BLOCKS_DAMAGED, findings.blocks[shard]);
}

static bool
is_large(const StripeChunk *chunk)
{
	return chunk->rows == 1 && chunk->bytes >= LARGE_CHUNK_BYTES;
}

/*
 * A large row is cached by itself.  A scan leaves a large stripe for good, often after chunks
 * that the shared cache gave it, unless it has shown that it goes back and forth.
 */
static bool
spends_reader(const CachedReader *entry, const StoredStripe *stripe, const StripeChunk *chunk,
			  bool sequential)
{
	if (!sequential)
		return is_large(chunk);
	return chunk->bytes >= LONG_READ_BYTES ||
		   (stripe->info.payload_bytes >= LONG_READ_BYTES &&
			(!entry->resumed || chunk->first_row + chunk->rows == stripe->info.rows));
}

static StripeStatus
read_rows(CachedReader *entry, const StoredStripe *stripe, const ReadRequest *request,
		  StripeChunk *chunk)
{
	StripeStatus status =
		stripe_read_part(entry->reader, request->place, request->from, request->sequential, chunk);

	if (status == STRIPE_OK && request->from == 0 && chunk->given < chunk->bytes &&
		!is_large(chunk))
		status = stripe_read_chunk(entry->reader, request->place, request->sequential, chunk);
	entry->spent = spends_reader(entry, stripe, chunk, request->sequential);
	return status;
}

bool
store_read(const StoredStripe *stripe, const ReadRequest *request, StripeChunk *chunk)
{
	CachedReader *entry = get_reader(stripe, request->sequential);
	StripeStatus status;
	ShardSet news;

	findings.shards = 0;
	findings.blocks_read = 0;
	if (request->kind == READ_ROWS)
		status = read_rows(entry, stripe, request, chunk);
	else if (request->kind == READ_PROBE)
		status = stripe_probe(entry->reader, request->place, chunk);
	else if (request->kind == READ_EXTRA)
		status = stripe_read_extra(entry->reader, request->place, chunk);
	else
		status = stripe_read_directory(entry->reader, chunk);
	read_counts_add(stripe->storage.relation, COUNT_BLOCKS_READ, findings.blocks_read);
	if (status == STRIPE_OK && findings.shards == 0)
		return true;
	if (status != STRIPE_OK && status != STRIPE_LOST)
		stored_raise(stripe, status);

	/* What could be decoded from a stripe that was removed meanwhile is right all the same. */
	news = findings.shards & ~entry->reported;
	if ((news != 0 || status == STRIPE_LOST) && !request->in_use(stripe, request->arg))
		return status == STRIPE_OK;

	entry->reported |= news;
	count_findings(stripe, entry);
	news = damaged_among(stripe, entry, news);
	health_note_damage(stripe, (Damage){.bad = news, .coded = news});
	if (status == STRIPE_LOST)
	{
		StripeLoss loss = stripe_last_loss(entry->reader);
		ShardSet damaged = damaged_among(stripe, entry, loss.failed);

		health_note_damage(stripe, (Damage){damaged, damaged, damaged, .lost = true});
		if (!request->lost_ok)
			report_lost_rows(stripe, loss);
		chunk->data = NULL;
		chunk->bytes = 0;
	}
	else
		report_degraded_read(stripe, findings.shards);
	return true;
}
