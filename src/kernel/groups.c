/*
 * groups.c
 *		Numbering the groups that rows fall into, by the bytes of their keys.
 *
 * A key that is passed by reference is copied once, and stands for itself by that copy's address.
 * So a group is a few words: a mask of the keys that are null, and a word for each key.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"

#include "kernel/bytes.h"
#include "kernel/formula.h"
#include "kernel/groups.h"

#define FIRST_GROUPS 1024

typedef struct Copy
{
	const char *data;
	uint32 length;
	uint32 hash;
} Copy;

typedef struct CopyEntry
{
	Copy copy;
	char status;
} CopyEntry;

#define SH_PREFIX copies
#define SH_ELEMENT_TYPE CopyEntry
#define SH_KEY_TYPE Copy
#define SH_KEY copy
#define SH_HASH_KEY(table, key) ((key).hash)
#define SH_EQUAL(table, a, b)                                                                      \
	((a).hash == (b).hash && (a).length == (b).length &&                                           \
	 memcmp((a).data, (b).data, (a).length) == 0)
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

typedef struct Key
{
	Formula *formula;
	int16 length;
	bool by_value;
	copies_hash *copies; /* made on demand */
} Key;

struct Groups
{
	MemoryContext memory;
	int width;		/* words to a group */
	uint64 *wanted; /* those of each selected row */

	uint32 count;
	uint32 room;
	uint64 *words;

	/* Twice as many as there is room for groups.  Each has a number plus one, or 0. */
	uint32 *buckets;
	int shift;

	Key keys[FLEXIBLE_ARRAY_MEMBER];
};

Groups *
groups_create(List *keys, Batch *batch, MemoryContext memory)
{
	Groups *groups = palloc0(offsetof(Groups, keys) + list_length(keys) * sizeof(Key));
	ListCell *cell;

	Assert(keys != NIL && list_length(keys) <= MAX_GROUP_KEYS);
	groups->memory = memory;
	groups->width = list_length(keys) + 1;
	groups->wanted = palloc(sizeof(uint64) * groups->width * CHUNK_MAX_ROWS);
	foreach (cell, keys)
	{
		Key *key = &groups->keys[foreach_current_index(cell)];

		key->formula = formula_compile(lfirst(cell), batch);
		get_typlenbyval(exprType(lfirst(cell)), &key->length, &key->by_value);
	}
	return groups;
}

void
groups_forget(Groups *groups)
{
	groups->count = groups->room = 0;
	groups->words = NULL;
	groups->buckets = NULL;
	for (int i = 0; i < groups->width - 1; i++)
		groups->keys[i].copies = NULL;
}

static uint64
lasting_copy(const Groups *groups, Key *key, Datum value)
{
	Bytes bytes = bytes_of(value, key->length);
	Copy sought = {bytes.data, (uint32) bytes.length,
				   hash_bytes((const uint8 *) bytes.data, (int) bytes.length)};
	Size header = key->length < 0 ? VARHDRSZ : 0;
	CopyEntry *entry;
	bool found;

	if (key->copies == NULL)
		key->copies = copies_create(groups->memory, 64, NULL);
	entry = copies_insert(key->copies, sought, &found);
	if (!found)
	{
		char *copy = MemoryContextAlloc(groups->memory, header + bytes.length);

		if (header > 0)
			SET_VARSIZE(copy, header + bytes.length);
		entry->copy.data = memcpy(copy + header, bytes.data, bytes.length);
	}
	bytes_release(bytes);
	return PointerGetDatum(entry->copy.data - header);
}

static void
want_key(Groups *groups, int index, Batch *batch, const Selection *selection)
{
	Key *key = &groups->keys[index];
	const Vector *vector = formula_values(key->formula, batch, selection);
	const bool *isnull = vector_nulls(vector);
	const int64 *values = vector->values;
	uint64 *copies =
		vector->form == VECTOR_DICTIONARY ? palloc0(vector->nentries * sizeof(uint64)) : NULL;
	bool by_value = key->by_value;
	int width = groups->width;
	uint64 *wanted = groups->wanted;
	char room[DECIMAL_BYTES];

	for (int i = 0, count = selection->count; i < count; i++, wanted += width)
	{
		int row = selection->rows[i];
		uint64 word = 0;

		if (index == 0)
			wanted[0] = 0;
		if (isnull[row])
			wanted[0] |= UINT64CONST(1) << index;
		else if (by_value)
			word = values[row];
		else if (copies == NULL)
			word = lasting_copy(groups, key, vector_datum(vector, row, room));
		else if (unlikely((word = copies[values[row]]) == 0))
			word = copies[values[row]] = lasting_copy(groups, key, vector->entries[values[row]]);
		wanted[index + 1] = word;
	}
}

/* The bucket that has these words, or else the empty one that would. */
static pg_attribute_always_inline uint32 *
find_bucket(const Groups *groups, const uint64 *wanted, int width)
{
	uint64 hash = wanted[0];

	for (int i = 1; i < width; i++)
	{
		hash = (hash ^ wanted[i]) * UINT64CONST(0x9E3779B97F4A7C15);
		hash ^= hash >> 32;
	}
	hash *= UINT64CONST(0xD6E8FEB86659FD93);
	for (uint32 at = (uint32) (hash >> groups->shift);; at = (at + 1) & (2 * groups->room - 1))
	{
		uint32 *bucket = &groups->buckets[at];
		const uint64 *words;
		uint64 differences = 0;

		if (*bucket == 0)
			return bucket;
		words = groups->words + (Size) (*bucket - 1) * width;
		for (int i = 0; i < width; i++)
			differences |= words[i] ^ wanted[i];
		if (differences == 0)
			return bucket;
	}
}

static void
grow(Groups *groups)
{
	Size bytes;

	groups->room = Max(2 * groups->room, FIRST_GROUPS);
	bytes = sizeof(uint64) * groups->width * groups->room;
	if (groups->words == NULL)
		groups->words = MemoryContextAllocHuge(groups->memory, bytes);
	else
	{
		groups->words = repalloc_huge(groups->words, bytes);
		pfree(groups->buckets);
	}
	groups->buckets = MemoryContextAllocExtended(groups->memory, sizeof(uint32) * 2 * groups->room,
												 MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	groups->shift = 63 - pg_leftmost_one_pos32(groups->room);
	for (uint32 i = 0; i < groups->count; i++)
		*find_bucket(groups, groups->words + (Size) i * groups->width, groups->width) = i + 1;
}

static pg_attribute_always_inline void
number_rows(Groups *groups, const Selection *selection, bool apart, uint32 *numbers, int width)
{
	const uint64 *wanted = groups->wanted;

	for (int i = 0, count = selection->count; i < count; i++, wanted += width)
	{
		uint32 *bucket = find_bucket(groups, wanted, width);

		if (unlikely(*bucket == 0 || apart))
		{
			memcpy(groups->words + (Size) groups->count * width, wanted, width * sizeof(uint64));
			*bucket = ++groups->count;
		}
		numbers[selection->rows[i]] = *bucket - 1;
	}
}

uint32
groups_assign(Groups *groups, Batch *batch, const Selection *selection, bool apart,
			  uint32 numbers[CHUNK_MAX_ROWS])
{
	StaticAssertStmt(FIRST_GROUPS >= CHUNK_MAX_ROWS, "growing once makes room for a batch");

	if (groups->count + selection->count > groups->room)
		grow(groups);
	for (int i = 0; i < groups->width - 1; i++)
		want_key(groups, i, batch, selection);

	/* The usual widths get loops of their own. */
	if (groups->width == 2)
		number_rows(groups, selection, apart, numbers, 2);
	else if (groups->width == 3)
		number_rows(groups, selection, apart, numbers, 3);
	else
		number_rows(groups, selection, apart, numbers, groups->width);
	return groups->count;
}

Datum
groups_key(const Groups *groups, uint32 number, int key, bool *isnull)
{
	const uint64 *words = groups->words + (Size) number * groups->width;

	*isnull = (words[0] >> key & 1) != 0;
	return (Datum) words[key + 1];
}
