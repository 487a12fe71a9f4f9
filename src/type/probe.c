/*
 * probe.c
 *		scfmbf_contains, and what it remembers from one row to the next.
 *
 * A query may ask one stored filter about millions of items, or thousands of
 * filters about one.  So a filter in a TOAST table is first probed where it
 * lies, by fetching its two buckets.  Once that has cost about as much as
 * reading all of it would, it is read and kept.  A TOAST pointer names one
 * value for good, so what is kept cannot go stale.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/hsearch.h"
#include "utils/memutils.h"

#include "type/type.h"

/* Reading so many bytes of a stored filter costs as much as one probe in place. */
#define BYTES_A_PROBE 16384

/* How many rows ahead to prefetch for keys that follow a pattern. */
#define ROWS_AHEAD 8

typedef struct StoredFilter
{
	char pointer[TOAST_POINTER_SIZE]; /* hash key */
	size_t probes;
	Filter filter; /* without a table until it is read */
} StoredFilter;

typedef struct ProbeCache
{
	ItemHasher *hasher;

	/* Filters in TOAST tables: work_mem of them, but at least one. */
	MemoryContext context;
	HTAB *stored;
	StoredFilter *latest;
	size_t bytes;

	/* The latest filter that came compressed, and the form it came in. */
	struct varlena *compressed;
	struct varlena *decompressed;

	/* The latest header of a filter in memory, raw and decoded. */
	uint8 raw_header[IMAGE_HEADER_BYTES];
	Filter plain;

	/* The latest integer item, and how far it lay from the one before. */
	Datum previous;
	Datum stride;
} ProbeCache;

PG_FUNCTION_INFO_V1(dpics_scfmbf_contains);
PG_FUNCTION_INFO_V1(dpics_scfmbf_contains_each);

static ProbeCache *
get_cache(FunctionCallInfo fcinfo, bool elements)
{
	ProbeCache *cache = fcinfo->flinfo->fn_extra;

	if (unlikely(cache == NULL))
	{
		cache = MemoryContextAllocZero(fcinfo->flinfo->fn_mcxt, sizeof(ProbeCache));
		cache->hasher = item_hasher_for_argument(fcinfo, 1, elements);
		fcinfo->flinfo->fn_extra = cache;
	}
	return cache;
}

static void
forget_stored(ProbeCache *cache)
{
	HASHCTL table = {.keysize = TOAST_POINTER_SIZE, .entrysize = sizeof(StoredFilter)};

	cache->stored = NULL;
	cache->latest = NULL;
	cache->bytes = 0;
	if (cache->context == NULL)
		cache->context =
			AllocSetContextCreate(cache->hasher->context, "scfmbf probes", ALLOCSET_DEFAULT_SIZES);
	MemoryContextReset(cache->context);
	table.hcxt = cache->context;
	cache->stored = hash_create("stored filters", 8, &table, HASH_ELEM | HASH_BLOBS | HASH_CONTEXT);
}

static const uint8 *
fetch_slice(struct varlena *pointer, size_t offset, size_t length)
{
	struct varlena *slice = detoast_attr_slice(pointer, (int32) offset, (int32) length);

	if (VARSIZE_ANY_EXHDR(slice) != length)
		image_report(IMAGE_WRONG_LENGTH, ERRCODE_DATA_CORRUPTED);
	return (uint8 *) VARDATA_ANY(slice);
}

/* A stored filter, for so many probes.  It has no table if they are best made in place. */
static pg_noinline const Filter *
open_stored(ProbeCache *cache, struct varlena *pointer, size_t probes)
{
	StoredFilter *entry =
		cache->stored ? hash_search(cache->stored, pointer, HASH_FIND, NULL) : NULL;
	StoredFilter next = {0};
	size_t length = toast_raw_datum_size(PointerGetDatum(pointer)) - VARHDRSZ;
	bool whole;
	size_t needed;

	if (entry != NULL && entry->filter.table != NULL)
	{
		cache->latest = entry;
		return &entry->filter;
	}
	if (entry != NULL)
		next = *entry;
	memcpy(next.pointer, pointer, TOAST_POINTER_SIZE);
	next.probes += probes;

	/* No slice of a compressed value can be had without all that precedes it. */
	whole = next.probes * BYTES_A_PROBE >= length ||
			toast_datum_size(PointerGetDatum(pointer)) < length;
	needed = (entry == NULL ? sizeof(StoredFilter) : 0) + (whole ? length : 0);
	if (cache->stored == NULL || (needed > 0 && cache->bytes + needed > (size_t) work_mem * 1024))
		forget_stored(cache);
	cache->bytes += needed;

	if (whole)
	{
		MemoryContext caller = MemoryContextSwitchTo(cache->context);

		filter_open(PointerGetDatum(pointer), &next.filter);
		MemoryContextSwitchTo(caller);
	}
	else if (entry == NULL)
		image_report(image_read_header(&next.filter.header,
									   fetch_slice(pointer, 0, IMAGE_HEADER_BYTES), length),
					 ERRCODE_DATA_CORRUPTED);

	/* Entered last, so that an error above leaves no half-made entry. */
	entry = hash_search(cache->stored, pointer, HASH_ENTER, NULL);
	*entry = next;
	return &entry->filter;
}

static struct varlena *
decompress(ProbeCache *cache, struct varlena *value)
{
	MemoryContext caller;
	struct varlena *copy;

	if (cache->compressed != NULL)
	{
		if (VARSIZE(cache->compressed) == VARSIZE(value) &&
			memcmp(cache->compressed, value, VARSIZE(value)) == 0)
			return cache->decompressed;
		pfree(cache->compressed);
		pfree(cache->decompressed);
		cache->compressed = NULL;
	}
	caller = MemoryContextSwitchTo(cache->hasher->context);
	cache->decompressed = detoast_attr(value);
	copy = palloc(VARSIZE(value));
	cache->compressed = memcpy(copy, value, VARSIZE(value));
	MemoryContextSwitchTo(caller);
	return cache->decompressed;
}

/*
 * Does this indirect pointer lead to a value that is made on demand?  A function's loop gets
 * such pointers from a dpics table, and each of them too names one value for good.
 */
static bool
is_made_on_demand(struct varlena *pointer)
{
	struct varatt_indirect indirect;

	VARATT_EXTERNAL_GET_POINTER(indirect, pointer);
	return VARATT_IS_EXTERNAL_EXPANDED_RO(indirect.pointer);
}

/* It cannot be read in parts, so it counts as probed all over. */
static pg_noinline const Filter *
open_on_demand(ProbeCache *cache, struct varlena *pointer)
{
	char key[TOAST_POINTER_SIZE] = {0};

	memcpy(key, pointer, INDIRECT_POINTER_SIZE);
	return open_stored(cache, (struct varlena *) key, MaxAllocSize / BYTES_A_PROBE + 1);
}

/* A filter that is not in a TOAST table. */
static const Filter *
open_in_memory(ProbeCache *cache, struct varlena *value)
{
	Filter *plain = &cache->plain;
	uint8 *image;

	if (VARATT_IS_EXTERNAL_EXPANDED(value))
		return expanded_open(PointerGetDatum(value));
	if (VARATT_IS_EXTERNAL_INDIRECT(value) && is_made_on_demand(value))
		return open_on_demand(cache, value);
	if (VARATT_IS_EXTERNAL(value))
		value = detoast_attr(value);
	else if (VARATT_IS_COMPRESSED(value))
		value = decompress(cache, value);

	image = (uint8 *) VARDATA_ANY(value);
	if (plain->table == NULL ||
		VARSIZE_ANY_EXHDR(value) != IMAGE_HEADER_BYTES + plain->header.shape.bytes ||
		memcmp(image, cache->raw_header, IMAGE_HEADER_BYTES) != 0)
	{
		plain->table = NULL;
		filter_open(PointerGetDatum(value), plain);
		memcpy(cache->raw_header, image, IMAGE_HEADER_BYTES);
	}
	plain->table = image + IMAGE_HEADER_BYTES;
	return plain;
}

static inline const Filter *
open_for_probes(ProbeCache *cache, struct varlena *value, size_t probes)
{
	if (!VARATT_IS_EXTERNAL_ONDISK(value))
		return open_in_memory(cache, value);
	if (cache->latest != NULL && memcmp(cache->latest->pointer, value, TOAST_POINTER_SIZE) == 0)
		return &cache->latest->filter;
	return open_stored(cache, value, probes);
}

static pg_noinline bool
probe_in_place(struct varlena *pointer, const ScfmbfShape *shape, uint64 hash)
{
	ScfmbfPart parts[2];

	scfmbf_locate(shape, hash, parts);
	for (int i = 0; i < 2; i++)
		parts[i].bytes =
			fetch_slice(pointer, IMAGE_HEADER_BYTES + parts[i].offset, parts[i].length);
	return scfmbf_parts_contain(shape, parts, hash);
}

/*
 * A probe of a large filter waits for memory longer than a scan takes for a
 * row, and the executor shows no row early.  But a scan often meets serial
 * keys in order.  While they keep one stride, fetch the buckets of a later one.
 */
static inline void
prefetch_by_stride(ProbeCache *cache, const Filter *filter, Datum item)
{
	Datum stride = item - cache->previous;

	if (stride == cache->stride)
		scfmbf_prefetch(&filter->header.shape, filter->table,
						item_hash(cache->hasher, item + ROWS_AHEAD * stride, filter->header.seed));
	cache->previous = item;
	cache->stride = stride;
}

Datum
dpics_scfmbf_contains(PG_FUNCTION_ARGS)
{
	ProbeCache *cache = get_cache(fcinfo, false);
	struct varlena *value = PG_GETARG_RAW_VARLENA_P(0);
	const Filter *filter = open_for_probes(cache, value, 1);
	uint64 hash = item_hash(cache->hasher, PG_GETARG_DATUM(1), filter->header.seed);

	if (unlikely(!family_equal(filter->header.family, cache->hasher->family)))
		family_check(filter->header.family, cache->hasher->family);
	if (unlikely(filter->table == NULL))
		PG_RETURN_BOOL(probe_in_place(value, &filter->header.shape, hash));
	if (cache->hasher->family.kind == FAMILY_INTEGER && cache->hasher->typbyval)
		prefetch_by_stride(cache, filter, PG_GETARG_DATUM(1));
	PG_RETURN_BOOL(scfmbf_contains(&filter->header.shape, filter->table, hash));
}

/* An array of answers with the dimensions and the nulls of "items". */
static ArrayType *
answers_like(ArrayType *items, const bool *found)
{
	size_t elements = ArrayGetNItems(ARR_NDIM(items), ARR_DIMS(items));
	const bits8 *present = ARR_NULLBITMAP(items);
	Datum *values = palloc(elements * sizeof(Datum));
	bool *nulls = palloc(elements * sizeof(bool));

	for (size_t i = 0; i < elements; i++)
	{
		nulls[i] = present != NULL && (present[i / 8] & (1 << (i % 8))) == 0;
		values[i] = BoolGetDatum(!nulls[i] && *found++);
	}
	return construct_md_array(values, nulls, ARR_NDIM(items), ARR_DIMS(items), ARR_LBOUND(items),
							  BOOLOID, sizeof(bool), true, TYPALIGN_CHAR);
}

Datum
dpics_scfmbf_contains_each(PG_FUNCTION_ARGS)
{
	ProbeCache *cache = get_cache(fcinfo, true);
	struct varlena *value = PG_GETARG_RAW_VARLENA_P(0);
	ArrayType *items = PG_GETARG_ARRAYTYPE_P(1);
	const Filter *filter =
		open_for_probes(cache, value, ArrayGetNItems(ARR_NDIM(items), ARR_DIMS(items)));
	const ScfmbfShape *shape = &filter->header.shape;
	size_t count;
	uint64 *hashes = item_hash_elements(cache->hasher, items, filter->header.seed, &count);
	bool *found = palloc(count * sizeof(bool));

	if (count > 0)
		family_check(filter->header.family, cache->hasher->family);
	if (filter->table != NULL)
		scfmbf_contains_many(shape, filter->table, hashes, count, found);
	else
	{
		for (size_t i = 0; i < count; i++)
			found[i] = probe_in_place(value, shape, hashes[i]);
	}
	PG_RETURN_ARRAYTYPE_P(answers_like(items, found));
}
