/*
 * codec.h
 *		Wraps the libraries for erasure coding, encryption and compression.
 */
#ifndef DPICS_CODEC_CODEC_H
#define DPICS_CODEC_CODEC_H

#include "codec/cipher.h"	/* AES-256-GCM, and the derivation of its keys */
#include "codec/compress.h" /* zstd and zlib */
#include "codec/erasure.h"	/* a Reed-Solomon code */

#endif /* DPICS_CODEC_CODEC_H */
