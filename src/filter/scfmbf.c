/*
 * scfmbf.c
 *		Insert, delete and unite.
 *
 * Items with the same fingerprint and the same two buckets cannot be told
 * apart; call them a class.  Every function here keeps this invariant: for
 * each insert of a class that has not been deleted, one of its two buckets
 * holds either a copy of the fingerprint, or its Bloom pattern and one unit
 * of the count.  That is why there is no false negative.
 */
#include "filter/bucket.h"
#include "filter/scfmbf.h"

/* Full buckets that the search for a free slot may pass through. */
#define SEARCH_NODES 256

/* Size of the search's record of visited buckets, a power of two. */
#define VISITED_BITS 2048

/* Buckets that a union handles between two pauses. */
#define PAUSE_INTERVAL 1024

/* A full bucket in the breadth-first search. */
typedef struct SearchNode
{
	ExactBucket bucket;
	uint32_t index;
	uint32_t incoming; /* the fingerprint that would move here */
	int parent;		   /* the node it would come from; -1 for the new item */
} SearchNode;

/*
 * The papers' sign bits j1, kept outside the table so that they take no space
 * and need no clearing there.  Buckets may share a bit; that only makes the
 * search pass one over.  Returns whether the bit was clear.
 */
static inline bool
visit(uint64_t *visited, uint32_t index)
{
	uint64_t *word = &visited[index % VISITED_BITS / 64];
	uint64_t bit = UINT64_C(1) << (index % 64);
	bool fresh = (*word & bit) == 0;

	*word |= bit;
	return fresh;
}

/* Move each fingerprint of the path one step on, starting at its free end. */
static void
shift_path(const ScfmbfShape *shape, uint8_t *table, SearchNode *nodes, int at)
{
	int slot = 0;

	for (;;)
	{
		SearchNode *node = &nodes[at];

		exact_remove(&node->bucket, slot);
		exact_add(shape, &node->bucket, node->incoming);
		exact_write(shape, table, node->index, &node->bucket);
		if (node->parent < 0)
			return;
		at = node->parent;
		slot = exact_find(shape, &nodes[at].bucket, node->incoming);
	}
}

/*
 * Find a way to make room for the fingerprint in one of two buckets, neither
 * of which has any.  Returns the node with a free slot at its end, or -1.
 * Nothing moves until a whole path is known, so no fingerprint is ever left
 * in hand.  Merged buckets are dead ends: their members have no fingerprint
 * left to find another bucket by.
 */
static int
search_path(const ScfmbfShape *shape, const uint8_t *table, const uint32_t *pair,
			uint32_t fingerprint, SearchNode *nodes)
{
	uint64_t visited[VISITED_BITS / 64] = {0};
	int count = 0;

	for (int i = 0; i < 2; i++)
	{
		nodes[count].index = pair[i];
		nodes[count].incoming = fingerprint;
		nodes[count].parent = -1;
		visit(visited, pair[i]);
		if (exact_read(shape, table, pair[i], &nodes[count].bucket))
			count++;
	}

	for (int at = 0; at < count; at++)
	{
		uint32_t targets[SCFMBF_MAX_BUCKET_SIZE];
		uint32_t size = shape->bucket_size;

		for (uint32_t i = 0; i < size; i++)
		{
			targets[i] = other_bucket(shape, nodes[at].index, nodes[at].bucket.slot[i]);
			bucket_prefetch(shape, table, targets[i]);
		}
		for (uint32_t i = 0; i < size; i++)
		{
			SearchNode *next = &nodes[count];

			if (!exact_read(shape, table, targets[i], &next->bucket))
				continue;
			next->index = targets[i];
			next->incoming = nodes[at].bucket.slot[i];
			next->parent = at;
			if (next->bucket.slot[0] == 0)
				return count;
			if (count < SEARCH_NODES && visit(visited, targets[i]))
				count++;
		}
	}
	return -1;
}

static bool
place_by_search(const ScfmbfShape *shape, uint8_t *table, const uint32_t *pair,
				uint32_t fingerprint)
{
	SearchNode nodes[SEARCH_NODES + 1];
	int end = search_path(shape, table, pair, fingerprint, nodes);

	if (end >= 0)
		shift_path(shape, table, nodes, end);
	return end >= 0;
}

static bool
within_limit(const ScfmbfShape *shape, const MergedBucket *bucket)
{
	return shape->max_merges < 0 ||
		   bucket->members <= shape->bucket_size + (uint32_t) shape->max_merges;
}

/*
 * The share of patterns that a merged bucket matches, (ones / bits)^k, in
 * fixed point: the choice it guides must not depend on a machine's rounding.
 */
static int64_t
match_share(const ScfmbfShape *shape, const MergedBucket *bucket)
{
	uint64_t fill = ((uint64_t) merged_ones(bucket) << 16) / shape->bloom_bits;
	uint64_t share = UINT64_C(1) << 46;

	for (uint32_t i = 0; i < shape->bloom_hashes; i++)
		share = share * fill >> 16;
	return (int64_t) share;
}

/*
 * The papers' cuckoo support algorithm: OR the fingerprint into one of its
 * buckets.  Take the one where that adds fewer false positives.
 */
static bool
place_by_merging(const ScfmbfShape *shape, uint8_t *table, const uint32_t *pair,
				 uint32_t fingerprint)
{
	MergedBucket merged[2];
	int64_t best_cost = INT64_MAX;
	int best = -1;

	if (shape->max_merges == 0)
		return false;
	for (int i = 0; i < 2; i++)
	{
		ExactBucket exact;
		int64_t cost = 0;

		merged_read_any(shape, table, pair[i], &merged[i]);
		if (!exact_read(shape, table, pair[i], &exact))
			cost -= match_share(shape, &merged[i]);
		merged_add(shape, &merged[i], pair[i], fingerprint);
		cost += match_share(shape, &merged[i]);
		if (within_limit(shape, &merged[i]) && cost < best_cost)
		{
			best = i;
			best_cost = cost;
		}
	}
	if (best < 0)
		return false;
	merged_write(shape, table, pair[best], &merged[best]);
	return true;
}

static inline uint32_t
free_slots(const ScfmbfShape *shape, const ExactBucket *bucket)
{
	uint32_t count = 0;

	for (uint32_t i = 0; i < shape->bucket_size; i++)
		count += bucket->slot[i] == 0;
	return count;
}

/* Add a fingerprint, given either of its buckets. */
static bool
place(const ScfmbfShape *shape, uint8_t *table, uint32_t index, uint32_t fingerprint)
{
	uint32_t pair[2] = {index, other_bucket(shape, index, fingerprint)};
	ExactBucket bucket[2];
	uint32_t room[2];
	int emptier;

	for (int i = 0; i < 2; i++)
		room[i] = exact_read(shape, table, pair[i], &bucket[i]) ? free_slots(shape, &bucket[i]) : 0;

	/* Keeping the buckets level puts off the day when searches begin. */
	emptier = room[1] > room[0];
	if (room[emptier] == 0)
		return place_by_search(shape, table, pair, fingerprint) ||
			   place_by_merging(shape, table, pair, fingerprint);
	exact_add(shape, &bucket[emptier], fingerprint);
	exact_write(shape, table, pair[emptier], &bucket[emptier]);
	return true;
}

bool
scfmbf_insert(const ScfmbfShape *shape, uint8_t *table, uint64_t hash)
{
	return place(shape, table, hash_bucket(shape, hash), hash_fingerprint(shape, hash));
}

bool
scfmbf_accepts(const ScfmbfShape *shape, const uint8_t *table, uint64_t hash)
{
	uint32_t fingerprint = hash_fingerprint(shape, hash);
	uint32_t index = hash_bucket(shape, hash);
	uint32_t pair[2] = {index, other_bucket(shape, index, fingerprint)};
	SearchNode nodes[SEARCH_NODES + 1];

	for (int i = 0; i < 2; i++)
	{
		MergedBucket bucket;

		merged_read_any(shape, table, pair[i], &bucket);
		bucket.members++;
		if (within_limit(shape, &bucket))
			return true;
	}
	return search_path(shape, table, pair, fingerprint, nodes) >= 0;
}

bool
scfmbf_delete(const ScfmbfShape *shape, uint8_t *table, uint64_t hash)
{
	uint32_t fingerprint = hash_fingerprint(shape, hash);
	uint32_t index = hash_bucket(shape, hash);
	uint32_t pair[2] = {index, other_bucket(shape, index, fingerprint)};
	int matches = 0;
	MergedBucket merged;

	/* An exact copy is certainly of this class; a Bloom pattern may not be. */
	for (int i = 0; i < 2; i++)
	{
		ExactBucket bucket;

		if (exact_read(shape, table, pair[i], &bucket))
		{
			int slot = exact_find(shape, &bucket, fingerprint);

			if (slot < 0)
				continue;
			exact_remove(&bucket, slot);
			exact_write(shape, table, pair[i], &bucket);
			return true;
		}
		if (merged_matches(shape, table, pair[i], pair[i], fingerprint))
		{
			index = pair[i];
			matches++;
		}
	}

	/* With two matches, either count might be all that keeps another item. */
	if (matches != 1)
		return matches > 0;

	merged_read(shape, table, index, &merged);
	if (merged.members == 1)
	{
		ExactBucket empty = {{0}};

		exact_write(shape, table, index, &empty);
	}
	else if (merged.members < merged_saturation(shape))
	{
		merged.members--;
		merged_write(shape, table, index, &merged);
	}
	return true;
}

size_t
scfmbf_insert_many(const ScfmbfShape *shape, uint8_t *table, const uint64_t *hashes, size_t count)
{
	for (size_t i = 0; i < count; i++)
	{
		prefetch_ahead(shape, table, hashes, count, i);
		if (!scfmbf_insert(shape, table, hashes[i]))
			return i;
	}
	return count;
}

size_t
scfmbf_delete_many(const ScfmbfShape *shape, uint8_t *table, const uint64_t *hashes, size_t count)
{
	size_t found = 0;

	for (size_t i = 0; i < count; i++)
	{
		prefetch_ahead(shape, table, hashes, count, i);
		found += scfmbf_delete(shape, table, hashes[i]);
	}
	return found;
}

/* Insert the fingerprints of a bucket that stood at "index". */
static bool
place_all(const ScfmbfShape *shape, uint8_t *table, uint32_t index, const ExactBucket *bucket)
{
	for (uint32_t i = 0; i < shape->bucket_size; i++)
	{
		if (bucket->slot[i] != 0 && !place(shape, table, index, bucket->slot[i]))
			return false;
	}
	return true;
}

/* OR the merged bucket "index" of another table into this one's. */
static bool
unite_merged(const ScfmbfShape *shape, uint8_t *table, const uint8_t *other, uint32_t index)
{
	MergedBucket ours;
	MergedBucket theirs;

	merged_read_any(shape, table, index, &ours);
	merged_read(shape, other, index, &theirs);
	for (int i = 0; i < MERGED_WORDS; i++)
		ours.word[i] |= theirs.word[i];
	ours.members += theirs.members;
	if (!within_limit(shape, &ours))
		return false;
	merged_write(shape, table, index, &ours);
	return true;
}

bool
scfmbf_union(const ScfmbfShape *shape, uint8_t *table, const uint8_t *other, void (*pause)(void))
{
	ExactBucket bucket;

	/* Merged buckets cannot move, so they go first and the rest fit around them. */
	for (uint32_t index = 0; index < shape->buckets; index++)
	{
		if (!exact_read(shape, other, index, &bucket) && !unite_merged(shape, table, other, index))
			return false;
	}
	for (uint32_t index = 0; index < shape->buckets; index++)
	{
		if (pause != NULL && index % PAUSE_INTERVAL == 0)
			pause();
		if (exact_read(shape, other, index, &bucket) && !place_all(shape, table, index, &bucket))
			return false;
	}
	return true;
}
