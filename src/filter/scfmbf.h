/*
 * scfmbf.h
 *		A cuckoo filter whose overfull buckets turn into small Bloom filters.
 *
 * A filter is a shape and a table.  The table is a buffer of the caller's,
 * of shape->bytes bytes at any alignment, and all zeros is the empty filter.
 * Nothing here allocates.  Items are given by their filter_hash().  The bytes
 * depend only on the shape and the sequence of calls, not on the machine.
 *
 * No inserted item is ever reported absent, provided that only inserted items
 * are deleted.  docs/filter.md has the algorithm, docs/format.md the bytes.
 */
#ifndef DPICS_FILTER_SCFMBF_H
#define DPICS_FILTER_SCFMBF_H

#include <stdbool.h>

#include "filter/hash.h"
#include "filter/scfmbf_shape.h"

typedef enum ScfmbfShapeResult
{
	SCFMBF_SHAPE_OK = 0,
	SCFMBF_SHAPE_INVALID,	/* an argument is out of range */
	SCFMBF_SHAPE_TOO_LARGE, /* past SCFMBF_MAX_BUCKETS or SCFMBF_MAX_TABLE_BYTES */
	SCFMBF_SHAPE_NO_COUNTER /* the bucket is too narrow to count max_merges */
} ScfmbfShapeResult;

typedef struct ScfmbfStats
{
	uint64_t exact;			 /* fingerprints in unmerged buckets */
	uint64_t merged_members; /* sum of the merged buckets' counts */
	uint32_t merged_buckets;
	uint32_t saturated_buckets; /* merged buckets that have lost count */
} ScfmbfStats;

typedef struct ScfmbfPart
{
	size_t offset;
	size_t length;
	const uint8_t *bytes;
} ScfmbfPart;

/* A shape with exactly this many buckets. */
extern ScfmbfShapeResult scfmbf_shape(ScfmbfShape *shape, uint64_t buckets, int fingerprint_bits,
									  int bucket_size, int max_merges);

/*
 * The smallest shape that "items" fill no further than the design load of the
 * bucket size.  Unmerged, its false-positive rate is below 2b / (2^f - 1).
 *
 * Up to 2b items always fit unmerged, and so do thousands; in between, chance
 * may crowd a few buckets.  Under max_merges = 0 the insert then fails, and
 * the caller can start again with another seed.  Sizing for
 * scfmbf_with_margin(items) makes that rare.
 */
extern ScfmbfShapeResult scfmbf_shape_for_items(ScfmbfShape *shape, uint64_t items,
												int fingerprint_bits, int bucket_size,
												int max_merges);

/* The smallest shape that holds "items", margin included, at a rate below fpp. */
extern ScfmbfShapeResult scfmbf_shape_for_fpp(ScfmbfShape *shape, uint64_t items, double fpp,
											  int bucket_size, int max_merges);

extern uint64_t scfmbf_with_margin(uint64_t items);

/* Returns false, with the table unchanged, if max_merges forbids the insert. */
extern bool scfmbf_insert(const ScfmbfShape *shape, uint8_t *table, uint64_t hash);

/* Would scfmbf_insert() succeed? */
extern bool scfmbf_accepts(const ScfmbfShape *shape, const uint8_t *table, uint64_t hash);

/* Prefetching form of insert.  Stops at the first refusal; returns how many went in. */
extern size_t scfmbf_insert_many(const ScfmbfShape *shape, uint8_t *table, const uint64_t *hashes,
								 size_t count);

extern bool scfmbf_contains(const ScfmbfShape *shape, const uint8_t *table, uint64_t hash);

/* Start to fetch the buckets of an item that will be needed soon. */
extern void scfmbf_prefetch(const ScfmbfShape *shape, const uint8_t *table, uint64_t hash);

/* Prefetching form: found[i] answers for hashes[i]. */
extern void scfmbf_contains_many(const ScfmbfShape *shape, const uint8_t *table,
								 const uint64_t *hashes, size_t count, bool *found);

/*
 * A lookup in a table that is not in memory.  scfmbf_locate() names the two
 * parts of it that matter; the caller fetches them, and sets their "bytes".
 */
extern void scfmbf_locate(const ScfmbfShape *shape, uint64_t hash, ScfmbfPart parts[2]);
extern bool scfmbf_parts_contain(const ScfmbfShape *shape, const ScfmbfPart parts[2],
								 uint64_t hash);

/* Takes one insert back.  Returns false if the filter does not contain the item. */
extern bool scfmbf_delete(const ScfmbfShape *shape, uint8_t *table, uint64_t hash);

/* Prefetching form.  Returns how many of the items were found. */
extern size_t scfmbf_delete_many(const ScfmbfShape *shape, uint8_t *table, const uint64_t *hashes,
								 size_t count);

/*
 * Adds the items of "other", a separate table of the same shape.  Returns false
 * if max_merges forbids it; "table" then holds its own items and some of those.
 * "pause", unless NULL, is called every few milliseconds, and need not return.
 */
extern bool scfmbf_union(const ScfmbfShape *shape, uint8_t *table, const uint8_t *other,
						 void (*pause)(void));

/*
 * Is this a well-formed table?  If so, fills *stats.  The other functions
 * stay inside the buffer whatever it holds, but their answers need this.
 */
extern bool scfmbf_check(const ScfmbfShape *shape, const uint8_t *table, ScfmbfStats *stats);

/* The chance that the table as it stands contains an item never inserted. */
extern double scfmbf_estimate_fpp(const ScfmbfShape *shape, const uint8_t *table);

#endif /* DPICS_FILTER_SCFMBF_H */
