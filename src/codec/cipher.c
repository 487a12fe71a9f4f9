/*
 * cipher.c
 *		AES-256-GCM, and the derivation of its keys, by libcrypto.
 */
#include "codec/cipher.h"

#include <limits.h>

#include <openssl/crypto.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>

/* The process may also speak TLS, which takes whatever is in the error queue for its own. */
static bool
settle(bool succeeded)
{
	if (!succeeded)
		ERR_clear_error();
	return succeeded;
}

bool
cipher_derive(const uint8_t *master, const void *purpose, size_t size, uint8_t *key)
{
	return settle(HMAC(EVP_sha256(), master, CIPHER_KEY_BYTES, purpose, size, key, NULL) != NULL);
}

bool
cipher_start(Cipher *cipher, const uint8_t *key)
{
	cipher->context = EVP_CIPHER_CTX_new();
	if (cipher->context == NULL ||
		EVP_EncryptInit_ex(cipher->context, EVP_aes_256_gcm(), NULL, key, NULL) != 1)
		cipher_stop(cipher);
	return settle(cipher->context != NULL);
}

void
cipher_stop(Cipher *cipher)
{
	EVP_CIPHER_CTX_free(cipher->context);
	cipher->context = NULL;
}

/* All of a message but its tag.  Setting only the nonce keeps the expanded key. */
static bool
transform(EVP_CIPHER_CTX *context, bool encrypt, const CipherBinding *binding, const uint8_t *input,
		  size_t size, uint8_t *output)
{
	int done;

	return size <= INT_MAX && binding->clear_size <= INT_MAX &&
		   EVP_CipherInit_ex(context, NULL, NULL, NULL, binding->nonce, encrypt) == 1 &&
		   (binding->clear_size == 0 || EVP_CipherUpdate(context, NULL, &done, binding->clear,
														 (int) binding->clear_size) == 1) &&
		   (size == 0 || EVP_CipherUpdate(context, output, &done, input, (int) size) == 1);
}

/* GCM holds no bytes back, so the last step has no output. */
static bool
finish(EVP_CIPHER_CTX *context)
{
	uint8_t nothing[EVP_MAX_BLOCK_LENGTH];
	int done;

	return EVP_CipherFinal_ex(context, nothing, &done) == 1;
}

bool
cipher_encrypt(Cipher *cipher, const CipherBinding *binding, const uint8_t *plain, size_t size,
			   uint8_t *encrypted, uint8_t *tag)
{
	EVP_CIPHER_CTX *context = cipher->context;

	return settle(transform(context, true, binding, plain, size, encrypted) && finish(context) &&
				  EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_GCM_GET_TAG, CIPHER_TAG_BYTES, tag) == 1);
}

CipherResult
cipher_decrypt(Cipher *cipher, const CipherBinding *binding, const uint8_t *encrypted, size_t size,
			   const uint8_t *tag, uint8_t *plain)
{
	EVP_CIPHER_CTX *context = cipher->context;

	if (!settle(transform(context, false, binding, encrypted, size, plain) &&
				EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_GCM_SET_TAG, CIPHER_TAG_BYTES,
									(void *) tag) == 1))
		return CIPHER_FAILED;
	return settle(finish(context)) ? CIPHER_OK : CIPHER_FORGED;
}

void
cipher_wipe(void *secret, size_t size)
{
	OPENSSL_cleanse(secret, size);
}
