/*
 * value.c
 *		What the functions of the type share: flat values, changes, and errors.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "type/value.h"

#define LIMIT_IN_MB ((int) (SCFMBF_MAX_TABLE_BYTES / 1024 / 1024))

static void
report_too_large(void)
{
	ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED), errmsg("filter is too large"),
			errdetail("The buckets of a filter can take %d MB at most.", LIMIT_IN_MB),
			errhint("Allow more false positives, or spread the items over several filters."));
}

/* Raise the error for a result of the validator, if there is one. */
void
image_report(ImageResult result, int sqlstate)
{
	static const char *const details[] = {
		[IMAGE_NO_HEADER] = "It does not start with the header of a filter.",
		[IMAGE_BAD_HEADER] = "A field of its header is out of range.",
		[IMAGE_WRONG_LENGTH] = "Its length is not the one that its header implies.",
		[IMAGE_BAD_BUCKET] = "One of its buckets is malformed.",
		[IMAGE_WRONG_COUNT] = "Its buckets do not hold the number of items that its header states.",
	};

	if (result == IMAGE_OK)
		return;
	if (result == IMAGE_TOO_LARGE)
		report_too_large();
	if (result == IMAGE_NEWER_VERSION)
		ereport(ERROR, errcode(sqlstate), errmsg("filter has a newer format"),
				errdetail("This version of dpics reads format %d.", IMAGE_VERSION),
				errhint("Update dpics."));
	ereport(ERROR, errcode(sqlstate), errmsg("malformed filter"),
			errdetail_internal("%s", details[result]));
}

/* Likewise for a shape.  The caller has checked the range of each parameter. */
void
shape_report(ScfmbfShapeResult result)
{
	if (result == SCFMBF_SHAPE_TOO_LARGE)
		report_too_large();
	if (result == SCFMBF_SHAPE_NO_COUNTER)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("buckets are too narrow to count their merges"),
				errhint("Raise fingerprint_bits or bucket_size, or lower max_merges."));
	if (result != SCFMBF_SHAPE_OK)
		elog(ERROR, "invalid filter shape");
}

void
check_fpp(double fpp)
{
	if (!(fpp >= SCFMBF_MIN_FPP && fpp < 1))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("fpp must be at least %g and less than 1", SCFMBF_MIN_FPP));
}

void
check_capacity(int64 capacity)
{
	if (capacity < 1)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("capacity must be at least 1"));
}

static void
report_full(const ScfmbfShape *shape)
{
	ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED), errmsg("filter is full"),
			errdetail("No bucket can take the item within max_merges = %d.", shape->max_merges),
			errhint("Create the filter with a larger capacity, or without max_merges."));
}

/*
 * A new flat value with a copy of "table", or an empty one for NULL.  *flat
 * gives access to it; whoever changes its header writes that again.
 */
struct varlena *
filter_make_flat(const ImageHeader *header, const uint8 *table, Filter *flat)
{
	size_t size = VARHDRSZ + IMAGE_HEADER_BYTES + header->shape.bytes;
	struct varlena *value = table == NULL ? palloc0(size) : palloc(size);

	SET_VARSIZE(value, size);
	image_write_header(header, (uint8 *) VARDATA(value));
	flat->header = *header;
	flat->table = (uint8 *) VARDATA(value) + IMAGE_HEADER_BYTES;
	if (table != NULL)
		memcpy(flat->table, table, header->shape.bytes);
	return value;
}

/* Record in the header that these items come in.  The caller places them. */
void
filter_admit(ImageHeader *header, ImageFamily family, uint64 items)
{
	family_check(header->family, family);
	if (items > PG_INT64_MAX - header->items)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("filter cannot count more than %lld items", (long long) PG_INT64_MAX));
	if (family.kind != FAMILY_NONE)
		header->family = family;
	header->items += items;
}

/* Put admitted items into the table.  After an error it holds some of them. */
void
filter_place(Filter *filter, const uint64 *hashes, size_t count)
{
	for (size_t done = 0; done < count; done += FILTER_BATCH)
	{
		size_t batch = Min(count - done, FILTER_BATCH);

		CHECK_FOR_INTERRUPTS();
		if (scfmbf_insert_many(&filter->header.shape, filter->table, hashes + done, batch) < batch)
			report_full(&filter->header.shape);
	}
}

static void
check_same(const char *what, int64 a, int64 b)
{
	if (a != b)
		ereport(
			ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("cannot unite filters of different shapes"),
			errdetail("They differ in %s.", what),
			errhint("Create them with the same parameters; scfmbf_agg needs a capacity for that."));
}

static void
check_shapes(const ImageHeader *a, const ImageHeader *b)
{
	check_same("fingerprint_bits", a->shape.fingerprint_bits, b->shape.fingerprint_bits);
	check_same("bucket_size", a->shape.bucket_size, b->shape.bucket_size);
	check_same("buckets", a->shape.buckets, b->shape.buckets);
	check_same("max_merges", a->shape.max_merges, b->shape.max_merges);
	check_same("seed", (int64) a->seed, (int64) b->seed);
}

static void
check_for_interrupts(void)
{
	CHECK_FOR_INTERRUPTS();
}

/* Add the items of "other".  After an error, "filter" is of no use. */
void
filter_unite(Filter *filter, const Filter *other)
{
	ImageHeader *header = &filter->header;

	check_shapes(header, &other->header);
	filter_admit(header, other->header.family, other->header.items);
	header->capacity = Max(header->capacity, other->header.capacity);
	if (!scfmbf_union(&header->shape, filter->table, other->table, check_for_interrupts))
		report_full(&header->shape);
}
