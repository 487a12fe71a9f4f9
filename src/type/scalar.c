/*
 * scalar.c
 *		Canonical hashes of the built-in types that have no parts of other types.
 *
 * Values that are equal in SQL get the same bytes, whatever the machine's
 * byte order or the database's encoding.  Stored filters depend on every
 * detail here; docs/format.md lists the forms.
 */
#include "postgres.h"

#include <math.h>
#include <sys/socket.h>

#include "catalog/pg_type.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/date.h"
#include "utils/inet.h"
#include "utils/jsonb.h"
#include "utils/numeric.h"
#include "utils/timestamp.h"

#include "filter/filter.h"
#include "type/scalar.h"

#define CANONICAL_NAN UINT64CONST(0x7FF8000000000000)

/* What each kind of JSON value is paired with. */
enum
{
	JSON_TAG_NULL = 0,
	JSON_TAG_BOOLEAN = 1,
	JSON_TAG_NUMBER = 2,
	JSON_TAG_STRING = 3,
	JSON_TAG_ARRAY = 4,
	JSON_TAG_OBJECT = 5
};

static uint64 hash_json_container(JsonbContainer *container, uint64 seed);

uint64
hash_pair(uint64 first, uint64 second, uint64 seed)
{
	uint8 bytes[16];

	bits_store64(bytes, first);
	bits_store64(bytes + 8, second);
	return filter_hash(bytes, sizeof(bytes), seed);
}

/* Hash a string of the database's encoding as UTF-8, if there is a conversion. */
uint64
hash_string(const char *string, size_t length, uint64 seed)
{
	int encoding = GetDatabaseEncoding();

	if (encoding != PG_UTF8 && encoding != PG_SQL_ASCII && encoding != PG_MULE_INTERNAL)
	{
		const char *converted = pg_server_to_any(string, (int) length, PG_UTF8);

		if (converted != string)
			return filter_hash(converted, strlen(converted), seed);
	}
	return filter_hash(string, length, seed);
}

static uint64
hash_boolean(ItemHasher *hasher, Datum value, uint64 seed)
{
	return filter_hash_u64(DatumGetBool(value), seed);
}

static uint64
hash_int16(ItemHasher *hasher, Datum value, uint64 seed)
{
	return filter_hash_u64((uint64) (int64) DatumGetInt16(value), seed);
}

static uint64
hash_int32(ItemHasher *hasher, Datum value, uint64 seed)
{
	return filter_hash_u64((uint64) (int64) DatumGetInt32(value), seed);
}

static uint64
hash_int64(ItemHasher *hasher, Datum value, uint64 seed)
{
	return filter_hash_u64((uint64) DatumGetInt64(value), seed);
}

static uint64
hash_float(ItemHasher *hasher, Datum value, uint64 seed)
{
	double number = hasher->type == FLOAT4OID ? DatumGetFloat4(value) : DatumGetFloat8(value);
	uint64 bits = 0;

	if (isnan(number))
		bits = CANONICAL_NAN;
	else if (number != 0)
		memcpy(&bits, &number, sizeof(bits));
	return filter_hash_u64(bits, seed);
}

static uint64
hash_decimal(ItemHasher *hasher, Datum value, uint64 seed)
{
	const char *digits = numeric_normalize(DatumGetNumeric(value));

	return filter_hash(digits, strlen(digits), seed);
}

static uint64
hash_text(ItemHasher *hasher, Datum value, uint64 seed)
{
	text *string = DatumGetTextPP(value);
	int length = (int) VARSIZE_ANY_EXHDR(string);

	if (hasher->type == BPCHAROID)
		length = bpchartruelen(VARDATA_ANY(string), length);
	return hash_string(VARDATA_ANY(string), length, seed);
}

/* A name, or a bare literal inside a row constructor. */
static uint64
hash_terminated(ItemHasher *hasher, Datum value, uint64 seed)
{
	return hash_string(DatumGetCString(value), strlen(DatumGetCString(value)), seed);
}

static uint64
hash_bytea(ItemHasher *hasher, Datum value, uint64 seed)
{
	bytea *bytes = DatumGetByteaPP(value);

	return filter_hash(VARDATA_ANY(bytes), VARSIZE_ANY_EXHDR(bytes), seed);
}

static uint64
hash_fixed_bytes(ItemHasher *hasher, Datum value, uint64 seed)
{
	return filter_hash(DatumGetPointer(value), hasher->typlen, seed);
}

static uint64
hash_timetz(ItemHasher *hasher, Datum value, uint64 seed)
{
	const TimeTzADT *time = DatumGetTimeTzADTP(value);

	return hash_pair((uint64) time->time, (uint64) (int64) time->zone, seed);
}

/* Intervals compare as if a month had 30 days, and a day 24 hours. */
static uint64
hash_interval(ItemHasher *hasher, Datum value, uint64 seed)
{
	const Interval *span = DatumGetIntervalP(value);
	int64 days = (int64) span->month * DAYS_PER_MONTH + span->day + span->time / USECS_PER_DAY;
	int64 rest = span->time % USECS_PER_DAY;

	if (rest < 0)
	{
		rest += USECS_PER_DAY;
		days--;
	}
	return hash_pair((uint64) days, (uint64) rest, seed);
}

static uint64
hash_inet(ItemHasher *hasher, Datum value, uint64 seed)
{
	inet *address = DatumGetInetPP(value);

	return hash_pair(filter_hash(ip_addr(address), ip_addrsize(address), seed), ip_bits(address),
					 seed);
}

static uint64
hash_json_value(const JsonbValue *value, uint64 seed)
{
	switch (value->type)
	{
		case jbvNull:
			return hash_pair(JSON_TAG_NULL, 0, seed);
		case jbvBool:
			return hash_pair(JSON_TAG_BOOLEAN, value->val.boolean, seed);
		case jbvNumeric:
			return hash_pair(JSON_TAG_NUMBER,
							 hash_decimal(NULL, NumericGetDatum(value->val.numeric), seed), seed);
		case jbvString:
			return hash_pair(JSON_TAG_STRING,
							 hash_string(value->val.string.val, value->val.string.len, seed), seed);
		case jbvBinary:
			return hash_json_container(value->val.binary.data, seed);
		default:
			elog(ERROR, "unexpected jsonb value type %d", (int) value->type);
	}
	pg_unreachable();
}

/* The stored order of an object's keys depends on the encoding, so its members are summed. */
static uint64
hash_json_container(JsonbContainer *container, uint64 seed)
{
	JsonbIterator *iterator = JsonbIteratorInit(container);
	JsonbIteratorToken token;
	JsonbValue value;
	uint64 key = 0;
	uint64 hash = 0;

	check_stack_depth();
	while ((token = JsonbIteratorNext(&iterator, &value, true)) != WJB_DONE)
	{
		CHECK_FOR_INTERRUPTS();
		if (token == WJB_KEY)
			key = hash_json_value(&value, seed);
		else if (token == WJB_VALUE)
			hash += hash_pair(key, hash_json_value(&value, seed), seed);
		else if (token == WJB_ELEM && JsonContainerIsScalar(container))
			return hash_json_value(&value, seed);
		else if (token == WJB_ELEM)
			hash = hash_pair(hash, hash_json_value(&value, seed), seed);
	}
	return hash_pair(JsonContainerIsObject(container) ? JSON_TAG_OBJECT : JSON_TAG_ARRAY, hash,
					 seed);
}

static uint64
hash_jsonb(ItemHasher *hasher, Datum value, uint64 seed)
{
	return hash_json_container(&DatumGetJsonbP(value)->root, seed);
}

static const struct
{
	Oid type;
	FamilyKind kind;
	ItemHashFunction hash;
} scalars[] = {
	{INT2OID, FAMILY_INTEGER, hash_int16},
	{INT4OID, FAMILY_INTEGER, hash_int32},
	{INT8OID, FAMILY_INTEGER, hash_int64},
	{TEXTOID, FAMILY_TEXT, hash_text},
	{VARCHAROID, FAMILY_TEXT, hash_text},
	{BPCHAROID, FAMILY_TEXT, hash_text},
	{NAMEOID, FAMILY_TEXT, hash_terminated},
	{UNKNOWNOID, FAMILY_TEXT, hash_terminated},
	{NUMERICOID, FAMILY_NUMERIC, hash_decimal},
	{FLOAT4OID, FAMILY_FLOAT, hash_float},
	{FLOAT8OID, FAMILY_FLOAT, hash_float},
	{BOOLOID, FAMILY_BOOLEAN, hash_boolean},
	{BYTEAOID, FAMILY_BYTEA, hash_bytea},
	{UUIDOID, FAMILY_UUID, hash_fixed_bytes},
	{DATEOID, FAMILY_DATE, hash_int32},
	{TIMEOID, FAMILY_TIME, hash_int64},
	{TIMETZOID, FAMILY_TIMETZ, hash_timetz},
	{TIMESTAMPOID, FAMILY_TIMESTAMP, hash_int64},
	{TIMESTAMPTZOID, FAMILY_TIMESTAMPTZ, hash_int64},
	{INTERVALOID, FAMILY_INTERVAL, hash_interval},
	{INETOID, FAMILY_INET, hash_inet},
	{CIDROID, FAMILY_INET, hash_inet},
	{MACADDROID, FAMILY_MACADDR, hash_fixed_bytes},
	{MACADDR8OID, FAMILY_MACADDR8, hash_fixed_bytes},
	{OIDOID, FAMILY_OID, hash_int32},
	{PG_LSNOID, FAMILY_LSN, hash_int64},
	{XID8OID, FAMILY_XID8, hash_int64},
	{JSONBOID, FAMILY_JSONB, hash_jsonb},
};

/* Set the function and the family, if hasher->type is one of the above. */
bool
scalar_hasher_init(ItemHasher *hasher)
{
	for (size_t i = 0; i < lengthof(scalars); i++)
	{
		if (scalars[i].type == hasher->type)
		{
			hasher->hash = scalars[i].hash;
			hasher->family.kind = scalars[i].kind;
			return true;
		}
	}
	return false;
}
