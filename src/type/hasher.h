/*
 * hasher.h
 *		The families of types, and how the values of one type are hashed.
 */
#ifndef DPICS_TYPE_HASHER_H
#define DPICS_TYPE_HASHER_H

#include "fmgr.h"

#include "filter/filter.h"

/* Stored in filters: never renumber these. */
typedef enum FamilyKind
{
	FAMILY_NONE = 0,
	FAMILY_INTEGER = 1,
	FAMILY_TEXT = 2,
	FAMILY_COLLATED_TEXT = 3,
	FAMILY_NUMERIC = 4,
	FAMILY_FLOAT = 5,
	FAMILY_BOOLEAN = 6,
	FAMILY_BYTEA = 7,
	FAMILY_UUID = 8,
	FAMILY_DATE = 9,
	FAMILY_TIME = 10,
	FAMILY_TIMETZ = 11,
	FAMILY_TIMESTAMP = 12,
	FAMILY_TIMESTAMPTZ = 13,
	FAMILY_INTERVAL = 14,
	FAMILY_INET = 15,
	FAMILY_MACADDR = 16,
	FAMILY_MACADDR8 = 17,
	FAMILY_OID = 18,
	FAMILY_LSN = 19,
	FAMILY_XID8 = 20,
	FAMILY_JSONB = 21,
	FAMILY_ENUM = 22,
	FAMILY_ARRAY = 23,
	FAMILY_RANGE = 24,
	FAMILY_MULTIRANGE = 25,
	FAMILY_ROW = 26,
	FAMILY_OTHER = 27,
	FAMILY_KINDS
} FamilyKind;

typedef struct ItemHasher ItemHasher;

/* May leak into the current memory context. */
typedef uint64 (*ItemHashFunction)(ItemHasher *hasher, Datum value, uint64 seed);

/* How to hash the values of one type.  That of a container has one for each part. */
struct ItemHasher
{
	ItemHashFunction hash;
	ImageFamily family; /* of an anonymous row: that of the value last hashed */
	MemoryContext context;
	Oid type; /* never a domain */
	Oid collation;
	int16 typlen;
	bool typbyval;
	char typalign;
	ItemHasher **parts;
	uint64 row_identity; /* of the tuple descriptor that "parts" was made for */
	FmgrInfo own_hash;	 /* where PostgreSQL's hash is used */
};

static inline uint64
item_hash(ItemHasher *hasher, Datum value, uint64 seed)
{
	return hasher->hash(hasher, value, seed);
}

static inline bool
family_equal(ImageFamily a, ImageFamily b)
{
	return a.kind == b.kind && a.detail == b.detail;
}

#endif /* DPICS_TYPE_HASHER_H */
