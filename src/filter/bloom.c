/*
 * bloom.c
 *		A standard Bloom filter in a buffer of the caller's.
 *
 * Each of an item's k positions is drawn afresh.  The usual shortcut, h1 +
 * i * h2, has only m^2 patterns, so a filter of a few hundred bits could not
 * reach the rates that a challenge needs.
 */
#include "filter/bloom.h"

#include "filter/bits.h"

bool
bloom_shape(BloomShape *shape, uint64_t bits, int hashes)
{
	if (bits < 1 || bits > UINT32_MAX || hashes < 1 || hashes > BLOOM_MAX_HASHES)
		return false;
	shape->bytes = (size_t) ((bits + 7) / 8);
	shape->bits = (uint32_t) bits;
	shape->hashes = (uint32_t) hashes;
	return true;
}

bool
bloom_shape_for_items(BloomShape *shape, uint64_t items, int hashes)
{
	uint64_t bits_a_hash;

	if (items > UINT32_MAX || hashes < 1 || hashes > BLOOM_MAX_HASHES)
		return false;

	/*
	 * n / ln 2 bits for each hash leave half of the bits clear, but only in
	 * the limit.  One more bit makes that hold for small n too.
	 */
	bits_a_hash = (items * 14427 + 9999) / 10000 + 1;
	return bloom_shape(shape, (bits_a_hash * (uint64_t) hashes + 7) / 8 * 8, hashes);
}

void
bloom_insert(const BloomShape *shape, uint8_t *table, uint64_t hash)
{
	for (uint32_t i = 0; i < shape->hashes; i++)
	{
		uint32_t bit = bits_draw(&hash, shape->bits);

		table[bit / 8] |= (uint8_t) (1U << (bit % 8));
	}
}

bool
bloom_contains(const BloomShape *shape, const uint8_t *table, uint64_t hash)
{
	for (uint32_t i = 0; i < shape->hashes; i++)
	{
		uint32_t bit = bits_draw(&hash, shape->bits);

		if ((table[bit / 8] & (1U << (bit % 8))) == 0)
			return false;
	}
	return true;
}
