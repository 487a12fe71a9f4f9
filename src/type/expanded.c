/*
 * expanded.c
 *		Inserts and deletes that do not copy the table.
 *
 * In "f := scfmbf_insert(f, x)", PL/pgSQL lends the old value read-only, and
 * frees it once the new one is assigned.  So the new value shares the old
 * one's table and only notes the change.  It makes the change when it is
 * first read.  By then it is usually the table's only user, and can do so in
 * place; if the old value still lives, it takes a copy first.
 *
 * The rule that keeps every value as it was: a table is written only while it
 * has one user.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/expandeddatum.h"
#include "utils/memutils.h"

#include "type/value.h"

/* It outlives any one user's context, so it lies in TopMemoryContext. */
typedef struct SharedTable
{
	size_t users;
	uint8 bytes[FLEXIBLE_ARRAY_MEMBER];
} SharedTable;

typedef struct ExpandedFilter
{
	ExpandedObjectHeader object;
	MemoryContextCallback on_free;
	SharedTable *shared;
	Filter filter; /* its count of items has the noted inserts, but not the deletes */

	/* The change: hashes[done] to hashes[count - 1] are still to be made. */
	bool deleting;
	size_t done;
	size_t count;
	uint64 hashes[FLEXIBLE_ARRAY_MEMBER];
} ExpandedFilter;

static void
release_table(void *argument)
{
	ExpandedFilter *expanded = argument;

	if (expanded->shared != NULL && --expanded->shared->users == 0)
		pfree(expanded->shared);
	expanded->shared = NULL;
}

static void
use_table(ExpandedFilter *expanded, SharedTable *shared)
{
	release_table(expanded);
	shared->users++;
	expanded->shared = shared;
	expanded->filter.table = shared->bytes;
}

static void
use_own_copy(ExpandedFilter *expanded)
{
	size_t bytes = expanded->filter.header.shape.bytes;
	SharedTable *copy = MemoryContextAlloc(TopMemoryContext, offsetof(SharedTable, bytes) + bytes);

	copy->users = 0;
	memcpy(copy->bytes, expanded->filter.table, bytes);
	use_table(expanded, copy);
}

static void
delete_batch(Filter *filter, const uint64 *hashes, size_t count)
{
	ImageHeader *header = &filter->header;
	size_t found = scfmbf_delete_many(&header->shape, filter->table, hashes, count);

	/* The last item takes with it what merged buckets could not forget. */
	header->items -= Min(found, header->items);
	if (found > 0 && header->items == 0)
		memset(filter->table, 0, header->shape.bytes);
}

/* Make the noted change.  If this is cancelled, the next call carries on. */
static const Filter *
settle(ExpandedFilter *expanded)
{
	Filter *filter = &expanded->filter;

	if (expanded->done < expanded->count && expanded->shared->users > 1)
		use_own_copy(expanded);
	while (expanded->done < expanded->count)
	{
		size_t batch = Min(expanded->count - expanded->done, FILTER_BATCH);

		CHECK_FOR_INTERRUPTS();
		if (expanded->deleting)
			delete_batch(filter, expanded->hashes + expanded->done, batch);
		else
			filter_place(filter, expanded->hashes + expanded->done, batch);
		expanded->done += batch;
	}
	return filter;
}

static Size
get_flat_size(ExpandedObjectHeader *object)
{
	return VARHDRSZ + IMAGE_HEADER_BYTES + settle((ExpandedFilter *) object)->header.shape.bytes;
}

static void
flatten_into(ExpandedObjectHeader *object, void *result, Size size)
{
	const Filter *filter = settle((ExpandedFilter *) object);
	uint8 *image = (uint8 *) result + VARHDRSZ;

	SET_VARSIZE(result, size);
	image_write_header(&filter->header, image);
	memcpy(image + IMAGE_HEADER_BYTES, filter->table, filter->header.shape.bytes);
}

static const ExpandedObjectMethods methods = {get_flat_size, flatten_into};

/* The filter of an expanded value, for reading only. */
const Filter *
expanded_open(Datum value)
{
	ExpandedObjectHeader *object = DatumGetEOHP(value);

	Assert(object->eoh_methods == &methods);
	return settle((ExpandedFilter *) object);
}

/* For reading only.  The table lasts as long as the value and the current context. */
void
filter_open(Datum value, Filter *filter)
{
	struct varlena *flat;
	uint8 *image;

	if (VARATT_IS_EXTERNAL_EXPANDED(DatumGetPointer(value)))
	{
		*filter = *expanded_open(value);
		return;
	}
	flat = PG_DETOAST_DATUM_PACKED(value);
	image = (uint8 *) VARDATA_ANY(flat);
	image_report(image_read_header(&filter->header, image, VARSIZE_ANY_EXHDR(flat)),
				 ERRCODE_DATA_CORRUPTED);
	filter->table = image + IMAGE_HEADER_BYTES;
}

/*
 * A new value: "value", which the caller has opened as "filter", with these
 * items inserted or deleted.  If it refuses one, the error comes from here.
 */
Datum
expanded_change(Datum value, const Filter *filter, ImageFamily family, const uint64 *hashes,
				size_t count, bool deleting)
{
	const ScfmbfShape *shape = &filter->header.shape;
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "expanded scfmbf", ALLOCSET_SMALL_SIZES);
	ExpandedFilter *expanded =
		MemoryContextAllocHuge(context, offsetof(ExpandedFilter, hashes) + count * sizeof(uint64));

	*expanded = (ExpandedFilter){.on_free = {.func = release_table, .arg = expanded},
								 .filter = *filter,
								 .deleting = deleting,
								 .count = count};
	memcpy(expanded->hashes, hashes, count * sizeof(uint64));
	EOH_init_header(&expanded->object, &methods, context);
	MemoryContextRegisterResetCallback(context, &expanded->on_free);

	if (deleting)
		family_check(filter->header.family, family);
	else
		filter_admit(&expanded->filter.header, family, count);

	if (VARATT_IS_EXTERNAL_EXPANDED(DatumGetPointer(value)))
		use_table(expanded, ((ExpandedFilter *) DatumGetEOHP(value))->shared);
	else
		use_own_copy(expanded);

	/* Whether several items fit shows only when they are placed. */
	if (!deleting && shape->max_merges != SCFMBF_UNLIMITED &&
		(count > 1 || !scfmbf_accepts(shape, filter->table, hashes[0])))
		settle(expanded);
	return EOHPGetRWDatum(&expanded->object);
}
