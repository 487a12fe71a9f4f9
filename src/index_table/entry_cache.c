/*
 * entry_cache.c
 *		A backend's searchable copy of the entries of an index table.
 *
 * A copy is checked against the meta page at each use, so invalidation
 * messages serve only to free the memory of tables that went away.
 */
#include "postgres.h"

#include "utils/hsearch.h"
#include "utils/inval.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "index_table/entry_cache.h"

typedef struct CachedDirectory
{
	Oid relation; /* hash key */
	MemoryContext context;

	/* A copy made by SET TABLESPACE has the same storage, and may be rolled back. */
	RelFileLocator file;
	uint64 storage; /* 0 while the copy is incomplete */
	uint64 version;

	Directory directory;
} CachedDirectory;

static HTAB *directories;

static void
forget(CachedDirectory *cached)
{
	if (cached->context != NULL)
		MemoryContextDelete(cached->context);
	hash_search(directories, &cached->relation, HASH_REMOVE, NULL);
}

/* Never runs while an index table is locked, so no copy is in use. */
static void
invalidate(Datum arg, Oid relation)
{
	HASH_SEQ_STATUS status;
	CachedDirectory *cached;

	if (OidIsValid(relation))
	{
		cached = hash_search(directories, &relation, HASH_FIND, NULL);
		if (cached != NULL)
			forget(cached);
		return;
	}
	hash_seq_init(&status, directories);
	while ((cached = hash_seq_search(&status)) != NULL)
		forget(cached);
}

void
directory_init(void)
{
	HASHCTL control = {.keysize = sizeof(Oid), .entrysize = sizeof(CachedDirectory)};

	directories = hash_create("dpics directories", 16, &control, HASH_ELEM | HASH_BLOBS);
	CacheRegisterRelcacheCallback(invalidate, (Datum) 0);
}

static int
compare_numbers(const void *a, const void *b)
{
	int64 left = ((const StripeEntry *) a)->number;
	int64 right = ((const StripeEntry *) b)->number;

	return (left > right) - (left < right);
}

static int
compare_first_rows(const void *a, const void *b)
{
	RowNumber left = (*(const StripeEntry *const *) a)->first_row;
	RowNumber right = (*(const StripeEntry *const *) b)->first_row;

	return (left > right) - (left < right);
}

const StripeEntry *
directory_stripe(const Directory *directory, int64 number)
{
	StripeEntry key;

	if (number == 0)
		return NULL;
	key.number = number;
	return bsearch(&key, directory->entries, directory->nentries, sizeof(StripeEntry),
				   compare_numbers);
}

bool
directory_is_active(const Directory *directory, const StripeEntry *entry)
{
	const StripeEntry *successor;

	if (entry->state != ENTRY_READY)
		return entry->state == ENTRY_RESERVED;
	successor = directory_stripe(directory, entry->replaced_by);
	return successor == NULL || successor->state != ENTRY_READY;
}

/* The root of the tree over active[low, high) is its middle element. */
static RowNumber
compute_reach(Directory *directory, int low, int high)
{
	int middle = low + (high - low) / 2;
	RowNumber left;
	RowNumber right;

	if (low >= high)
		return 0;
	left = compute_reach(directory, low, middle);
	right = compute_reach(directory, middle + 1, high);
	directory->reach[middle] = Max(directory->active[middle]->last_row, Max(left, right));
	return directory->reach[middle];
}

static void
load(Directory *directory, const IndexTable *table)
{
	StripeEntry *entries;

	memset(directory, 0, sizeof(*directory));
	entries = entry_read_all(table, &directory->nentries);
	qsort(entries, directory->nentries, sizeof(StripeEntry), compare_numbers);
	directory->entries = entries;
	directory->active = palloc(directory->nentries * sizeof(const StripeEntry *));
	directory->reach = palloc(directory->nentries * sizeof(RowNumber));

	for (int i = 0; i < directory->nentries; i++)
	{
		const StripeEntry *entry = &entries[i];

		if (!directory_is_active(directory, entry))
			continue;
		directory->active[directory->nactive++] = entry;
		directory->rows += entry->info.rows;
		directory->frozen_rows += entry->frozen ? entry->info.rows : 0;
		directory->logical_bytes += (int64) entry->logical_bytes;
	}
	qsort(directory->active, directory->nactive, sizeof(const StripeEntry *), compare_first_rows);
	compute_reach(directory, 0, directory->nactive);
}

const Directory *
directory_get(const IndexTable *table)
{
	Oid relation = RelationGetRelid(table->rel);
	bool found;
	CachedDirectory *cached = hash_search(directories, &relation, HASH_ENTER, &found);
	MemoryContext caller;

	if (!found)
		*cached = (CachedDirectory){.relation = relation};
	if (cached->storage == table->meta->storage && cached->version == table->meta->version &&
		RelFileLocatorEquals(cached->file, RelationFileLocator(table->rel)))
		return &cached->directory;

	cached->storage = 0;
	if (cached->context == NULL)
		cached->context =
			AllocSetContextCreate(TopMemoryContext, "dpics directory", ALLOCSET_SMALL_SIZES);
	MemoryContextReset(cached->context);
	caller = MemoryContextSwitchTo(cached->context);
	load(&cached->directory, table);
	MemoryContextSwitchTo(caller);

	cached->file = RelationFileLocator(table->rel);
	cached->version = table->meta->version;
	cached->storage = table->meta->storage;
	return &cached->directory;
}

static void
visit_tree(const Directory *directory, int low, int high, RowNumber first, RowNumber last,
		   EntryVisitor visitor, void *arg)
{
	while (low < high)
	{
		int middle = low + (high - low) / 2;
		const StripeEntry *entry = directory->active[middle];

		if (directory->reach[middle] < first)
			return;
		visit_tree(directory, low, middle, first, last, visitor, arg);
		if (entry->first_row > last)
			return;
		if (entry->last_row >= first)
			visitor(entry, arg);
		low = middle + 1;
	}
}

void
directory_visit(const Directory *directory, RowNumber first, RowNumber last, EntryVisitor visitor,
				void *arg)
{
	visit_tree(directory, 0, directory->nactive, first, last, visitor, arg);
}
