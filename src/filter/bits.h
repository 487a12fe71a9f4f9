/*
 * bits.h
 *		Little-endian fields at any bit position of an unaligned buffer.
 *
 * Bit n of a buffer is bit n % 8 of its byte n / 8.
 */
#ifndef DPICS_FILTER_BITS_H
#define DPICS_FILTER_BITS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* 2^64 divided by the golden ratio: its multiples are spread evenly. */
#define BITS_GOLDEN UINT64_C(0x9E3779B97F4A7C15)

static inline uint64_t
bits_little_endian(uint64_t word)
{
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
	return __builtin_bswap64(word);
#else
	return word;
#endif
}

static inline uint64_t
bits_load64(const uint8_t *bytes)
{
	uint64_t word;

	memcpy(&word, bytes, sizeof(word));
	return bits_little_endian(word);
}

static inline void
bits_store64(uint8_t *bytes, uint64_t word)
{
	word = bits_little_endian(word);
	memcpy(bytes, &word, sizeof(word));
}

/* The len (at most 8) bytes at "bytes" as a number. */
static inline uint64_t
bits_load(const uint8_t *bytes, size_t len)
{
	uint64_t word = 0;

	for (size_t i = 0; i < len; i++)
		word |= (uint64_t) bytes[i] << (8 * i);
	return word;
}

static inline void
bits_store(uint8_t *bytes, size_t len, uint64_t word)
{
	for (size_t i = 0; i < len; i++)
		bytes[i] = (uint8_t) (word >> (8 * i));
}

/* The lowest "width" bits; width is below 64. */
static inline uint64_t
bits_mask(unsigned width)
{
	return (UINT64_C(1) << width) - 1;
}

/* The 64 - pos % 8 bits from "pos" on, with zeros past the buffer's end. */
static inline uint64_t
bits_peek(const uint8_t *buf, size_t size, uint64_t pos)
{
	size_t at = (size_t) (pos / 8);

	if (__builtin_expect(at + 8 <= size, 1))
		return bits_load64(buf + at) >> (pos % 8);
	return bits_load(buf + at, size - at) >> (pos % 8);
}

/* A field lies within the buffer, and has pos % 8 + width <= 64. */
static inline uint64_t
bits_get(const uint8_t *buf, size_t size, uint64_t pos, unsigned width)
{
	return bits_peek(buf, size, pos) & bits_mask(width);
}

static inline void
bits_put(uint8_t *buf, size_t size, uint64_t pos, unsigned width, uint64_t value)
{
	size_t at = (size_t) (pos / 8);
	uint64_t keep = ~(bits_mask(width) << (pos % 8));

	value <<= pos % 8;
	if (__builtin_expect(at + 8 <= size, 1))
		bits_store64(buf + at, (bits_load64(buf + at) & keep) | value);
	else
		bits_store(buf + at, size - at, (bits_load(buf + at, size - at) & keep) | value);
}

/* Scale an evenly spread 32-bit number to [0, range) without dividing. */
static inline uint32_t
bits_scale(uint32_t value, uint32_t range)
{
	return (uint32_t) (((uint64_t) value * range) >> 32);
}

/* A bijection whose high bits depend on every bit of its argument. */
static inline uint64_t
bits_stir(uint64_t word)
{
	word *= BITS_GOLDEN;
	word ^= word >> 32;
	return word * BITS_GOLDEN;
}

/* Draw the next of a hash's bit positions in [0, range). */
static inline uint32_t
bits_draw(uint64_t *state, uint32_t range)
{
	*state = bits_stir(*state + 1);
	return bits_scale((uint32_t) (*state >> 32), range);
}

#endif /* DPICS_FILTER_BITS_H */
