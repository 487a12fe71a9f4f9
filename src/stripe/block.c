/*
 * block.c
 *		The keys of a stripe, and its blocks as they are stored.
 *
 * The nonce is the block's place.  That is safe because the keys belong to one
 * stripe id, and a place in a stripe has only one content, ever.  The digest uses
 * its nonce on whatever a tablespace returns, but digests are never disclosed.
 */
#include "stripe/block.h"

#include "filter/filter.h"

/* Offsets in a block.  Bytes 14 and 15 stay zero: PostgreSQL's tools then skip the "page". */
#define AT_VERSION 4
#define AT_ROW 8
#define AT_SHARD 12
#define AT_KEY_USE 13
#define HEADER_BYTES 16
#define AT_TAG HEADER_BYTES
#define AT_ID (AT_TAG + CIPHER_TAG_BYTES) /* in filter blocks only */

static const uint8_t magic[AT_VERSION] = {'D', 'P', 'I', 'C'};

_Static_assert(AT_ID + CODED_BODY_BYTES == STRIPE_BLOCK_SIZE, "the body fills the block");
_Static_assert(STRIPE_KEY_BYTES == CIPHER_KEY_BYTES, "the master key is a key");
_Static_assert(ERASURE_SEED_BYTES == CIPHER_KEY_BYTES, "a key seeds the matrix");
_Static_assert(STRIPE_MAX_SHARDS <= ERASURE_MAX_SHARDS, "the code is wide enough");
_Static_assert(sizeof(BlockDigest) == CIPHER_TAG_BYTES, "a digest is a GMAC");

/*
 * The key of the filter blocks depends on the id alone, since they must open
 * before anything else is known.  The others depend on the whole StripeInfo, so
 * that under a wrong one no block is taken for good and read by a wrong placement.
 */
static bool
derive_key(const uint8_t *master, const StripeInfo *info, KeyUse use, uint8_t *key)
{
	struct
	{
		uint8_t magic[sizeof(magic)];
		uint8_t use;
		uint8_t id[STRIPE_ID_BYTES];
		uint8_t version[4];
		uint8_t description[DESCRIPTION_BYTES];
	} purpose = {.use = (uint8_t) use};

	_Static_assert(sizeof(purpose) == 41, "no padding");
	memcpy(purpose.magic, magic, sizeof(magic));
	memcpy(purpose.id, info->id, STRIPE_ID_BYTES);
	if (use != KEY_FILTERS)
	{
		bits_store(purpose.version, sizeof(purpose.version), info->version);
		placement_write_description(info, purpose.description);
	}
	return cipher_derive(master, &purpose, sizeof(purpose), key);
}

static bool
start_cipher(const uint8_t *master, const StripeInfo *info, KeyUse use, Cipher *cipher)
{
	uint8_t key[CIPHER_KEY_BYTES];
	bool started = derive_key(master, info, use, key) && cipher_start(cipher, key);

	cipher_wipe(key, sizeof(key));
	return started;
}

/* NULL if libcrypto fails. */
static Cipher *
get_cipher(BlockCoder *coder, KeyUse use)
{
	Cipher *cipher = &coder->ciphers[use];

	if (cipher->context == NULL &&
		!start_cipher(coder->master, &coder->placement.info, use, cipher))
		return NULL;
	return cipher;
}

void
coder_init(BlockCoder *coder, const uint8_t *master, const Placement *placement)
{
	coder->placement = *placement;
	memcpy(coder->master, master, STRIPE_KEY_BYTES);
	memset(coder->ciphers, 0, sizeof(coder->ciphers));
	coder->has_code = false;
}

void
coder_release(BlockCoder *coder)
{
	for (int use = 0; use < KEY_MATRIX; use++)
		cipher_stop(&coder->ciphers[use]);
	cipher_wipe(coder->master, STRIPE_KEY_BYTES);
}

static KeyUse
row_key(const BlockCoder *coder, uint32_t row)
{
	return row < coder->placement.coded_rows ? KEY_CODED : KEY_FILTERS;
}

static size_t
body_bytes(KeyUse use)
{
	return use == KEY_FILTERS ? FILTER_BODY_BYTES : CODED_BODY_BYTES;
}

static void
write_header(const BlockCoder *coder, int shard, uint32_t row, uint8_t *header)
{
	memset(header, 0, HEADER_BYTES);
	memcpy(header, magic, sizeof(magic));
	bits_store(header + AT_VERSION, 4, coder->placement.info.version);
	bits_store(header + AT_ROW, 4, row);
	header[AT_SHARD] = (uint8_t) shard;
	header[AT_KEY_USE] = (uint8_t) row_key(coder, row);
}

/* The nonce is the header after its magic: version, row, shard and kind. */
static CipherBinding
make_binding(const uint8_t *header, const uint8_t *clear, size_t clear_size)
{
	CipherBinding binding = {.clear = clear, .clear_size = clear_size};

	memcpy(binding.nonce, header + AT_VERSION, CIPHER_NONCE_BYTES);
	return binding;
}

StripeStatus
block_encrypt(BlockCoder *coder, int shard, uint32_t row, const uint8_t *body, uint8_t *block)
{
	KeyUse use = row_key(coder, row);
	Cipher *cipher = get_cipher(coder, use);
	size_t size = body_bytes(use);
	CipherBinding binding;

	write_header(coder, shard, row, block);
	if (use == KEY_FILTERS)
		memcpy(block + AT_ID, coder->placement.info.id, STRIPE_ID_BYTES);
	binding = make_binding(block, block, HEADER_BYTES);
	if (cipher == NULL || !cipher_encrypt(cipher, &binding, body, size,
										  block + STRIPE_BLOCK_SIZE - size, block + AT_TAG))
		return STRIPE_CIPHER_FAILED;
	return STRIPE_OK;
}

/* Opens a block under the header that it has. */
static StripeStatus
decrypt(Cipher *cipher, KeyUse use, const uint8_t *block, uint8_t *body)
{
	CipherBinding binding = make_binding(block, block, HEADER_BYTES);
	size_t size = body_bytes(use);
	CipherResult result = CIPHER_FAILED;

	if (cipher != NULL)
		result = cipher_decrypt(cipher, &binding, block + STRIPE_BLOCK_SIZE - size, size,
								block + AT_TAG, body);
	if (result == CIPHER_FAILED)
		return STRIPE_CIPHER_FAILED;
	return result == CIPHER_OK ? STRIPE_OK : STRIPE_LOST;
}

StripeStatus
block_decrypt(BlockCoder *coder, int shard, uint32_t row, const uint8_t *block, uint8_t *body)
{
	const StripeInfo *info = &coder->placement.info;
	KeyUse use = row_key(coder, row);
	uint8_t header[HEADER_BYTES];
	uint8_t description[DESCRIPTION_BYTES];
	StripeStatus status;

	write_header(coder, shard, row, header);
	if (memcmp(block, header, HEADER_BYTES) != 0)
		return STRIPE_LOST;
	status = decrypt(get_cipher(coder, use), use, block, body);
	if (status != STRIPE_OK || use == KEY_CODED)
		return status;

	/* The tag covers neither the copy of the id, nor the caller's idea of the stripe. */
	placement_write_description(info, description);
	if (memcmp(block + AT_ID, info->id, STRIPE_ID_BYTES) != 0 ||
		memcmp(body, description, DESCRIPTION_BYTES) != 0)
		return STRIPE_LOST;
	return STRIPE_OK;
}

StripeStatus
block_digest(BlockCoder *coder, int shard, uint32_t row, const uint8_t *block, BlockDigest *digest)
{
	Cipher *cipher = get_cipher(coder, KEY_DIGEST);
	uint8_t header[HEADER_BYTES];
	CipherBinding binding;

	write_header(coder, shard, row, header);
	binding = make_binding(header, block, STRIPE_BLOCK_SIZE);
	if (cipher == NULL || !cipher_encrypt(cipher, &binding, NULL, 0, NULL, (uint8_t *) digest))
		return STRIPE_CIPHER_FAILED;
	return STRIPE_OK;
}

StripeStatus
block_compute(BlockCoder *coder, uint32_t sources, uint32_t targets, uint8_t *const *bodies)
{
	const StripeInfo *info = &coder->placement.info;

	if (!coder->has_code)
	{
		uint8_t seed[ERASURE_SEED_BYTES];

		if (!derive_key(coder->master, info, KEY_MATRIX, seed))
			return STRIPE_CIPHER_FAILED;
		erasure_init(&coder->code, info->coding.data_shards, info->coding.parity_shards, seed);
		coder->has_code = true;
	}
	if (!erasure_compute(&coder->code, sources, targets, bodies, CODED_BODY_BYTES))
		return STRIPE_INVALID;
	return STRIPE_OK;
}

/* Until the tag has been checked, the id serves only as input to the key. */
StripeStatus
stripe_describe(const uint8_t *key, const uint8_t *block, StripeInfo *info, int *shard)
{
	StripeInfo found = {0};
	StripeGeometry geometry;
	uint8_t body[FILTER_BODY_BYTES];
	Cipher cipher;
	StripeStatus status;

	memcpy(found.id, block + AT_ID, STRIPE_ID_BYTES);
	if (!start_cipher(key, &found, KEY_FILTERS, &cipher))
		return STRIPE_CIPHER_FAILED;
	status = decrypt(&cipher, KEY_FILTERS, block, body);
	cipher_stop(&cipher);
	if (status != STRIPE_OK)
		return status;

	found.version = (uint32_t) bits_load(block + AT_VERSION, 4);
	placement_read_description(body, &found);
	status = stripe_geometry(&found, &geometry);
	if (status == STRIPE_NEWER_VERSION)
		return status;
	if (status != STRIPE_OK || block[AT_SHARD] >= geometry.shards)
		return STRIPE_MALFORMED;
	*info = found;
	*shard = block[AT_SHARD];
	return STRIPE_OK;
}
