/*
 * test_stripe_format.c
 *		The stored bytes of a stripe, as docs/format.md gives them.
 */
#include <isa-l/erasure_code.h>
#include <openssl/evp.h>

#include "filter/bits.h"
#include "shards.h"

/* The inputs of the reference vectors. */
static Shards *
reference_stripe(uint32_t version, StripeCoding coding, uint32_t chunks)
{
	Shards *shards = shards_create(coding, chunks * 3000, chunks, 0);

	for (int i = 0; i < STRIPE_KEY_BYTES; i++)
		shards->key[i] = (uint8_t) i;
	for (int i = 0; i < STRIPE_ID_BYTES; i++)
		shards->info.id[i] = (uint8_t) (0xA0 + i);
	for (uint32_t i = 0; i < shards->info.payload_bytes; i++)
		shards->payload[i] = (uint8_t) (i % 251);
	for (uint32_t i = 0; i < chunks; i++)
		shards->chunks[i] = (StripeChunkSize){.rows = 10, .bytes = 3000};
	shards->info.version = version;
	shards->info.rows = 10 * chunks;
	shards_write(shards);
	return shards;
}

/*
 * Redo and repair write these bytes again, under the nonces they had.  So a build
 * that changes them, through the filters too, needs a new format version.
 */
static void
test_vector(uint32_t version, StripeCoding coding, uint32_t chunks, uint32_t blocks,
			const char *expected)
{
	Shards *shards = reference_stripe(version, coding, chunks);
	EVP_MD_CTX *context = EVP_MD_CTX_new();
	uint8_t hash[32];
	char hex[17];

	EVP_DigestInit_ex(context, EVP_sha256(), NULL);
	for (int shard = 0; shard < shards->geometry.shards; shard++)
		EVP_DigestUpdate(context, shards->written[shard], shards->geometry.blocks * BLOCK);
	EVP_DigestFinal_ex(context, hash, NULL);
	EVP_MD_CTX_free(context);
	for (size_t i = 0; i < 8; i++)
		snprintf(hex + 2 * i, 3, "%02x", hash[i]);
	tap_ok(shards->geometry.blocks == blocks && strcmp(hex, expected) == 0,
		   "reference %d+%d, filter %d, %u chunks: %u blocks, %s", coding.data_shards,
		   coding.parity_shards, coding.filter, chunks, shards->geometry.blocks, hex);
	shards_destroy(shards);
}

static void
documented_key(const Shards *shards, uint8_t use, uint8_t *key)
{
	uint8_t purpose[41] = {'D', 'P', 'I', 'C', use};

	memcpy(purpose + 5, shards->info.id, 16);
	if (use != 1)
	{
		bits_store(purpose + 21, 4, shards->info.version);
		memcpy(purpose + 25, &shards->info.coding, 4);
		bits_store(purpose + 29, 4, shards->info.rows);
		bits_store(purpose + 33, 4, shards->info.chunks);
		bits_store(purpose + 37, 4, shards->info.payload_bytes);
	}
	cipher_derive(shards->key, purpose, sizeof(purpose), key);
}

/* Decrypts a block into "body", or encrypts it from there, under the header that it has. */
static bool
documented_cipher(const Shards *shards, uint8_t *block, uint8_t *body, bool encrypting)
{
	size_t start = block[13] == 1 ? 48 : 32;
	CipherBinding binding = {.clear = block, .clear_size = 16};
	uint8_t key[32];
	Cipher cipher;
	bool done;

	memcpy(binding.nonce, block + 4, 12);
	documented_key(shards, block[13], key);
	cipher_start(&cipher, key);
	if (encrypting)
		done = cipher_encrypt(&cipher, &binding, body, BLOCK - start, block + start, block + 16);
	else
		done = cipher_decrypt(&cipher, &binding, block + start, BLOCK - start, block + 16, body) ==
			   CIPHER_OK;
	cipher_stop(&cipher);
	return done;
}

static void
documented_points(const Shards *shards, uint8_t *points)
{
	uint8_t seed[32];

	documented_key(shards, 3, seed);
	for (int i = 0; i < 256; i++)
		points[i] = (uint8_t) i;
	for (int i = 0; i < 32; i++)
	{
		uint8_t *other = &points[i + seed[i] % (256 - i)];
		uint8_t swapped = *other;

		*other = points[i];
		points[i] = swapped;
	}
}

/* Reads a 2+1 stripe of 20 coded rows by the text of the manual, without stripe/. */
static void
test_documented_layout(void)
{
	Shards *shards = reference_stripe(1, shards_coding(2, 1, 0), 105);
	uint8_t *stream = tap_alloc(40 * BODY);
	uint8_t *expected = tap_alloc(40 * BODY);
	uint8_t points[256];
	bool decrypted = shards->geometry.coded_blocks == 20;
	bool parity_right = true;

	documented_points(shards, points);
	for (uint32_t row = 0; row < 20; row++)
	{
		uint8_t *first = stream + (row < 16 ? row : row + 16) * BODY;
		uint8_t *second = first + (row < 16 ? 16 : 4) * BODY;
		uint8_t parity[BODY];

		decrypted &= documented_cipher(shards, shards_block(shards, 0, row), first, false) &&
					 documented_cipher(shards, shards_block(shards, 1, row), second, false) &&
					 documented_cipher(shards, shards_block(shards, 2, row), parity, false);
		for (size_t i = 0; decrypted && i < BODY; i++)
			parity_right &= parity[i] == (gf_mul(first[i], gf_inv(points[2] ^ points[0])) ^
										  gf_mul(second[i], gf_inv(points[2] ^ points[1])));
	}
	memcpy(expected, shards->payload, shards->info.payload_bytes);
	for (size_t i = 0; i < 105; i++)
	{
		bits_store(expected + shards->info.payload_bytes + 8 * i, 4, 10 * (i + 1));
		bits_store(expected + shards->info.payload_bytes + 8 * i + 4, 4, 3000 * (i + 1));
	}
	tap_ok(decrypted && memcmp(stream, expected, 40 * BODY) == 0,
		   "the data shards hold the payload, the directory and zeros, as documented");
	tap_ok(decrypted && parity_right, "parity is the documented sum");
	free(expected);
	free(stream);
	shards_destroy(shards);
}

/* Looks for each coded block of the same stripe in the filters that its last shard holds. */
static void
test_documented_filters(void)
{
	Shards *shards = reference_stripe(1, shards_coding(2, 1, STRIPE_FILTER_SCFMBF), 105);
	uint8_t body[BODY];
	uint8_t key[32];
	ScfmbfShape sbf_shape;
	ScfmbfShape rbf_shape;
	Cipher cipher;
	bool found = documented_cipher(shards, shards_block(shards, 2, 20), body, false);

	scfmbf_shape(&sbf_shape, 6, 28, 4, 0);
	scfmbf_shape(&rbf_shape, 2, 28, 4, 0);
	documented_key(shards, 2, key);
	cipher_start(&cipher, key);
	for (size_t i = 0; i < 60 && found; i++)
	{
		const uint8_t *block = shards_block(shards, (int) i % 3, i / 3);
		const uint8_t *sbf = body + 16 + i % 3 * (1 + sbf_shape.bytes);
		const uint8_t *rbf = body + 16 + 3 * (1 + sbf_shape.bytes) + i / 3 * (1 + rbf_shape.bytes);
		CipherBinding binding = {.clear = block, .clear_size = BLOCK};
		uint8_t digest[16];

		memcpy(binding.nonce, block + 4, 12);
		found = cipher_encrypt(&cipher, &binding, NULL, 0, NULL, digest) &&
				scfmbf_contains(&sbf_shape, sbf + 1, filter_hash(digest, 8, sbf[0])) &&
				scfmbf_contains(&rbf_shape, rbf + 1, filter_hash(digest + 8, 8, rbf[0]));
	}
	tap_ok(found, "each block's digest is in its SBF and RBF, as documented");
	cipher_stop(&cipher);
	shards_destroy(shards);
}

/* A payload of zeros shows any plain text, and any key stream that is used twice. */
static void
test_blocks(void)
{
	Shards *shards = shards_create(shards_coding(1, 2, 0), 20 * BODY, 1, 1);
	static const uint8_t zeros[8];
	uint32_t blocks = shards->geometry.blocks;
	bool headers = true;
	bool opaque = true;

	memset(shards->payload, 0, shards->info.payload_bytes);
	shards_write(shards);
	for (uint32_t i = 0; i < 3 * blocks; i++)
	{
		const uint8_t *block = shards_block(shards, (int) i % 3, i / 3);

		headers &= memcmp(block, "DPIC\2\0\0\0", 8) == 0 && bits_load(block + 8, 4) == i / 3 &&
				   block[12] == i % 3 && block[13] == (i / 3 == blocks - 1) && block[14] == 0 &&
				   block[15] == 0;
		opaque &= memmem(block + 16, BLOCK - 16, zeros, 8) == NULL &&
				  memmem(block, BLOCK, shards->key, 8) == NULL;
		for (uint32_t j = 0; j < i; j++)
			opaque &= memcmp(block + 4096, shards_block(shards, (int) j % 3, j / 3) + 4096, 8) != 0;
	}
	tap_ok(headers, "each header names its place, and has zeros in bytes 14 and 15");
	tap_ok(opaque, "no block shows plain text or the key, or shares a key stream");
	shards_destroy(shards);
}

static void
test_determinism(void)
{
	Shards *first = shards_create(shards_coding(5, 3, 1), 100001, 17, 2);
	Shards *second = shards_create(shards_coding(5, 3, 1), 100001, 17, 2);
	bool same = true;

	/* This changes the dirt that the allocator leaves in memory. */
	second->peak_allocated += 100;
	shards_write(second);
	for (int shard = 0; shard < 8; shard++)
		same &= memcmp(first->written[shard], second->written[shard],
					   first->geometry.blocks * BLOCK) == 0;
	tap_ok(same, "the same inputs give the same shards, whatever memory held before");
	shards_destroy(first);
	shards_destroy(second);
}

/* Forgets all but the key, and learns the rest from each shard that is left. */
static bool
recovers_from(Shards *shards, uint32_t left)
{
	StripeInfo original = shards->info;
	bool recovered = true;

	shards_restore(shards);
	shards_remove(shards, shards_all(shards) & ~left);
	for (; left != 0; left &= left - 1)
	{
		int shard = __builtin_ctz(left);
		const uint8_t *last = shards_block(shards, shard, shards->geometry.blocks - 1);
		int described = -1;

		memset(&shards->info, 0, sizeof(StripeInfo));
		recovered &= stripe_describe(shards->key, last, &shards->info, &described) == STRIPE_OK &&
					 described == shard && memcmp(&shards->info, &original, sizeof(original)) == 0;
	}
	return recovered && shards_scan_afresh(shards, true) == 0;
}

static void
test_description(void)
{
	Shards *shards = shards_create((StripeCoding){4, 2, STRIPE_COMPRESSION_ZSTD, 1}, 90000, 30, 3);
	uint8_t *last = shards_block(shards, 0, shards->geometry.blocks - 1);
	uint8_t body[BODY];
	StripeInfo info;
	int recovered = 0;
	int shard;

	for (uint32_t left = 0; left < 64; left++)
		recovered += __builtin_popcount(left) == 4 && recovers_from(shards, left);
	tap_ok(recovered == 15, "the key and any 4 of 6 shards are enough to read the stripe");

	shards_restore(shards);
	tap_ok(stripe_describe(shards->key, shards_block(shards, 0, 0), &info, &shard) == STRIPE_LOST,
		   "a coded block describes nothing");
	shards->key[0] ^= 1;
	tap_ok(stripe_describe(shards->key, last, &info, &shard) == STRIPE_LOST &&
			   shards_scan_afresh(shards, true) == 30,
		   "nothing opens under another key");
	shards->key[0] ^= 1;
	shards->info.payload_bytes--;
	tap_ok(shards_scan_afresh(shards, true) == 30, "nor under a wrong description");
	shards->info.payload_bytes++;

	documented_cipher(shards, last, body, false);
	last[4] = STRIPE_FORMAT_VERSION + 1;
	tap_ok(stripe_describe(shards->key, last, &info, &shard) == STRIPE_LOST,
		   "a damaged version is damage");
	documented_cipher(shards, last, body, true);
	tap_ok(stripe_describe(shards->key, last, &info, &shard) == STRIPE_NEWER_VERSION,
		   "an authentic newer version is refused as such");
	shards_destroy(shards);
}

/* Do the geometry, the reader and the writer all refuse this info in that way? */
static bool
refused(Shards *shards, StripeInfo info, StripeStatus expected)
{
	StripeAllocator allocator = shards_allocator(shards);
	StripeIo io = {.read = shards_read, .arg = shards};
	StripeGeometry geometry;
	StripeReader *reader;
	StripeWriter *writer;

	return stripe_geometry(&info, &geometry) == expected &&
		   stripe_reader_open(shards->key, &info, &io, &allocator, &reader) == expected &&
		   stripe_writer_open(shards->key, &info, shards->chunks, shards->payload, &allocator,
							  &writer) == expected &&
		   reader == NULL && writer == NULL;
}

static void
test_refusals(void)
{
	static const StripeInfo invalid[] = {
		{{0}, 0, {2, 1, 0, 0}, 1, 1, 1},
		{{0}, 1, {0, 1, 0, 0}, 1, 1, 1},
		{{0}, 1, {2, 0, 0, 0}, 1, 1, 1},
		{{0}, 1, {30, 3, 0, 0}, 1, 1, 1},
		{{0}, 1, {2, 1, 3, 0}, 1, 1, 1},
		{{0}, 1, {2, 1, 0, 2}, 1, 1, 1},
		{{0}, 1, {2, 1, 0, 0}, 1, 0, 1},
		{{0}, 1, {2, 1, 0, 0}, 1, 2, 1},
		{{0}, 1, {2, 1, 0, 0}, UINT32_MAX, UINT32_MAX, 1},
		{{0}, 1, {2, 1, 0, 0}, 1, 1, STRIPE_MAX_PAYLOAD_BYTES + 1},
	};
	Shards *shards = shards_create(shards_coding(2, 1, 0), 100, 2, 4);
	StripeAllocator allocator = shards_allocator(shards);
	StripeChunkSize good[] = {shards->chunks[0], shards->chunks[1]};
	StripeChunkSize wrong[][2] = {
		{{good[0].rows + 1, good[0].bytes}, good[1]},
		{{good[0].rows, good[0].bytes + 1}, good[1]},
		{{0, 50}, {shards->info.rows, 50}},
		{{good[0].rows, UINT32_MAX}, {good[1].rows, 101}},
	};
	StripeWriter *writer;
	bool passed = true;

	for (size_t i = 0; i < sizeof(invalid) / sizeof(*invalid); i++)
		passed &= refused(shards, invalid[i], STRIPE_INVALID);
	tap_ok(passed, "impossible stripes are refused");
	tap_ok(
		refused(shards, (StripeInfo){.version = STRIPE_FORMAT_VERSION + 1}, STRIPE_NEWER_VERSION),
		"a newer version is refused before anything else");

	passed = true;
	for (size_t i = 0; i < sizeof(wrong) / sizeof(*wrong); i++)
		passed &= stripe_writer_open(shards->key, &shards->info, wrong[i], shards->payload,
									 &allocator, &writer) == STRIPE_INVALID;
	tap_ok(passed, "chunks that do not add up are refused");

	passed = true;
	for (size_t offset = 103; offset < 116; offset += 4)
	{
		StripeReader *reader = shards_open(shards);
		StripeChunk chunk;

		shards_restore(shards);
		shards_forge(shards, 0, 0, offset, 0x80);
		passed &= stripe_read_chunk(reader, 0, false, &chunk) == STRIPE_MALFORMED;
		stripe_reader_close(reader);
	}
	tap_ok(passed, "a directory that makes no sense is refused, though its tag is valid");
	shards_destroy(shards);
}

/* Move the rows of the last chunks into the first. */
static void
make_extras(Shards *shards, uint32_t extras)
{
	for (uint32_t i = shards->info.chunks - extras; i < shards->info.chunks; i++)
	{
		shards->chunks[0].rows += shards->chunks[i].rows;
		shards->chunks[i].rows = 0;
	}
}

static bool
writer_refuses(Shards *shards)
{
	StripeAllocator allocator = shards_allocator(shards);
	StripeWriter *writer;

	return stripe_writer_open(shards->key, &shards->info, shards->chunks, shards->payload,
							  &allocator, &writer) == STRIPE_INVALID;
}

static void
test_extras(void)
{
	Shards *shards = reference_stripe(2, shards_coding(4, 2, 0), 20);
	StripeReader *reader;
	StripeChunk chunk;
	bool passed = true;

	make_extras(shards, 3);
	shards_write(shards);
	reader = shards_open(shards);
	for (size_t index = 0; index < 3; index++)
		passed &= stripe_read_extra(reader, index, &chunk) == STRIPE_OK && chunk.bytes == 3000 &&
				  memcmp(chunk.data, shards->payload + (19 - index) * 3000, 3000) == 0;
	tap_ok(passed, "extras are counted from the last");
	tap_ok(stripe_read_extra(reader, 3, &chunk) == STRIPE_INVALID, "a chunk with rows is no extra");
	tap_ok(stripe_read_chunk(reader, 199, false, &chunk) == STRIPE_OK && chunk.first_row == 190 &&
			   memcmp(chunk.data, shards->payload + (size_t) 16 * 3000, 3000) == 0,
		   "the last row lies before them");
	tap_ok(stripe_read_directory(reader, &chunk) == STRIPE_OK &&
			   stripe_rows_before(&chunk, 0) == 0 && stripe_rows_before(&chunk, 2) == 50 &&
			   stripe_rows_before(&chunk, 17) == 200,
		   "the directory gives the rows before each chunk");
	stripe_reader_close(reader);

	shards->info.version = 1;
	tap_ok(writer_refuses(shards), "version 1 has no extras");
	shards->info.version = 2;
	make_extras(shards, STRIPE_MAX_EXTRAS + 1);
	tap_ok(writer_refuses(shards), "and version 2 only a few");
	shards_destroy(shards);
}

/* With chunks of 3,000 bytes and 10 rows, the first run of each data shard has 43.52 of them. */
static void
test_probes(void)
{
	static const uint32_t expected[] = {430, 870, 1300, 20000};
	Shards *shards = reference_stripe(2, shards_coding(4, 2, 0), 2000);
	StripeReader *reader = shards_open(shards);
	StripeChunk chunk = {0};
	bool passed = true;

	/* A chunk that reaches into the next run is probed in both. */
	for (size_t i = 0; i < sizeof(expected) / sizeof(*expected); i++)
		passed &= stripe_probe(reader, chunk.next_probe, &chunk) == STRIPE_OK &&
				  chunk.next_probe == expected[i];
	tap_ok(passed, "probes lead from one data shard to the next");
	tap_ok(stripe_probe(reader, 9000, &chunk) == STRIPE_OK && chunk.next_probe == 20000,
		   "a scan that begins later makes one");
	stripe_reader_close(reader);
	shards_destroy(shards);
}

int
main(void)
{
	test_vector(1, shards_coding(2, 1, STRIPE_FILTER_SCFMBF), 1, 2, "2784223d64b10a68");
	test_vector(1, shards_coding(4, 2, STRIPE_FILTER_SCFMBF), 2000, 187, "7a45852fea910a17");
	test_vector(1, shards_coding(4, 2, STRIPE_FILTER_BLOOM), 2000, 187, "678256baeff5dee9");
	test_vector(1, shards_coding(20, 8, STRIPE_FILTER_SCFMBF), 2000, 39, "3a7477c7dd3cba53");
	test_vector(2, shards_coding(2, 1, STRIPE_FILTER_SCFMBF), 1, 2, "5d537dc7fe73b065");
	test_vector(2, shards_coding(4, 2, STRIPE_FILTER_SCFMBF), 2000, 187, "61b9bb485e88eda3");
	test_documented_layout();
	test_documented_filters();
	test_blocks();
	test_determinism();
	test_description();
	test_refusals();
	test_extras();
	test_probes();
	return tap_done();
}
