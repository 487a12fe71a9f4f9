/*
 * block.h
 *		The keys of a stripe, and its blocks as they are stored.
 */
#ifndef DPICS_STRIPE_BLOCK_H
#define DPICS_STRIPE_BLOCK_H

#include "codec/codec.h"
#include "stripe/placement.h"

/* These values are stored, and enter the derivation of the keys. */
typedef enum KeyUse
{
	KEY_CODED = 0,
	KEY_FILTERS = 1,
	KEY_DIGEST = 2,
	KEY_MATRIX = 3
} KeyUse;

/* Each key is derived when it is first needed: a lookup in a sound stripe takes only one. */
typedef struct BlockCoder
{
	Placement placement;
	uint8_t master[STRIPE_KEY_BYTES];
	Cipher ciphers[KEY_MATRIX]; /* by KeyUse */
	bool has_code;
	ErasureCode code;
} BlockCoder;

/* Acquires nothing yet.  After any other call, coder_release() is owed. */
extern void coder_init(BlockCoder *coder, const uint8_t *master, const Placement *placement);
extern void coder_release(BlockCoder *coder);

/* The row says which kind of block it is, and so how long the body is. */
extern StripeStatus block_encrypt(BlockCoder *coder, int shard, uint32_t row, const uint8_t *body,
								  uint8_t *block);

/* STRIPE_LOST if it is not the block of that place; "body" then holds rubbish. */
extern StripeStatus block_decrypt(BlockCoder *coder, int shard, uint32_t row, const uint8_t *block,
								  uint8_t *body);

/* Of all the stored bytes and the place, under a key that no tag uses. */
extern StripeStatus block_digest(BlockCoder *coder, int shard, uint32_t row, const uint8_t *block,
								 BlockDigest *digest);

/* erasure_compute() on the bodies of one coded row. */
extern StripeStatus block_compute(BlockCoder *coder, uint32_t sources, uint32_t targets,
								  uint8_t *const *bodies);

#endif /* DPICS_STRIPE_BLOCK_H */
