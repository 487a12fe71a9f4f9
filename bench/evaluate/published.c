/*
 * published.c
 *		A model of Algorithms 1 to 5 as published.  The extension does not use it.
 *
 * Where the papers are silent, it chooses: a fingerprint has 5 of 14 bits set,
 * the table is "full" at 95%, kicks take a random slot, and merges take the
 * slots of a bucket in turn.
 */
#include "published.h"

#define FINGERPRINT_BITS 14
#define FINGERPRINT_ONES 5
#define FULL (PUBLISHED_SLOTS * 95 / 100)

static uint16_t
fingerprint_of(uint64_t hash)
{
	uint16_t fingerprint = 0;

	for (uint64_t i = 0; __builtin_popcount(fingerprint) < FINGERPRINT_ONES; i++)
		fingerprint |= (uint16_t) (1U << filter_hash_u64(hash, i) % FINGERPRINT_BITS);
	return fingerprint;
}

static uint32_t
other_index(uint32_t index, uint16_t fingerprint)
{
	return index ^ (uint32_t) (filter_hash_u64(fingerprint, 0) % PUBLISHED_BUCKETS);
}

static int
find(const PublishedBucket *bucket, uint16_t fingerprint)
{
	for (int i = 0; i < PUBLISHED_BUCKET_SIZE; i++)
	{
		if (bucket->slot[i] == fingerprint)
			return i;
	}
	return -1;
}

/* Change one slot of a bucket from one value to another, if there is such a slot. */
static bool
replace(Published *filter, uint32_t index, uint16_t before, uint16_t after)
{
	int slot = find(&filter->bucket[index], before);

	if (slot < 0)
		return false;
	filter->bucket[index].slot[slot] = after;
	filter->occupied += (before == 0) - (after == 0);
	return true;
}

static void
swap(uint16_t *slot, uint16_t *hand)
{
	uint16_t taken = *slot;

	*slot = *hand;
	*hand = taken;
}

/* Algorithm 1: kick until there is room, or a bucket comes up for the second time. */
static bool
kick(Published *filter, uint32_t index, uint16_t hand)
{
	static uint16_t *path[PUBLISHED_BUCKETS];
	int length = 0;

	do
	{
		filter->bucket[index].sign = filter->inserts;
		path[length] = &filter->bucket[index].slot[next_random() % PUBLISHED_BUCKET_SIZE];
		swap(path[length++], &hand);
		index = other_index(index, hand);
		if (replace(filter, index, 0, hand))
			return true;
	} while (filter->bucket[index].sign != filter->inserts);

	while (filter->undo && length > 0)
		swap(path[--length], &hand);
	return !filter->undo;
}

/* Algorithms 2 and 3. */
bool
published_insert(Published *filter, uint64_t hash)
{
	uint16_t fingerprint = fingerprint_of(hash);
	uint32_t first = hash % PUBLISHED_BUCKETS;
	uint32_t second = other_index(first, fingerprint);
	PublishedBucket *bucket = &filter->bucket[first];

	if (filter->occupied >= FULL)
	{
		bucket->slot[bucket->counter++ % PUBLISHED_BUCKET_SIZE] |= fingerprint;
		return true;
	}
	if (replace(filter, first, 0, fingerprint) || replace(filter, second, 0, fingerprint))
		return true;
	bucket->sign = ++filter->inserts;
	return kick(filter, second, fingerprint);
}

/* Algorithm 4. */
bool
published_contains(const Published *filter, uint64_t hash)
{
	uint16_t fingerprint = fingerprint_of(hash);
	uint32_t first = hash % PUBLISHED_BUCKETS;
	const PublishedBucket *bucket = &filter->bucket[first];

	if (bucket->counter == 0)
		return find(bucket, fingerprint) >= 0 ||
			   find(&filter->bucket[other_index(first, fingerprint)], fingerprint) >= 0;
	for (int i = 0; i < PUBLISHED_BUCKET_SIZE; i++)
	{
		if ((bucket->slot[i] & fingerprint) == fingerprint)
			return true;
	}
	return false;
}

/* Algorithm 5. */
void
published_delete(Published *filter, uint64_t hash)
{
	uint16_t fingerprint = fingerprint_of(hash);
	uint32_t first = hash % PUBLISHED_BUCKETS;

	if (!published_contains(filter, hash))
		return;
	if (filter->bucket[first].counter > 0)
		filter->bucket[first].counter--;
	else if (!replace(filter, first, fingerprint, 0))
		replace(filter, other_index(first, fingerprint), fingerprint, 0);
}
