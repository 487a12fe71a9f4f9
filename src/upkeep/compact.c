/*
 * compact.c
 *		Replacing stripes: to merge them, to drop dead rows, or to change their layout.
 *
 * Rows keep their numbers, so no index changes.  Readers and writers go on
 * meanwhile.  One WAL record makes the new stripe ready and thereby the old ones
 * unused; the moved bits are carried over under the same lock.
 */
#include "postgres.h"

#include "commands/vacuum.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "base/base.h"
#include "chunk/chunk.h"
#include "disk/disk.h"
#include "index_table/index_table.h"
#include "layout/layout.h"
#include "rows/rows.h"
#include "sealed/sealed.h"
#include "store/store.h"
#include "unsealed/unsealed.h"
#include "upkeep/try_step.h"
#include "upkeep/upkeep.h"
#include "upkeep/upkeep_steps.h"

/* A stripe is rewritten for its dead rows once they are this share of it. */
#define DEAD_SHARE 0.25

/*
 * A stripe of more than CHEAP_BYTES joins a merge only if the others come to
 * MERGE_SHARE of it.  So a trickle of rows does not rewrite the same megabytes
 * at every VACUUM.
 */
#define CHEAP_BYTES (128.0 * 1024)
#define MERGE_SHARE 0.25

typedef struct Source
{
	StripeEntry entry;
	uint32 kept; /* at most this many of its rows are still needed */
	int columns; /* that it stores, which is the same in all its chunks */
} Source;

typedef struct KeptRow
{
	RowNumber row;
	uint32 source;
	uint32 ordinal;
} KeptRow;

typedef struct Batch
{
	Source *sources;
	int count;
} Batch;

static void
note_head(HeapTuple tuple, const UnsealedTuple *parsed, Buffer buffer, void *arg)
{
	*(uint64 *) arg |= UINT64CONST(1) << (parsed->row % WORD_ROWS);
}

/* The rows of a word that have a life record. */
static uint64
recorded_rows(const IndexTable *table, RowNumber base)
{
	uint64 lives[WORD_ROWS];
	uint64 rows = 0;

	life_tree_get(table, base, WORD_ROWS, lives);
	for (int i = 0; i < WORD_ROWS; i++)
		rows |= (uint64) (lives[i] != 0) << i;
	return rows;
}

/* The next word of a stripe from "row" on, its members' moved bits, and which rows are recorded. */
static bool
read_word(Relation rel, int64 stripe, RowNumber row, MemberWord *word, uint64 *moved,
		  uint64 *recorded)
{
	IndexTable table;
	const StripeEntry *entry;
	bool found;

	if (!index_table_share(&table, rel))
		return false;
	entry = entry_cache_stripe(entry_cache_get(&table), stripe);
	found = members_seek(&table, entry, row, true, word);
	if (found)
		*moved = moved_get(&table, entry, word->ordinal, pg_popcount64(word->bits));
	*recorded = found && *moved != 0 ? recorded_rows(&table, word->base) : 0;
	index_table_release(&table);
	return found;
}

/*
 * Count, and list if asked, the rows that are not dead for good.  A row is
 * that once it is moved, and VACUUM has removed its life record, which has also
 * ended any standby snapshot that saw it.  Its head must have gone too.
 */
static uint32
find_kept(Relation rel, const StripeEntry *entry, uint32 source, KeptRow *kept)
{
	UnsealedHeap unsealed;
	MemberWord word;
	uint64 moved;
	uint64 needed;
	uint32 count = 0;

	unsealed_open(&unsealed, rel, AccessShareLock);
	for (RowNumber row = 0; read_word(rel, entry->number, row, &word, &moved, &needed);
		 row = word.base + WORD_ROWS)
	{
		vacuum_pause();
		if (moved != 0)
			unsealed_visit(&unsealed, word.base, WORD_ROWS, note_head, &needed);
		for (; word.bits != 0; word.bits &= word.bits - 1, moved >>= 1, word.ordinal++)
		{
			int bit = pg_rightmost_one_pos64(word.bits);

			if ((moved & 1) && !(needed >> bit & 1))
				continue;
			if (kept != NULL)
				kept[count] = (KeptRow){word.base + bit, source, word.ordinal};
			count++;
		}
	}
	unsealed_close(&unsealed);
	return count;
}

static int
compare_rows(const void *a, const void *b)
{
	RowNumber left = ((const KeptRow *) a)->row;
	RowNumber right = ((const KeptRow *) b)->row;

	return (left > right) - (left < right);
}

static double
kept_share(const Source *source)
{
	return (double) source->kept / source->entry.info.rows;
}

static double
kept_bytes(const Source *source)
{
	return kept_share(source) * source->entry.info.payload_bytes;
}

static NewStripe *
copy_rows(Relation rel, const Batch *batch, int columns, const KeptRow *kept, uint32 count)
{
	TupleTableSlot *slot = MakeSingleTupleTableSlot(RelationGetDescr(rel), &RowSlotOps);
	NewStripe *new_stripe =
		new_stripe_create_narrow(rel, columns, batch->sources[0].entry.frozen, STRIPE_REPLACES);
	StorageId storage;
	double bytes = 0;

	for (int i = 0; i < batch->count; i++)
		bytes += kept_bytes(&batch->sources[i]);
	payload_expect(new_stripe->payload, (Size) bytes);

	index_table_storage(rel, &storage);
	for (const KeptRow *row = kept; row < kept + count; row++)
	{
		const StripeEntry *source = &batch->sources[row->source].entry;
		SealedAddress address = {storage.id, source->number, row->ordinal, row->row};
		RowStamp stamp = {source->xmin};

		vacuum_pause();
		slot_store_sealed(slot, rel, &address, &stamp, SEALED_LAZY);
		new_stripe_add(new_stripe, row->row, slot);
	}
	ExecDropSingleTupleTableSlot(slot);
	return new_stripe;
}

/* Writers may have given the sources moved pages since their entries were copied. */
static void
refresh_sources(const IndexTable *table, Batch *batch)
{
	const EntryCache *cache = entry_cache_get(table);

	for (int i = 0; i < batch->count; i++)
		batch->sources[i].entry = *entry_cache_stripe(cache, batch->sources[i].entry.number);
}

static void
carry_moved_bits(IndexTable *table, const Batch *batch, const KeptRow *kept, uint32 count,
				 StripeEntry *entry)
{
	uint32 *ordinals = palloc(count * sizeof(uint32));
	const KeptRow *window = NULL;
	uint64 bits = 0;
	int moved = 0;

	for (uint32 i = 0; i < count; i++)
	{
		const KeptRow *row = &kept[i];
		const StripeEntry *source = &batch->sources[row->source].entry;

		if (window == NULL || row->source != window->source ||
			row->ordinal - window->ordinal >= WORD_ROWS)
		{
			window = row;
			bits = moved_get(table, source, row->ordinal,
							 (int) Min(WORD_ROWS, source->info.rows - row->ordinal));
		}
		if (bits >> (row->ordinal - window->ordinal) & 1)
			ordinals[moved++] = i;
	}
	moved_put(table, entry, ordinals, moved, true);
}

static void
replace_sources(Relation rel, Batch *batch, int columns, KeptRow *kept, uint32 count)
{
	const StripeEntry *first = &batch->sources[0].entry;
	StripeEntry entry = FROZEN_ENTRY;
	Garbage garbage = {0};
	IndexTable table;

	if (!first->frozen)
		entry = (StripeEntry){.xmin = first->xmin, .cmin = first->cmin};
	if (batch->count > 1)
		qsort(kept, count, sizeof(KeptRow), compare_rows);

	if (count > 0)
		new_stripe_write(copy_rows(rel, batch, columns, kept, count), rel, InvalidSubTransactionId,
						 &entry, &table);
	else
		index_table_exclusive(&table, rel);
	refresh_sources(&table, batch);
	carry_moved_bits(&table, batch, kept, count, &entry);
	if (count > 0)
	{
		for (int i = 0; i < batch->count; i++)
		{
			batch->sources[i].entry.replaced_by = entry.number;
			entry_update(&table, &batch->sources[i].entry);
		}
		new_stripe_publish(&table, &entry);
	}
	for (int i = 0; i < batch->count; i++)
		add_garbage(&table, &batch->sources[i].entry, &garbage);
	index_table_release(&table);

	remove_garbage(rel, garbage);
}

static bool
is_mostly_dead(const Source *source)
{
	return kept_share(source) <= 1 - DEAD_SHARE;
}

static int
stored_columns(Relation rel, const StripeEntry *entry, const KeptRow *row)
{
	SealedAddress address = {0, entry->number, row->ordinal, row->row};
	StorageId storage;

	index_table_storage(rel, &storage);
	address.storage = storage.id;
	return sealed_columns(rel, &address);
}

/* List the rows to keep, and bring the sources up to date.  Returns how many there are. */
static uint32
list_kept(Relation rel, Batch *batch, KeptRow **kept)
{
	uint32 count = 0;

	for (int i = 0; i < batch->count; i++)
		count += batch->sources[i].kept;
	*kept = palloc(count * sizeof(KeptRow));
	count = 0;
	for (int i = 0; i < batch->count; i++)
	{
		Source *source = &batch->sources[i];

		source->kept = find_kept(rel, &source->entry, i, *kept + count);
		source->columns = source->kept > 0 ? stored_columns(rel, &source->entry, *kept + count) : 0;
		count += source->kept;
	}
	return count;
}

static int
compare_columns(const void *a, const void *b)
{
	return ((const Source *) a)->columns - ((const Source *) b)->columns;
}

static void replace_batch(Relation rel, void *arg);

/* Merge only those sources that store the same columns. */
static void
replace_by_columns(Relation rel, Batch *batch)
{
	qsort(batch->sources, batch->count, sizeof(Source), compare_columns);
	for (int next = 0; next < batch->count;)
	{
		Batch alike = {&batch->sources[next], 0};

		for (; next < batch->count && batch->sources[next].columns == alike.sources->columns;
			 next++)
			alike.count++;
		if (alike.count > 1 || is_mostly_dead(alike.sources))
			replace_batch(rel, &alike);
	}
}

/* The sources are all frozen, or there is only one.  No replaced stripe may be left over. */
static void
replace_batch(Relation rel, void *arg)
{
	Batch *batch = arg;
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "dpics compaction", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	KeptRow *kept;
	uint32 count = list_kept(rel, batch, &kept);
	uint64 growth = 0;
	int columns = 0;

	for (int i = 0; i < batch->count; i++)
		columns = Max(columns, batch->sources[i].columns);
	for (const Source *source = batch->sources; source < batch->sources + batch->count; source++)
		growth += (uint64) source->kept * new_stripe_default_bytes(rel, source->columns, columns);
	if (growth > STRIPE_FULL_BYTES)
		replace_by_columns(rel, batch);
	else
		replace_sources(rel, batch, columns, kept, count);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}

/* How much of a new stripe its kept rows would fill. */
static double
fullness(const Source *source)
{
	double by_rows = (double) source->kept / STRIPE_MAX_ROWS;
	double by_bytes = kept_bytes(source) / (double) STRIPE_FULL_BYTES;
	double by_logical = kept_share(source) * (double) source->entry.logical_bytes /
						(double) STRIPE_FULL_LOGICAL_BYTES;

	return Max(by_rows, Max(by_bytes, by_logical));
}

static int
compare_first_rows(const void *a, const void *b)
{
	RowNumber left = ((const Source *) a)->entry.first_row;
	RowNumber right = ((const Source *) b)->entry.first_row;

	return (left > right) - (left < right);
}

/* Copy the frozen stripes of the walk's next page, and return how many. */
static int
read_sources(const IndexTable *table, EntryWalk *walk, Source *sources)
{
	int count = 0;

	entry_walk_step(table, walk);
	for (const StripeEntry *entry = walk->entries; entry < walk->entries + walk->count; entry++)
	{
		if (entry->state == ENTRY_READY && entry->frozen &&
			entry_cache_is_active(entry_cache_get(table), entry))
			sources[count++] = (Source){*entry, entry->info.rows - moved_count(table, entry)};
	}
	return count;
}

/* The frozen stripes that are small or mostly dead, by first row. */
static Batch
find_candidates(Relation rel)
{
	Size room = PAGE_ENTRIES;
	Batch all = {palloc(room * sizeof(Source)), 0};
	EntryWalk walk = {0};
	IndexTable table;

	while (!walk.ended && index_table_share(&table, rel))
	{
		Source sources[PAGE_ENTRIES];
		int count = read_sources(&table, &walk, sources);

		index_table_release(&table);
		vacuum_pause();
		if (all.count + PAGE_ENTRIES > room)
		{
			room *= 2;
			all.sources = repalloc_huge(all.sources, room * sizeof(Source));
		}
		for (Source *source = sources; source < sources + count; source++)
		{
			/* Moved rows need not be dead. */
			source->kept = is_mostly_dead(source) ? find_kept(rel, &source->entry, 0, NULL) :
													source->entry.info.rows;
			if (is_mostly_dead(source) || fullness(source) < 0.5)
				all.sources[all.count++] = *source;
		}
	}
	qsort(all.sources, all.count, sizeof(Source), compare_first_rows);
	return all;
}

static void
leave_out_large_sources(Batch *batch)
{
	while (batch->count > 1)
	{
		Source *largest = NULL;
		double total = 0;

		for (Source *source = batch->sources; source < batch->sources + batch->count; source++)
		{
			total += kept_bytes(source);
			if (!is_mostly_dead(source) &&
				(largest == NULL || kept_bytes(source) > kept_bytes(largest)))
				largest = source;
		}
		if (largest == NULL || kept_bytes(largest) <= CHEAP_BYTES ||
			total - kept_bytes(largest) >= kept_bytes(largest) * MERGE_SHARE)
			return;
		*largest = batch->sources[--batch->count];
	}
}

/* With a tablespace away, writing would only fail.  Stripes without a live row need none. */
static bool
can_be_replaced(Relation rel, const Batch *batch)
{
	TableLayout layout;
	uint32 kept = 0;

	for (int i = 0; i < batch->count; i++)
		kept += batch->sources[i].kept;
	options_get_layout(rel, &layout);
	for (int shard = 0; kept > 0 && shard < options_shards(&layout); shard++)
		if (tablespace_state(layout.tablespaces[shard]) != TABLESPACE_OK)
			return false;
	return true;
}

void
compact_table(Relation rel)
{
	Batch all;

	uncommitted_check_shape(rel);
	complete_lives(rel);
	clear_away_stripes(rel);
	all = find_candidates(rel);

	for (int next = 0; next < all.count;)
	{
		Batch batch = {&all.sources[next], 0};
		double filled = 0;
		double bytes = 0;

		/* The kept rows may be a source's largest, so its whole size counts toward a limit too. */
		do
		{
			filled += fullness(&all.sources[next]);
			bytes += all.sources[next++].entry.info.payload_bytes;
			batch.count++;
		} while (next < all.count && filled + fullness(&all.sources[next]) < 1 &&
				 bytes + all.sources[next].entry.info.payload_bytes < 8.0 * STRIPE_FULL_BYTES);

		leave_out_large_sources(&batch);
		if ((batch.count > 1 || is_mostly_dead(batch.sources)) && can_be_replaced(rel, &batch))
			try_upkeep(rel, replace_batch, &batch);
	}
	pfree(all.sources);
}

bool
rewrite_stripe(Relation rel, int64 stripe, bool clear_first)
{
	Source source;
	Batch batch = {&source, 1};
	const StripeEntry *entry;
	TableLayout layout;
	IndexTable table;
	bool differs;

	uncommitted_check_shape(rel);
	complete_lives(rel);
	options_get_layout(rel, &layout);
	if (clear_first || index_table_sums(rel).with_successor > 0)
		clear_away_stripes(rel);

	if (!index_table_share(&table, rel))
		return false;
	entry = entry_cache_stripe(entry_cache_get(&table), stripe);
	differs = entry != NULL && entry->state == ENTRY_READY &&
			  writer_fate(entry->xmin, entry->frozen) == WRITER_COMMITTED &&
			  (memcmp(&entry->info.coding, &layout.coding, sizeof(layout.coding)) != 0 ||
			   memcmp(entry->tablespaces, layout.tablespaces, sizeof(layout.tablespaces)) != 0);
	if (differs)
		source = (Source){*entry, entry->info.rows};
	index_table_release(&table);

	if (differs)
		replace_batch(rel, &batch);
	return differs;
}
