/*
 * audit.c
 *		How often an audit finds damage.
 *
 * A real 4+2 stripe lies in memory.  Some of its blocks get one bit flipped,
 * and every block is challenged once.  As a verdict does not change, the many
 * audits then look their sample's verdicts up.
 */
#include <stdlib.h>
#include <string.h>

#include "evaluate.h"
#include "stripe/sample.h"
#include "stripe/stripe.h"

#define SHARDS 6
#define PARITY 2
#define CHUNKS 3300
#define CHUNK_BYTES 16384
#define AUDITS 10000

typedef struct Volume
{
	uint8_t key[STRIPE_KEY_BYTES];
	StripeInfo info;
	uint64_t blocks; /* of all shards; they are numbered row by row */
	uint8_t *bytes;
	bool *failed;
	uint64_t *sample;
} Volume;

static const double damages[] = {0.001, 0.01, 0.05};

#define DAMAGES (sizeof(damages) / sizeof(damages[0]))

static void *
stripe_alloc(void *unused, size_t size)
{
	return allocate(size);
}

static void
stripe_free(void *unused, void *memory)
{
	free(memory);
}

static const StripeAllocator allocator = {stripe_alloc, stripe_free, NULL};

static uint8_t *
block_at(const Volume *volume, int shard, uint32_t block)
{
	return volume->bytes + ((size_t) block * SHARDS + (size_t) shard) * STRIPE_BLOCK_SIZE;
}

static int
read_blocks(void *volume, int shard, uint32_t block, uint32_t count, uint8_t *buffer)
{
	for (uint32_t i = 0; i < count; i++)
		memcpy(buffer + (size_t) i * STRIPE_BLOCK_SIZE, block_at(volume, shard, block + i),
			   STRIPE_BLOCK_SIZE);
	return (int) count;
}

static void
write_stripe(Volume *volume)
{
	static StripeChunkSize chunks[CHUNKS];
	uint8_t *payload = allocate(volume->info.payload_bytes);
	StripeWriter *writer;
	StripePiece piece;

	for (int i = 0; i < CHUNKS; i++)
		chunks[i] = (StripeChunkSize){1, CHUNK_BYTES};
	fill_random(NULL, payload, volume->info.payload_bytes);
	require(stripe_writer_open(volume->key, &volume->info, chunks, payload, &allocator, &writer) ==
				STRIPE_OK,
			"could not start the stripe");
	do
	{
		require(stripe_writer_next(writer, &piece) == STRIPE_OK, "could not write the stripe");
		for (uint32_t i = 0; i < piece.count * SHARDS; i++)
			memcpy(block_at(volume, (int) (i % SHARDS), piece.block + i / SHARDS),
				   piece.shards[i % SHARDS] + (size_t) (i / SHARDS) * STRIPE_BLOCK_SIZE,
				   STRIPE_BLOCK_SIZE);
	} while (piece.count > 0);
	stripe_writer_close(writer);
	free(payload);
}

static void
challenge_all(Volume *volume)
{
	StripeIo io = {.read = read_blocks, .arg = volume};
	StripeReader *reader;

	require(stripe_reader_open(volume->key, &volume->info, &io, &allocator, &reader) == STRIPE_OK,
			"could not open the stripe");
	for (uint64_t i = 0; i < volume->blocks; i++)
	{
		StripeVerdict verdict;

		require(stripe_challenge(reader, (int) (i % SHARDS), (uint32_t) (i / SHARDS), &verdict) ==
					STRIPE_OK,
				"could not challenge a block");
		require(verdict.ok != volume->failed[i], "a challenge gave the wrong verdict");
	}
	stripe_reader_close(reader);
}

/* Returns the number of damaged blocks. */
static uint64_t
make_volume(Volume *volume, double damage)
{
	StripeGeometry geometry;
	uint64_t damaged;

	volume->info = (StripeInfo){
		.version = STRIPE_FORMAT_VERSION,
		.coding = {SHARDS - PARITY, PARITY, STRIPE_COMPRESSION_NONE, STRIPE_FILTER_SCFMBF},
		.rows = CHUNKS,
		.chunks = CHUNKS,
		.payload_bytes = CHUNKS * CHUNK_BYTES};
	fill_random(NULL, volume->key, sizeof(volume->key));
	fill_random(NULL, volume->info.id, sizeof(volume->info.id));
	require(stripe_geometry(&volume->info, &geometry) == STRIPE_OK, "no such stripe");
	volume->blocks = (uint64_t) geometry.blocks * SHARDS;
	volume->bytes = allocate(volume->blocks * STRIPE_BLOCK_SIZE);
	volume->failed = allocate(volume->blocks * sizeof(bool));
	volume->sample = allocate(volume->blocks * sizeof(uint64_t));
	write_stripe(volume);

	damaged = sample_damaged_blocks(volume->blocks, damage);
	require(sample_draw(volume->blocks, damaged, fill_random, NULL, volume->sample), "no sample");
	for (uint64_t i = 0; i < damaged; i++)
	{
		uint64_t bit = next_random() % ((uint64_t) 8 * STRIPE_BLOCK_SIZE);

		volume->bytes[volume->sample[i] * STRIPE_BLOCK_SIZE + bit / 8] ^= (uint8_t) (1U << bit % 8);
		volume->failed[volume->sample[i]] = true;
	}
	challenge_all(volume);
	return damaged;
}

static void
free_volume(Volume *volume)
{
	free(volume->bytes);
	free(volume->failed);
	free(volume->sample);
}

static void
measure(Volume *volume, double damage, uint64_t damaged, uint64_t size)
{
	int detections = 0;

	for (int audit = 0; audit < AUDITS; audit++)
	{
		bool found = false;

		require(sample_draw(volume->blocks, size, fill_random, NULL, volume->sample), "no sample");
		for (uint64_t i = 0; i < size; i++)
			found |= volume->failed[volume->sample[i]];
		detections += found;
	}
	printf("%g %d %d %d %.4f %.4f\n", damage, (int) volume->blocks, (int) damaged, (int) size,
		   (double) detections / AUDITS, sample_detection(volume->blocks, damaged, size));
}

/* At a range of sizes, or at the one that an audit with 99% confidence chooses. */
static void
run_audits(bool chosen_size)
{
	static const uint64_t sizes[] = {2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000};

	printf("damage blocks damaged sample measured expected\n");
	for (size_t d = 0; d < DAMAGES; d++)
	{
		Volume volume;
		uint64_t damaged = make_volume(&volume, damages[d]);

		if (chosen_size)
			measure(&volume, damages[d], damaged, sample_size(volume.blocks, 0.99, damages[d]));
		for (size_t i = 0; !chosen_size && i < sizeof(sizes) / sizeof(sizes[0]); i++)
			measure(&volume, damages[d], damaged, sizes[i]);
		free_volume(&volume);
	}
}

void
evaluate_detection(void)
{
	run_audits(false);
}

void
evaluate_confidence(void)
{
	run_audits(true);
}
