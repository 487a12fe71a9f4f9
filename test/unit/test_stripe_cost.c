/*
 * test_stripe_cost.c
 *		What a stripe costs in space, reads and memory, and that failures leak nothing.
 */
#include "shards.h"

#define FULL_BYTES (8 * 1024 * 1024)
#define FULL_CHUNKS 2000

static StripeGeometry
geometry_of(StripeCoding coding, uint32_t bytes, uint32_t chunks)
{
	StripeInfo info = {{0}, STRIPE_FORMAT_VERSION, coding, chunks, chunks, bytes};
	StripeGeometry geometry = {0};

	stripe_geometry(&info, &geometry);
	return geometry;
}

static void
test_space(StripeFilter filter)
{
	uint32_t blocks = geometry_of(shards_coding(4, 2, filter), FULL_BYTES, FULL_CHUNKS).blocks;
	double overhead = 4.0 * blocks * BLOCK / FULL_BYTES - 1;
	bool small = true;

	for (int data = 1; data < STRIPE_MAX_SHARDS; data++)
	{
		for (int parity = 1; data + parity <= STRIPE_MAX_SHARDS; parity++)
			small &= geometry_of(shards_coding(data, parity, filter), 10, 1).blocks == 2;
	}
	tap_ok(small, "one small row takes two blocks a shard, under any code");
	tap_ok(overhead > 0 && overhead < 0.02, "8 MB at 4+2 take %.2f%% more than the code demands",
		   100 * overhead);
}

static void
test_lookups(Shards *shards)
{
	StripeReader *reader = shards_open(shards);
	uint64_t seed = 1;
	StripeChunk chunk;
	bool passed = stripe_read_chunk(reader, 0, false, &chunk) == STRIPE_OK;

	shards_clear_counts(shards);
	for (int i = 0; i < 1000; i++)
		passed &= stripe_read_chunk(reader, tap_random_below(&seed, shards->info.rows), false,
									&chunk) == STRIPE_OK;
	tap_ok(passed && shards->reads < 1060 && shards->blocks_read < 1700 &&
			   shards->blocks_prefetched == 0,
		   "1000 lookups take %u reads of %u blocks", shards->reads, shards->blocks_read);
	tap_ok(stripe_reader_memory(reader) < 200000 && shards->allocated < 200000,
		   "and the reader holds %zu bytes", stripe_reader_memory(reader));
	stripe_reader_trim(reader);
	tap_ok(shards->allocated < 30000 && shards_scan(shards, reader, false) == 0,
		   "trimmed, it is small and works on");
	tap_ok(stripe_read_chunk(reader, shards->info.rows, false, &chunk) == STRIPE_INVALID,
		   "a row past the end is refused");
	stripe_reader_close(reader);
}

static void
test_bulk_reads(Shards *shards)
{
	uint32_t blocks = shards->geometry.blocks;
	uint32_t runs = 4 * (blocks / 16 + 2);
	uint32_t *bad = tap_alloc(blocks * sizeof(uint32_t));
	StripeReader *reader = shards_open(shards);

	for (uint32_t gone = 0; gone <= 0xC; gone += 3)
	{
		shards_clear_counts(shards);
		shards->absent = gone;
		tap_ok(shards_scan_afresh(shards, true) == 0 && shards->reads <= runs + 8 &&
				   shards->blocks_read <= 4 * blocks + 8 &&
				   shards->blocks_prefetched >= 4 * shards->geometry.coded_blocks,
			   "a scan without shards 0x%x reads l shards once, and announces it", gone);
	}

	shards_restore(shards);
	tap_ok(stripe_check(reader, STRIPE_ALL_SHARDS, 0, blocks, bad) == STRIPE_OK &&
			   shards->blocks_read == 6 * blocks + 2 && shards->blocks_prefetched == 6 * blocks &&
			   shards->reads <= runs * 6 / 4 + 8,
		   "a check reads each block once, in large pieces");

	shards_clear_counts(shards);
	shards_remove(shards, 0x2);
	for (uint32_t block = 0; block < blocks; block++)
		bad[block] = 0x2;
	tap_ok(stripe_rebuild(reader, 0, blocks, bad, shards_put, shards) == STRIPE_OK &&
			   shards->blocks_read <= 4 * blocks && shards->reads <= runs + 4 &&
			   shards->puts <= runs / 4 + 2 &&
			   memcmp(shards->stored[1], shards->written[1], blocks * BLOCK) == 0,
		   "rebuilding a shard reads l others, and writes in large pieces");
	stripe_reader_close(reader);
	free(bad);
}

static void
test_extreme_chunks(void)
{
	Shards *shards = shards_create(shards_coding(3, 2, 0), 3000000, 1, 2);

	shards_remove(shards, 0x5);
	tap_ok(shards_scan_afresh(shards, false) == 0 &&
			   shards->blocks_read <= 3 * (shards->geometry.blocks + 16),
		   "one huge chunk is decoded without reading blocks over and over");
	shards_destroy(shards);

	shards = shards_create(shards_coding(3, 2, 0), 0, 30000, 3);
	shards_remove(shards, 0x5);
	tap_ok(shards_scan_afresh(shards, true) == 0, "a stripe of many empty chunks works");
	shards_destroy(shards);
}

typedef struct Session
{
	Shards *shards;
	StripeWriter *writer;
	StripeReader *reader;
	uint32_t bad[64];
} Session;

/* Every operation once, on a stripe that has lost a shard and its filters. */
static StripeStatus
run_session(Session *session)
{
	Shards *shards = session->shards;
	uint32_t blocks = shards->geometry.blocks;
	StripeAllocator allocator = shards_allocator(shards);
	StripeStatus status = STRIPE_OK;
	StripeChunk chunk;

	shards_restore(shards);
	if (session->writer == NULL)
		status = stripe_writer_open(shards->key, &shards->info, shards->chunks, shards->payload,
									&allocator, &session->writer);
	if (status == STRIPE_OK)
		status = shards_drain(shards, session->writer);
	if (status == STRIPE_OK && session->reader == NULL)
		status = shards_try_open(shards, &session->reader);

	memset(shards->stored[0], 0, blocks * BLOCK);
	shards->io_errors[blocks - 1] = shards_all(shards);
	for (uint32_t row = 0; row < shards->info.rows && status == STRIPE_OK; row += 3)
		status = stripe_read_chunk(session->reader, row, row > 3, &chunk);
	if (status == STRIPE_OK)
		status = stripe_check(session->reader, STRIPE_ALL_SHARDS, 0, blocks, session->bad);
	if (status == STRIPE_OK)
		status = stripe_rebuild(session->reader, 0, blocks, session->bad, shards_put, shards);
	return status;
}

static bool
session_is_cut_short(Session *session, bool jump)
{
	static jmp_buf escape;

	session->shards->escape = jump ? &escape : NULL;
	if (setjmp(escape) != 0)
		return true;
	return run_session(session) == STRIPE_NO_MEMORY;
}

/* Fails each callback in turn.  The sanitizer sees whatever leaks from libcrypto. */
static void
test_failing_callbacks(bool jump)
{
	Shards *shards = shards_create(shards_coding(2, 1, 0), 35 * BODY, 6, 4);
	bool recovered = true;
	int failures = 0;

	for (bool struck = true; struck; failures += struck)
	{
		Session session = {.shards = shards};

		shards->countdown = failures + 1;
		struck = session_is_cut_short(&session, jump);
		recovered &= struck == (shards->countdown == 0);
		shards->countdown = 0;
		recovered &= session.reader == NULL || shards_scan(shards, session.reader, true) == 0;
		recovered &= run_session(&session) == STRIPE_OK && shards_intact(shards);
		stripe_writer_close(session.writer);
		stripe_reader_close(session.reader);
		recovered &= shards->allocated == 0;
	}
	tap_ok(recovered && failures > 10, "after %s at any of %d points, all works on and is freed",
		   jump ? "a longjmp" : "a lack of memory", failures);
	shards_destroy(shards);
}

int
main(void)
{
	Shards *full = shards_create(shards_coding(4, 2, 0), FULL_BYTES, FULL_CHUNKS, 1);

	test_space(STRIPE_FILTER_SCFMBF);
	test_space(STRIPE_FILTER_BLOOM);
	tap_ok(full->peak_allocated < FULL_BYTES / 8, "writing 8 MB takes %zu bytes of memory",
		   full->peak_allocated);
	test_lookups(full);
	test_bulk_reads(full);
	shards_destroy(full);

	test_extreme_chunks();
	test_failing_callbacks(false);
	test_failing_callbacks(true);
	return tap_done();
}
