/*
 * cipher.h
 *		AES-256-GCM, and the derivation of its keys.
 */
#ifndef DPICS_CODEC_CIPHER_H
#define DPICS_CODEC_CIPHER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CIPHER_KEY_BYTES 32
#define CIPHER_NONCE_BYTES 12
#define CIPHER_TAG_BYTES 16

/* An expanded key, for both directions, in libcrypto's memory.  All zeros is one not started. */
typedef struct Cipher
{
	struct evp_cipher_ctx_st *context;
} Cipher;

typedef enum CipherResult
{
	CIPHER_OK = 0,
	CIPHER_FORGED, /* the tag does not match */
	CIPHER_FAILED  /* the library refused */
} CipherResult;

/* What a tag binds besides the text.  A nonce must never encrypt two different messages. */
typedef struct CipherBinding
{
	uint8_t nonce[CIPHER_NONCE_BYTES];
	const uint8_t *clear; /* authenticated, but not encrypted */
	size_t clear_size;
} CipherBinding;

/* HMAC-SHA256 of the purpose under the master key. */
extern bool cipher_derive(const uint8_t *master, const void *purpose, size_t size, uint8_t *key);

/* On failure the cipher stays as one not started. */
extern bool cipher_start(Cipher *cipher, const uint8_t *key);
extern void cipher_stop(Cipher *cipher);

/* With a size of 0, the tag is the GMAC of the clear bytes. */
extern bool cipher_encrypt(Cipher *cipher, const CipherBinding *binding, const uint8_t *plain,
						   size_t size, uint8_t *encrypted, uint8_t *tag);

/* Unless it returns CIPHER_OK, what it leaves in "plain" must not be used. */
extern CipherResult cipher_decrypt(Cipher *cipher, const CipherBinding *binding,
								   const uint8_t *encrypted, size_t size, const uint8_t *tag,
								   uint8_t *plain);

/* Zeroes a secret in a way that the compiler cannot drop. */
extern void cipher_wipe(void *secret, size_t size);

#endif /* DPICS_CODEC_CIPHER_H */
