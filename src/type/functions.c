/*
 * functions.c
 *		Create, change, unite and describe filters.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "funcapi.h"
#include "utils/builtins.h"

#include "type/type.h"

PG_FUNCTION_INFO_V1(dpics_scfmbf_create);
PG_FUNCTION_INFO_V1(dpics_scfmbf_insert);
PG_FUNCTION_INFO_V1(dpics_scfmbf_insert_all);
PG_FUNCTION_INFO_V1(dpics_scfmbf_delete);
PG_FUNCTION_INFO_V1(dpics_scfmbf_delete_all);
PG_FUNCTION_INFO_V1(dpics_scfmbf_union);
PG_FUNCTION_INFO_V1(dpics_scfmbf_info);

static Datum
required_argument(FunctionCallInfo fcinfo, int argument, const char *name)
{
	if (PG_ARGISNULL(argument))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("%s must not be null", name));
	return PG_GETARG_DATUM(argument);
}

static int
ranged_argument(FunctionCallInfo fcinfo, int argument, const char *name, int least, int most)
{
	int value = DatumGetInt32(required_argument(fcinfo, argument, name));

	if (value < least || value > most)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("%s must be between %d and %d", name, least, most));
	return value;
}

/* scfmbf_create(capacity, fpp, fingerprint_bits, bucket_size, max_merges, seed) */
Datum
dpics_scfmbf_create(PG_FUNCTION_ARGS)
{
	int64 capacity = DatumGetInt64(required_argument(fcinfo, 0, "capacity"));
	int bucket_size =
		ranged_argument(fcinfo, 3, "bucket_size", SCFMBF_MIN_BUCKET_SIZE, SCFMBF_MAX_BUCKET_SIZE);
	int max_merges = PG_ARGISNULL(4) ?
						 SCFMBF_UNLIMITED :
						 ranged_argument(fcinfo, 4, "max_merges", 0, SCFMBF_MAX_MERGES);
	ImageHeader header = {.capacity = (uint64) capacity,
						  .seed = (uint64) DatumGetInt64(required_argument(fcinfo, 5, "seed"))};
	Filter flat;

	check_capacity(capacity);
	if (PG_ARGISNULL(2))
	{
		double fpp = DatumGetFloat8(required_argument(fcinfo, 1, "fpp"));

		check_fpp(fpp);
		shape_report(
			scfmbf_shape_for_fpp(&header.shape, header.capacity, fpp, bucket_size, max_merges));
	}
	else
	{
		int bits = ranged_argument(fcinfo, 2, "fingerprint_bits", SCFMBF_MIN_FINGERPRINT_BITS,
								   SCFMBF_MAX_FINGERPRINT_BITS);

		shape_report(scfmbf_shape_for_items(&header.shape, scfmbf_with_margin(header.capacity),
											bits, bucket_size, max_merges));
	}
	PG_RETURN_POINTER(filter_make_flat(&header, NULL, &flat));
}

/*
 * Insert or delete an item, or the elements of an array.  A null item changes
 * nothing: were these functions strict, it would wipe out a stored filter.
 */
static Datum
change(FunctionCallInfo fcinfo, bool elements, bool deleting)
{
	ItemHasher *hasher = fcinfo->flinfo->fn_extra;
	Filter filter;
	uint64 hash;
	uint64 *hashes = &hash;
	size_t count = 1;

	if (PG_ARGISNULL(0))
		PG_RETURN_NULL();
	if (PG_ARGISNULL(1))
		return PG_GETARG_DATUM(0);
	if (hasher == NULL)
		fcinfo->flinfo->fn_extra = hasher = item_hasher_for_argument(fcinfo, 1, elements);

	filter_open(PG_GETARG_DATUM(0), &filter);
	if (elements)
		hashes = item_hash_elements(hasher, PG_GETARG_ARRAYTYPE_P(1), filter.header.seed, &count);
	else
		hash = item_hash(hasher, PG_GETARG_DATUM(1), filter.header.seed);
	if (count == 0)
		return PG_GETARG_DATUM(0);
	return expanded_change(PG_GETARG_DATUM(0), &filter, hasher->family, hashes, count, deleting);
}

Datum
dpics_scfmbf_insert(PG_FUNCTION_ARGS)
{
	return change(fcinfo, false, false);
}

Datum
dpics_scfmbf_insert_all(PG_FUNCTION_ARGS)
{
	return change(fcinfo, true, false);
}

Datum
dpics_scfmbf_delete(PG_FUNCTION_ARGS)
{
	return change(fcinfo, false, true);
}

Datum
dpics_scfmbf_delete_all(PG_FUNCTION_ARGS)
{
	return change(fcinfo, true, true);
}

Datum
dpics_scfmbf_union(PG_FUNCTION_ARGS)
{
	Filter first;
	Filter second;
	Filter united;
	struct varlena *result;

	filter_open(PG_GETARG_DATUM(0), &first);
	filter_open(PG_GETARG_DATUM(1), &second);
	result = filter_make_flat(&first.header, first.table, &united);
	filter_unite(&united, &second);
	image_write_header(&united.header, (uint8 *) VARDATA(result));
	PG_RETURN_POINTER(result);
}

Datum
dpics_scfmbf_info(PG_FUNCTION_ARGS)
{
	enum
	{
		INFO_COLUMNS = 12
	};
	Filter filter;
	const ImageHeader *header = &filter.header;
	const ScfmbfShape *shape = &header->shape;
	ScfmbfStats stats;
	TupleDesc desc;
	Datum values[INFO_COLUMNS];
	bool nulls[INFO_COLUMNS] = {false};
	int column = 0;

	if (get_call_result_type(fcinfo, NULL, &desc) != TYPEFUNC_COMPOSITE ||
		desc->natts != INFO_COLUMNS)
		elog(ERROR, "unexpected result type of scfmbf_info");
	filter_open(PG_GETARG_DATUM(0), &filter);
	if (!scfmbf_check(shape, filter.table, &stats))
		image_report(IMAGE_BAD_BUCKET, ERRCODE_DATA_CORRUPTED);

	values[column++] = Int64GetDatum((int64) header->items);
	values[column++] = Int64GetDatum((int64) header->capacity);
	values[column++] = Int64GetDatum((int64) (IMAGE_HEADER_BYTES + shape->bytes));
	values[column++] = Int32GetDatum((int32) shape->fingerprint_bits);
	values[column++] = Int32GetDatum((int32) shape->bucket_size);
	values[column++] = Int64GetDatum(shape->buckets);
	values[column++] = Int64GetDatum(stats.merged_buckets);
	values[column++] = Float8GetDatum((double) header->items / shape->buckets / shape->bucket_size);
	values[column++] = Float8GetDatum(scfmbf_estimate_fpp(shape, filter.table));
	nulls[column] = shape->max_merges == SCFMBF_UNLIMITED;
	values[column++] = Int32GetDatum(shape->max_merges);
	values[column++] = Int64GetDatum((int64) header->seed);
	nulls[column] = header->family.kind == FAMILY_NONE;
	values[column] = nulls[column] ? (Datum) 0 : CStringGetTextDatum(family_name(header->family));
	return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(desc), values, nulls));
}
