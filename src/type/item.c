/*
 * item.c
 *		Hashers for any type: containers, enums, collations, and the fallback.
 *
 * Two values can meet in a filter if their types have one family.  Whatever
 * would make equal values hash differently, and can be known, goes into the
 * family's detail, so that it causes an error instead of a wrong "no".
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/multirangetypes.h"
#include "utils/rangetypes.h"
#include "utils/syscache.h"
#include "utils/typcache.h"

#include "type/item.h"
#include "type/scalar.h"

/* In the place of the hash of a null part, or of an infinite bound. */
#define ABSENT_HASH 0

/* Its sort key tells collations apart, and is valid in every encoding. */
#define COLLATION_SAMPLE "abcdefghijklmnopqrstuvwxyz ABCDEFGHIJKLMNOPQRSTUVWXYZ-0123456789"

static const char *const family_names[FAMILY_KINDS] = {
	[FAMILY_INTEGER] = "integer",
	[FAMILY_TEXT] = "text",
	[FAMILY_COLLATED_TEXT] = "collated text",
	[FAMILY_NUMERIC] = "numeric",
	[FAMILY_FLOAT] = "float",
	[FAMILY_BOOLEAN] = "boolean",
	[FAMILY_BYTEA] = "bytea",
	[FAMILY_UUID] = "uuid",
	[FAMILY_DATE] = "date",
	[FAMILY_TIME] = "time",
	[FAMILY_TIMETZ] = "timetz",
	[FAMILY_TIMESTAMP] = "timestamp",
	[FAMILY_TIMESTAMPTZ] = "timestamptz",
	[FAMILY_INTERVAL] = "interval",
	[FAMILY_INET] = "inet",
	[FAMILY_MACADDR] = "macaddr",
	[FAMILY_MACADDR8] = "macaddr8",
	[FAMILY_OID] = "oid",
	[FAMILY_LSN] = "pg_lsn",
	[FAMILY_XID8] = "xid8",
	[FAMILY_JSONB] = "jsonb",
	[FAMILY_ENUM] = "enum",
	[FAMILY_ARRAY] = "array",
	[FAMILY_RANGE] = "range",
	[FAMILY_MULTIRANGE] = "multirange",
	[FAMILY_ROW] = "row",
	[FAMILY_OTHER] = "other",
};

static ItemHasher *make_hasher(Oid type, Oid collation, MemoryContext context);

/* NULL for a filter that has had no item yet. */
const char *
family_name(ImageFamily family)
{
	return family.kind < FAMILY_KINDS ? family_names[family.kind] : "unknown";
}

/* Raise an error unless items of family "offered" can meet those held. */
void
family_check(ImageFamily held, ImageFamily offered)
{
	if (family_equal(held, offered) || held.kind == FAMILY_NONE || offered.kind == FAMILY_NONE)
		return;
	ereport(
		ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
		errmsg("filter holds items of another type family"),
		held.kind != offered.kind ?
			errdetail("The filter's family is \"%s\", not \"%s\".", family_name(held),
					  family_name(offered)) :
			errdetail(
				"The filter's family is \"%s\", but of another type, collation or collation version.",
				family_name(held)),
		errhint(
			"Use the type and the collation that the filter was built with, or build it again."));
}

static void
add_detail(ItemHasher *hasher, uint64 detail)
{
	hasher->family.detail = (uint32) hash_pair(hasher->family.detail, detail, 0);
}

/* The name outlives a dump and restore; the OID does not. */
static void
add_type_name(ItemHasher *hasher)
{
	HeapTuple tuple = SearchSysCache1(TYPEOID, ObjectIdGetDatum(hasher->type));
	const char *name;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for type %u", hasher->type);
	name = NameStr(((Form_pg_type) GETSTRUCT(tuple))->typname);
	add_detail(hasher, hash_string(name, strlen(name), 0));
	ReleaseSysCache(tuple);
}

static bool
is_nondeterministic(const ItemHasher *hasher)
{
	if (!type_is_collatable(hasher->type))
		return false;
	if (!OidIsValid(hasher->collation))
		ereport(ERROR, errcode(ERRCODE_INDETERMINATE_COLLATION),
				errmsg("collation of the filter's item is ambiguous"),
				errhint("Add a COLLATE clause to the item."));
	return !get_collation_isdeterministic(hasher->collation);
}

static uint64
hash_sort_key(Datum string, Oid collation, uint64 seed)
{
	return DatumGetUInt64(
		DirectFunctionCall2Coll(hashtextextended, collation, string, UInt64GetDatum(seed)));
}

/* Sort keys change with the collation's rules and with the version of ICU. */
static void
add_collation(ItemHasher *hasher)
{
	text *version = DatumGetTextPP(
		DirectFunctionCall1(pg_collation_actual_version, ObjectIdGetDatum(hasher->collation)));

	add_detail(hasher, filter_hash(VARDATA_ANY(version), VARSIZE_ANY_EXHDR(version), 0));
	add_detail(hasher, hash_sort_key(CStringGetTextDatum(COLLATION_SAMPLE), hasher->collation, 0));
}

static uint64
hash_collated_text(ItemHasher *hasher, Datum value, uint64 seed)
{
	if (hasher->type == BPCHAROID)
		value = DirectFunctionCall1(rtrim1, value);
	else if (hasher->type == NAMEOID)
		value = DirectFunctionCall1(name_text, value);
	return filter_hash_u64(hash_sort_key(value, hasher->collation, seed), seed);
}

static uint64
hash_enum_label(ItemHasher *hasher, Datum value, uint64 seed)
{
	const char *label = DatumGetCString(DirectFunctionCall1(enum_out, value));

	return hash_string(label, strlen(label), seed);
}

static uint64
hash_own(ItemHasher *hasher, Datum value, uint64 seed)
{
	FmgrInfo *own = &hasher->own_hash;

	if (own->fn_nargs == 1)
		return filter_hash_u64(DatumGetUInt32(FunctionCall1Coll(own, hasher->collation, value)),
							   seed);
	return filter_hash_u64(
		DatumGetUInt64(FunctionCall2Coll(own, hasher->collation, value, UInt64GetDatum(seed))),
		seed);
}

static void
use_own_hash(ItemHasher *hasher)
{
	TypeCacheEntry *entry =
		lookup_type_cache(hasher->type, TYPECACHE_HASH_PROC | TYPECACHE_HASH_EXTENDED_PROC);
	bool extended = OidIsValid(entry->hash_extended_proc);

	if (!extended && !OidIsValid(entry->hash_proc))
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_FUNCTION),
				errmsg("type %s has no hash function", format_type_be(hasher->type)),
				errhint("Cast the item to a hashable type, such as text."));
	fmgr_info_cxt(extended ? entry->hash_extended_proc : entry->hash_proc, &hasher->own_hash,
				  hasher->context);
	hasher->hash = hash_own;
	hasher->family.kind = FAMILY_OTHER;
	add_type_name(hasher);
	add_detail(hasher, extended);
	if (is_nondeterministic(hasher))
		add_collation(hasher);
}

static ItemHasher *
make_part(ItemHasher *whole, Oid type, Oid collation)
{
	ItemHasher *part;

	/* Its fields, and so the family, could differ from one value to the next. */
	if (type == RECORDOID)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("an anonymous row cannot be part of a filter's item"),
				errhint("Cast it to a named composite type."));
	part = make_hasher(type, collation, whole->context);
	add_detail(whole, (uint64) part->family.kind << 32 | part->family.detail);
	return part;
}

static void
use_container(ItemHasher *hasher, FamilyKind kind, ItemHashFunction hash, Oid part, Oid collation)
{
	hasher->hash = hash;
	hasher->family.kind = kind;
	hasher->parts = MemoryContextAlloc(hasher->context, sizeof(ItemHasher *));
	hasher->parts[0] = make_part(hasher, part, collation);
}

/* Fold the next part of a container into its hash. */
static uint64
chain(uint64 hash, ItemHasher *part, Datum value, bool absent, uint64 seed)
{
	CHECK_FOR_INTERRUPTS();
	return hash_pair(hash, absent ? ABSENT_HASH : item_hash(part, value, seed), seed);
}

static ArrayIterator
iterate_elements(const ItemHasher *element, ArrayType *array)
{
	ArrayMetaState meta = {.element_type = ARR_ELEMTYPE(array),
						   .typlen = element->typlen,
						   .typbyval = element->typbyval,
						   .typalign = element->typalign};

	return array_create_iterator(array, 0, &meta);
}

static uint64
hash_array_item(ItemHasher *hasher, Datum value, uint64 seed)
{
	ArrayType *array = DatumGetArrayTypeP(value);
	ArrayIterator iterator = iterate_elements(hasher->parts[0], array);
	int dimensions = ArrayGetNItems(ARR_NDIM(array), ARR_DIMS(array)) > 0 ? ARR_NDIM(array) : 0;
	uint64 hash = filter_hash_u64(dimensions, seed);
	bool isnull;

	for (int i = 0; i < dimensions; i++)
		hash = hash_pair(hash, (uint64) ARR_DIMS(array)[i] << 32 | (uint32) ARR_LBOUND(array)[i],
						 seed);
	while (array_iterate(iterator, &value, &isnull))
		hash = chain(hash, hasher->parts[0], value, isnull, seed);
	return hash;
}

static uint64
hash_range_item(ItemHasher *hasher, Datum value, uint64 seed)
{
	RangeBound lower;
	RangeBound upper;
	bool empty;
	uint64 hash;

	range_deserialize(lookup_type_cache(hasher->type, TYPECACHE_RANGE_INFO),
					  DatumGetRangeTypeP(value), &lower, &upper, &empty);
	if (empty)
		return filter_hash_u64(0, seed);
	hash = 1 + (lower.inclusive ? 2 : 0) + (upper.inclusive ? 4 : 0);
	hash = chain(hash, hasher->parts[0], lower.val, lower.infinite, seed);
	return chain(hash, hasher->parts[0], upper.val, upper.infinite, seed);
}

static uint64
hash_multirange_item(ItemHasher *hasher, Datum value, uint64 seed)
{
	TypeCacheEntry *range = lookup_type_cache(hasher->parts[0]->type, TYPECACHE_RANGE_INFO);
	MultirangeType *ranges = DatumGetMultirangeTypeP(value);
	uint64 hash = filter_hash_u64(0, seed);

	for (int i = 0; i < (int) ranges->rangeCount; i++)
		hash = chain(hash, hasher->parts[0],
					 RangeTypePGetDatum(multirange_get_range(range, ranges, i)), false, seed);
	return hash;
}

/* Fit the hasher to a row type.  The caller releases the descriptor. */
static TupleDesc
describe_row(ItemHasher *hasher, Oid type, int32 typmod)
{
	TupleDesc desc = lookup_rowtype_tupdesc(type, typmod);
	uint64 identity = assign_record_type_identifier(type, typmod);

	if (hasher->row_identity == identity)
		return desc;
	hasher->row_identity = INVALID_TUPLEDESC_IDENTIFIER;
	hasher->family.detail = 0;
	hasher->parts = MemoryContextAllocZero(hasher->context, desc->natts * sizeof(ItemHasher *));
	for (int i = 0; i < desc->natts; i++)
	{
		Form_pg_attribute field = TupleDescAttr(desc, i);

		if (!field->attisdropped)
			hasher->parts[i] = make_part(hasher, field->atttypid, field->attcollation);
	}
	hasher->row_identity = identity;
	return desc;
}

static uint64
hash_row(ItemHasher *hasher, Datum value, uint64 seed)
{
	HeapTupleHeader row = DatumGetHeapTupleHeader(value);
	HeapTupleData tuple = {.t_len = HeapTupleHeaderGetDatumLength(row), .t_data = row};
	TupleDesc desc =
		describe_row(hasher, HeapTupleHeaderGetTypeId(row), HeapTupleHeaderGetTypMod(row));
	Datum *values = palloc(desc->natts * sizeof(Datum));
	bool *nulls = palloc(desc->natts * sizeof(bool));
	uint64 hash = filter_hash_u64(0, seed);

	check_stack_depth();
	heap_deform_tuple(&tuple, desc, values, nulls);
	for (int i = 0; i < desc->natts; i++)
	{
		if (hasher->parts[i] != NULL)
			hash = chain(hash, hasher->parts[i], values[i], nulls[i], seed);
	}
	ReleaseTupleDesc(desc);
	return hash;
}

static void
use_row(ItemHasher *hasher)
{
	TupleDesc desc;

	hasher->hash = hash_row;
	hasher->family.kind = FAMILY_ROW;
	if (hasher->type == RECORDOID)
		return;
	desc = describe_row(hasher, hasher->type, -1);
	ReleaseTupleDesc(desc);
}

static ItemHasher *
make_hasher(Oid type, Oid collation, MemoryContext context)
{
	ItemHasher *hasher = MemoryContextAllocZero(context, sizeof(ItemHasher));

	check_stack_depth();
	type = getBaseType(type);
	hasher->context = context;
	hasher->type = type;
	hasher->collation = collation;
	get_typlenbyvalalign(type, &hasher->typlen, &hasher->typbyval, &hasher->typalign);

	if (scalar_hasher_init(hasher))
	{
		if (is_nondeterministic(hasher))
		{
			hasher->hash = hash_collated_text;
			hasher->family.kind = FAMILY_COLLATED_TEXT;
			add_collation(hasher);
		}
	}
	else if (type_is_enum(type))
	{
		hasher->hash = hash_enum_label;
		hasher->family.kind = FAMILY_ENUM;
		add_type_name(hasher);
	}
	else if (type_is_array(type))
		use_container(hasher, FAMILY_ARRAY, hash_array_item, get_element_type(type), collation);
	else if (type_is_range(type))
		use_container(hasher, FAMILY_RANGE, hash_range_item, get_range_subtype(type),
					  get_range_collation(type));
	else if (type_is_multirange(type))
		use_container(hasher, FAMILY_MULTIRANGE, hash_multirange_item, get_multirange_range(type),
					  InvalidOid);
	else if (type_is_rowtype(type))
		use_row(hasher);
	else
		use_own_hash(hasher);
	return hasher;
}

/* A hasher for an argument, or for its elements, that lasts as long as fn_extra. */
ItemHasher *
item_hasher_for_argument(FunctionCallInfo fcinfo, int argument, bool elements)
{
	Oid type = get_fn_expr_argtype(fcinfo->flinfo, argument);

	if (OidIsValid(type) && elements)
		type = get_base_element_type(type);
	if (!OidIsValid(type))
		ereport(ERROR, errcode(ERRCODE_INDETERMINATE_DATATYPE),
				errmsg("type of the filter's item is not known"));
	return make_hasher(type, PG_GET_COLLATION(), fcinfo->flinfo->fn_mcxt);
}

/* The hashes of an array's elements that are not null, all of hasher->family. */
uint64 *
item_hash_elements(ItemHasher *hasher, ArrayType *array, uint64 seed, size_t *count)
{
	size_t elements = ArrayGetNItems(ARR_NDIM(array), ARR_DIMS(array));
	uint64 *hashes = palloc_extended(elements * sizeof(uint64), MCXT_ALLOC_HUGE);
	ArrayIterator iterator = iterate_elements(hasher, array);
	MemoryContext scratch =
		AllocSetContextCreate(CurrentMemoryContext, "scfmbf items", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(scratch);
	ImageFamily family = {FAMILY_NONE, 0};
	Datum value;
	bool isnull;

	*count = 0;
	while (array_iterate(iterator, &value, &isnull))
	{
		CHECK_FOR_INTERRUPTS();
		if (isnull)
			continue;
		hashes[(*count)++] = item_hash(hasher, value, seed);
		family_check(family, hasher->family);
		family = hasher->family;
		MemoryContextReset(scratch);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(scratch);
	return hashes;
}
