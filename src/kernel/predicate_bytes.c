/*
 * predicate_bytes.c
 *		Comparisons with an operand or a list, for types whose bytes decide them.
 */
#include "postgres.h"

#include "catalog/pg_collation_d.h"
#include "catalog/pg_type_d.h"
#include "utils/lsyscache.h"

#include "kernel/bytes.h"
#include "kernel/predicate.h"

#define PREFIX_BYTES ((Size) sizeof(uint64))

typedef struct ByteTest
{
	Predicate base;
	int length;	 /* the type's */
	bool padded; /* do trailing spaces not count? */

	Bytes *operands; /* sorted */
	int count;

	/* All values that equal an operand have prefixes between these. */
	uint64 least;
	uint64 most;
} ByteTest;

static inline Bytes
significant_bytes(const ByteTest *test, Datum value)
{
	Bytes bytes = bytes_of(value, test->length);

	while (test->padded && bytes.length > 0 && bytes.data[bytes.length - 1] == ' ')
		bytes.length--;
	return bytes;
}

static int
compare_bytes(const void *a, const void *b)
{
	const Bytes *first = a;
	const Bytes *second = b;
	int order = memcmp(first->data, second->data, Min(first->length, second->length));

	if (order != 0)
		return order;
	return (first->length > second->length) - (first->length < second->length);
}

static void
prepare_bytes(Predicate *predicate, Datum *operands, int count)
{
	ByteTest *test = (ByteTest *) predicate;

	test->operands = palloc_extended((Size) count * sizeof(Bytes), MCXT_ALLOC_HUGE);
	test->count = count;
	test->least = PG_UINT64_MAX;
	test->most = 0;
	for (int i = 0; i < count; i++)
	{
		Bytes bytes = significant_bytes(test, operands[i]);
		char longest[PREFIX_BYTES];

		memset(longest, test->padded ? ' ' : 0, PREFIX_BYTES);
		memcpy(longest, bytes.data, Min(bytes.length, PREFIX_BYTES));
		test->least = Min(test->least, bytes_prefix(bytes.data, bytes.length));
		test->most = Max(test->most, bytes_prefix(longest, PREFIX_BYTES));
		test->operands[i] = bytes;
	}
	qsort(test->operands, count, sizeof(Bytes), compare_bytes);
}

/* Values of a column often begin alike, so the last byte is looked at first. */
static inline bool
same_bytes(const Bytes *a, const Bytes *b)
{
	return a->length == b->length &&
		   (a->length == 0 || (a->data[a->length - 1] == b->data[a->length - 1] &&
							   memcmp(a->data, b->data, a->length) == 0));
}

static inline bool
passes_equality(Predicate *predicate, Datum value)
{
	const ByteTest *test = (ByteTest *) predicate;
	Bytes bytes = significant_bytes(test, value);
	bool equal = same_bytes(&bytes, test->operands);

	bytes_release(bytes);
	return equal != predicate->is.negated;
}

static bool
passes_otherwise(Predicate *predicate, Datum value)
{
	const ByteTest *test = (ByteTest *) predicate;
	Bytes bytes = significant_bytes(test, value);
	int order;

	if (test->count == 1)
		order = compare_bytes(&bytes, test->operands);
	else
		order = bsearch(&bytes, test->operands, test->count, sizeof(Bytes), compare_bytes) == NULL;
	bytes_release(bytes);
	return comparison_holds(&predicate->is, order);
}

static void
select_bytes(Predicate *predicate, Batch *batch, Selection *selection)
{
	if (predicate->is.strategy == BTEqualStrategyNumber && ((ByteTest *) predicate)->count == 1)
		select_by_value(predicate, batch, selection, passes_equality);
	else
		select_by_value(predicate, batch, selection, passes_otherwise);
}

static bool
bytes_may_pass(const Predicate *predicate, const Bounds *bounds)
{
	const ByteTest *test = (const ByteTest *) predicate;
	StrategyNumber strategy = predicate->is.strategy;

	if (bounds->kind != BOUNDS_PREFIXES || predicate->is.negated)
		return true;
	return (strategy > BTEqualStrategyNumber || bounds->least.prefix <= test->most) &&
		   (strategy < BTEqualStrategyNumber || bounds->most.prefix >= test->least);
}

static bool
bytes_decide(const Comparison *is)
{
	bool equality = is->strategy == BTEqualStrategyNumber;

	switch (is->type)
	{
		case BYTEAOID:
		case UUIDOID:
		case MACADDROID:
		case MACADDR8OID:
			return true;
		case INETOID:
			return equality;
		case BPCHAROID:
			return equality && get_collation_isdeterministic(is->collation);
		case TEXTOID:
			return is->collation == C_COLLATION_OID ||
				   (equality && get_collation_isdeterministic(is->collation));
		default:
			return false;
	}
}

Predicate *
bytes_predicate(const Comparison *comparison)
{
	static const PredicateKind kind = {prepare_bytes, select_bytes, bytes_may_pass, 0.3};
	ByteTest *test;

	if (comparison->operand == NULL || comparison->strategy == InvalidStrategy ||
		comparison->type != comparison->other_type || !bytes_decide(comparison))
		return NULL;
	test = predicate_make(sizeof(ByteTest), &kind, comparison);
	test->length = get_typlen(comparison->type);
	test->padded = comparison->type == BPCHAROID;
	return &test->base;
}
