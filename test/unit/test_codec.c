/*
 * test_codec.c
 *		Compression, the cipher and the erasure code, each on its own.
 */
#include <string.h>

#include <openssl/err.h>

#include "codec/cipher.h"
#include "codec/compress.h"
#include "codec/erasure.h"
#include "tap.h"

#define TEXT_BYTES 70000

static bool
round_trips(Compressor *compressor, CompressMethod method, const uint8_t *input, size_t size)
{
	uint8_t *packed = tap_alloc(compress_bound(size));
	uint8_t *output = tap_alloc(size);
	size_t packed_size = 0;
	bool same =
		compress_pack(compressor, method, input, size, packed, compress_bound(size),
					  &packed_size) == COMPRESS_OK &&
		compress_unpack(compressor, method, packed, packed_size, output, size) == COMPRESS_OK &&
		memcmp(input, output, size) == 0;

	free(packed);
	free(output);
	return same;
}

static void
test_compression(Compressor *compressor, CompressMethod method, const char *name)
{
	static uint8_t noise[TEXT_BYTES];
	static uint8_t text[TEXT_BYTES];
	static uint8_t packed[2 * TEXT_BYTES];
	static uint8_t output[TEXT_BYTES + 1];
	uint64_t seed = 1;
	size_t size = 0;
	bool passed = true;

	tap_random_bytes(&seed, noise, TEXT_BYTES);
	for (int i = 0; i < TEXT_BYTES; i++)
		text[i] = 'a' + noise[i] % 4;

	tap_ok(compress_pack(compressor, method, noise, TEXT_BYTES, packed, TEXT_BYTES - 1, &size) ==
			   COMPRESS_NO_ROOM,
		   "%s: noise does not fit into less than its size", name);
	tap_ok(compress_pack(compressor, method, text, TEXT_BYTES, packed, sizeof(packed), &size) ==
				   COMPRESS_OK &&
			   (method == COMPRESS_NONE ? size == TEXT_BYTES : size < TEXT_BYTES / 2),
		   "%s: text is packed as well as the method promises", name);
	for (int off = -1; off <= 1; off += 2)
		passed &= compress_unpack(compressor, method, packed, size + off, output, TEXT_BYTES) ==
					  COMPRESS_MALFORMED &&
				  compress_unpack(compressor, method, packed, size, output, TEXT_BYTES + off) ==
					  COMPRESS_MALFORMED;
	tap_ok(passed, "%s: a length that is off by one is malformed", name);

	passed = true;
	for (size = 0; size <= TEXT_BYTES; size += 1 + size / 3)
		passed &= round_trips(compressor, method, noise, size) &&
				  round_trips(compressor, method, text, size);
	tap_ok(passed, "%s: after those failures, all sizes come back, within the bound", name);
}

#define FLOW_BYTES 700000

/*
 * Run a flow that has begun, with input and room in pieces of random sizes up to "most".
 * Returns the bytes that it gave, or SIZE_MAX unless it took all input and ended.
 */
static size_t
run_flow(CompressFlow *flow, CompressResult (*step)(CompressFlow *), const uint8_t *input,
		 size_t size, uint8_t *output, size_t room, uint32_t most)
{
	uint64_t seed = most;

	flow->input = input;
	flow->output = output;
	while (!flow->ended)
	{
		size_t input_left = size - (size_t) (flow->input - input);
		size_t room_left = room - (size_t) (flow->output - output);
		size_t offered = 1 + tap_random_below(&seed, most);
		size_t space = 1 + tap_random_below(&seed, most);

		flow->input_size = offered = offered < input_left ? offered : input_left;
		flow->room = space = space < room_left ? space : room_left;
		if (step(flow) != COMPRESS_OK ||
			(!flow->ended && flow->input_size == offered && flow->room == space))
			return SIZE_MAX;
	}
	return flow->input == input + size ? (size_t) (flow->output - output) : SIZE_MAX;
}

static void
test_flows(Compressor *compressor, CompressMethod method, const char *name)
{
	static uint8_t text[FLOW_BYTES];
	static uint8_t packed[2 * FLOW_BYTES];
	static uint8_t output[FLOW_BYTES];
	CompressFlow flow;
	uint64_t seed = 1;
	size_t size = 0;
	bool packs = true;
	bool unpacks = true;
	bool refuses = true;

	tap_random_bytes(&seed, text, FLOW_BYTES);
	for (int i = 0; i < FLOW_BYTES / 2; i++)
		text[i] = 'a' + text[i] % 4;

	for (uint32_t most = 7; most < 10 * FLOW_BYTES; most *= 30)
	{
		/* Each time, flows that were given up come before. */
		compress_begin_pack(&flow, compressor, method, true, FLOW_BYTES);
		refuses &=
			run_flow(&flow, compress_step_pack, text, FLOW_BYTES, packed, 1000, most) == SIZE_MAX;
		compress_begin_pack(&flow, compressor, method, false, FLOW_BYTES);
		size = run_flow(&flow, compress_step_pack, text, FLOW_BYTES, packed, sizeof(packed), most);
		memset(output, 0, sizeof(output));
		packs &=
			size < FLOW_BYTES &&
			compress_unpack(compressor, method, packed, size, output, FLOW_BYTES) == COMPRESS_OK &&
			memcmp(output, text, FLOW_BYTES) == 0;

		compress_begin_pack(&flow, compressor, method, true, FLOW_BYTES);
		run_flow(&flow, compress_step_pack, text, FLOW_BYTES, packed, 1000, most);
		unpacks &= compress_pack(compressor, method, text, FLOW_BYTES, packed, sizeof(packed),
								 &size) == COMPRESS_OK;
		compress_begin_unpack(&flow, compressor, method);
		refuses &= run_flow(&flow, compress_step_unpack, packed, size - 1, output, FLOW_BYTES,
							most) == SIZE_MAX;
		compress_begin_unpack(&flow, compressor, method);
		refuses &= run_flow(&flow, compress_step_unpack, packed, size, output, FLOW_BYTES - 1,
							most) == SIZE_MAX;
		memset(output, 0, sizeof(output));
		compress_begin_unpack(&flow, compressor, method);
		unpacks &= run_flow(&flow, compress_step_unpack, packed, size, output, FLOW_BYTES, most) ==
					   FLOW_BYTES &&
				   memcmp(output, text, FLOW_BYTES) == 0;
	}
	tap_ok(packs, "%s: what is packed in pieces unpacks at once", name);
	tap_ok(unpacks, "%s: what is packed at once unpacks in pieces", name);
	tap_ok(refuses, "%s: a flow that lacks input or room does not end", name);
}

static void
test_compression_limits(Compressor *compressor)
{
	uint8_t byte = 0;
	size_t size;

	tap_ok(compress_pack(compressor, 3, &byte, 1, &byte, 1, &size) == COMPRESS_INVALID &&
			   compress_unpack(compressor, 3, &byte, 1, &byte, 1) == COMPRESS_INVALID &&
			   compress_pack(compressor, COMPRESS_ZLIB, &byte, COMPRESS_MAX_BYTES + 1, &byte, 1,
							 &size) == COMPRESS_INVALID,
		   "an unknown method and an overlong string are refused");
}

static void
test_cipher(void)
{
	/* Test case 14 of the GCM specification: key, nonce and 16 bytes of text are all zeros. */
	static const uint8_t zeros[32];
	static const char expected[] =
		"\xce\xa7\x40\x3d\x4d\x60\x6b\x6e\x07\x4e\xc5\xd3\xba\xf3\x9d\x18"
		"\xd0\xd1\xc8\xa7\x99\x99\x6b\xf0\x26\x5b\x98\xb5\xd4\x8a\xb9\x19";
	CipherBinding plain = {0};
	CipherBinding other_nonce = {.nonce = {1}};
	CipherBinding other_clear = {.clear = zeros, .clear_size = 1};
	uint8_t encrypted[32];
	uint8_t decrypted[16];
	uint8_t key[32];
	Cipher cipher;

	tap_ok(cipher_start(&cipher, zeros) &&
			   cipher_encrypt(&cipher, &plain, zeros, 16, encrypted, encrypted + 16) &&
			   memcmp(encrypted, expected, 32) == 0,
		   "the cipher is AES-256-GCM");
	tap_ok(cipher_decrypt(&cipher, &other_nonce, encrypted, 16, encrypted + 16, decrypted) ==
				   CIPHER_FORGED &&
			   cipher_decrypt(&cipher, &other_clear, encrypted, 16, encrypted + 16, decrypted) ==
				   CIPHER_FORGED &&
			   cipher_decrypt(&cipher, &plain, encrypted, 16, zeros, decrypted) == CIPHER_FORGED &&
			   ERR_peek_error() == 0,
		   "a wrong nonce, header or tag is a forgery, and leaves no error behind");
	tap_ok(cipher_decrypt(&cipher, &plain, encrypted, 16, encrypted + 16, decrypted) == CIPHER_OK &&
			   memcmp(decrypted, zeros, 16) == 0,
		   "the same context then opens the true message");
	cipher_stop(&cipher);

	/* HMAC pads its key with zeros, so this is the well-known value for two empty strings. */
	tap_ok(cipher_derive(zeros, "", 0, key) &&
			   memcmp(key, "\xb6\x13\x67\x9a\x08\x14\xd9\xec", 8) == 0,
		   "keys are derived by HMAC-SHA256");
}

/* Encodes, and computes t random shards from the other l. */
static bool
code_recovers(int data, int parity, const uint8_t *points_seed, uint64_t *seed)
{
	static uint8_t original[ERASURE_MAX_SHARDS][96];
	static uint8_t computed[ERASURE_MAX_SHARDS][96];
	uint32_t all = erasure_first_shards(data + parity);
	uint32_t lost = 0;
	uint8_t *blocks[ERASURE_MAX_SHARDS];
	ErasureCode code;
	bool recovered;

	erasure_init(&code, data, parity, points_seed);
	tap_random_bytes(seed, original, sizeof(original));
	for (int i = 0; i < ERASURE_MAX_SHARDS; i++)
		blocks[i] = original[i];
	recovered = erasure_compute(&code, erasure_first_shards(data),
								all & ~erasure_first_shards(data), blocks, sizeof(original[0]));

	while (__builtin_popcount(lost) < parity)
		lost |= UINT32_C(1) << tap_random_below(seed, data + parity);
	memset(computed, 0, sizeof(computed));
	for (uint32_t rest = lost; rest != 0; rest &= rest - 1)
		blocks[__builtin_ctz(rest)] = computed[__builtin_ctz(rest)];
	recovered &= erasure_compute(&code, all & ~lost, lost, blocks, sizeof(original[0]));
	for (int i = 0; i < data + parity; i++)
		recovered &= memcmp(blocks[i], original[i], sizeof(original[0])) == 0;
	return recovered;
}

static void
test_erasure(void)
{
	uint8_t points_seed[ERASURE_SEED_BYTES];
	uint8_t *blocks[ERASURE_MAX_SHARDS] = {0};
	uint64_t seed = 2;
	ErasureCode code;
	bool passed = true;

	for (int data = 1; data < ERASURE_MAX_SHARDS; data++)
	{
		for (int parity = 1; data + parity <= ERASURE_MAX_SHARDS; parity++)
		{
			for (int i = 0; i < 8; i++)
			{
				tap_random_bytes(&seed, points_seed, sizeof(points_seed));
				passed &= code_recovers(data, parity, points_seed, &seed);
			}
		}
	}
	tap_ok(passed, "every code up to 32 shards recovers from samples of t losses");

	passed = true;
	for (int byte = 0; byte < 256; byte++)
	{
		memset(points_seed, byte, sizeof(points_seed));
		passed &= code_recovers(16, 16, points_seed, &seed);
	}
	tap_ok(passed, "a seed that repeats itself gives as good a code");

	erasure_init(&code, 2, 2, points_seed);
	tap_ok(!erasure_compute(&code, 0x1, 0x4, blocks, 64) &&
			   !erasure_compute(&code, 0x3, 0x6, blocks, 64) &&
			   !erasure_compute(&code, 0x3, 0x10, blocks, 64),
		   "too few sources, and targets that are sources or no shards, are refused");
}

int
main(void)
{
	Compressor compressor = {0};

	test_compression(&compressor, COMPRESS_NONE, "none");
	test_compression(&compressor, COMPRESS_ZLIB, "zlib");
	test_compression(&compressor, COMPRESS_ZSTD, "zstd");
	test_flows(&compressor, COMPRESS_ZLIB, "zlib");
	test_flows(&compressor, COMPRESS_ZSTD, "zstd");
	test_compression_limits(&compressor);
	compress_release(&compressor);
	test_cipher();
	test_erasure();
	return tap_done();
}
