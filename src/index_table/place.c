/*
 * place.c
 *		Looking rows up in the index table.
 *
 * The ranges of stripes overlap, but at most one active stripe holds a row.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"
#include "utils/rel.h"

#include "index_table/entry.h"
#include "index_table/entry_cache.h"
#include "index_table/members.h"
#include "index_table/moved.h"
#include "index_table/place.h"
#include "index_table/uncommitted.h"

/* place_next_share() takes about this many steps, and at most twice as many. */
#define SHARES 1000

typedef struct PlaceSearch
{
	const IndexTable *table;
	RowNumber first;
	RowNumber last;
	Place *places;
	int run; /* the length that find_run() has found */
} PlaceSearch;

static void
place_word(const PlaceSearch *search, const StripeEntry *entry, MemberWord word)
{
	bool sealed = entry->state == ENTRY_READY;
	const Place model[2] = {place_in(entry, false), place_in(entry, true)};
	RowNumber start = word.base - search->first; /* wraps around in the first word */
	Place *places = search->places;
	uint32 ordinal = word.ordinal;
	uint64 moved = 0;

	if (search->first > word.base)
	{
		uint64 before = word.bits & ((UINT64CONST(1) << (search->first - word.base)) - 1);

		ordinal += pg_popcount64(before);
		word.bits ^= before;
	}
	if (search->last - word.base < WORD_ROWS - 1)
		word.bits &= (UINT64CONST(2) << (search->last - word.base)) - 1;
	if (sealed && word.bits != 0)
		moved = moved_get(search->table, entry, ordinal, pg_popcount64(word.bits));

	for (; word.bits != 0; word.bits &= word.bits - 1, moved >>= 1, ordinal++)
	{
		Place *target = &places[start + pg_rightmost_one_pos64(word.bits)];

		/* A reservation lasts a moment longer than it is needed. */
		if (sealed || target->kind == PLACE_NONE)
		{
			*target = model[moved & 1];
			target->ordinal = ordinal;
		}
	}
}

static void
place_entry(const StripeEntry *entry, void *arg)
{
	const PlaceSearch *search = arg;
	MemberWord word;

	for (RowNumber row = search->first; row <= search->last; row = word.base + WORD_ROWS)
	{
		if (!members_seek(search->table, entry, row, true, &word) || word.base > search->last)
			break;
		place_word(search, entry, word);
	}
}

void
place_rows(const IndexTable *table, RowNumber first, int count, Place *places)
{
	PlaceSearch search = {table, first, first + count - 1, places};

	for (int i = 0; i < count; i++)
		places[i].kind = PLACE_NONE;
	entry_cache_visit(entry_cache_get(table), search.first, search.last, place_entry, &search);
}

/* How many of "most" rows from this ordinal on are unmoved, before the first that is not. */
static int
unmoved_rows(const IndexTable *table, const StripeEntry *entry, uint32 ordinal, int most)
{
	int rows = 0;

	while (rows < most)
	{
		uint32 at = ordinal + rows;
		int step = Min(most - rows, (int) (MOVED_PAGE_ROWS - at % MOVED_PAGE_ROWS));

		if (entry->moved[at / MOVED_PAGE_ROWS] != NO_PAGE)
		{
			uint64 bits;

			step = Min(step, (int) (64 - at % 64));
			if ((bits = moved_get(table, entry, at, step)) != 0)
				return rows + pg_rightmost_one_pos64(bits);
		}
		rows += step;
	}
	return rows;
}

static void
find_run(const StripeEntry *entry, void *arg)
{
	PlaceSearch *search = arg;
	RowNumber row = search->first;
	RowNumber end = Min(search->last, entry->last_row) + 1;
	uint32 ordinal = 0;
	MemberWord word;

	if (entry->state != ENTRY_READY)
		return;
	while (row < end && members_seek(search->table, entry, row, true, &word) && word.base <= row)
	{
		int skip = (int) (row - word.base);
		uint64 gaps = ~word.bits >> skip;
		int members = gaps == 0 ? WORD_ROWS - skip : pg_rightmost_one_pos64(gaps);
		int wanted = (int) Min((RowNumber) members, end - row);
		int found;

		if (row == search->first)
			ordinal = word.ordinal + pg_popcount64(word.bits & ((UINT64CONST(1) << skip) - 1));
		if (members > 0 && entry->members == NO_PAGE)
			wanted = (int) (end - row);
		found =
			unmoved_rows(search->table, entry, ordinal + (uint32) (row - search->first), wanted);
		row += found;
		if (found < wanted || gaps != 0)
			break;
	}
	if (row == search->first)
		return;
	search->run = (int) (row - search->first);
	*search->places = place_in(entry, false);
	search->places->ordinal = ordinal;
}

int
place_run(const IndexTable *table, RowNumber first, int most, Place *place)
{
	PlaceSearch search = {table, first, first + most - 1, place};

	entry_cache_visit(entry_cache_get(table), first, first, find_run, &search);
	return search.run;
}

void
place_put_moved(IndexTable *table, const RowNumber *rows, int count, bool value)
{
	uint32 *ordinals = palloc(count * sizeof(uint32));
	int waiting = 0;
	StripeEntry entry = {0};
	Place places[GROUP_ROWS];
	RowNumber first = 0;
	int placed = 0;

	/* Consecutive rows of one stripe share a record. */
	for (int i = 0; i < count; i++)
	{
		Place place;

		/* Neighbours are placed together. */
		if (rows[i] - first >= (RowNumber) placed)
		{
			first = rows[i];
			placed = 1;
			for (int next = i + 1; next < count && rows[next] > rows[next - 1] &&
								   row_group(rows[next]) == row_group(first);
				 next++)
				placed = (int) (rows[next] - first) + 1;
			place_rows(table, first, placed, places);
		}
		place = places[rows[i] - first];
		if (place.kind != PLACE_SEALED || place.moved == value)
			continue;
		if (place.stripe != entry.number)
		{
			moved_put(table, &entry, ordinals, waiting, value);
			waiting = 0;
			entry = *entry_cache_stripe(entry_cache_get(table), place.stripe);
		}
		ordinals[waiting++] = place.ordinal;
	}
	moved_put(table, &entry, ordinals, waiting, value);
	pfree(ordinals);
}

typedef struct GroupSearch
{
	const IndexTable *table;
	const EntryCache *cache;
	RowNumber from;
	BlockNumber best;
} GroupSearch;

/* Each group that is found narrows the search to the nearer ones. */
static void
nearest_group(const TreeItem *item, TreeSearch *tree_search)
{
	GroupSearch *search = tree_search->arg;
	const StripeEntry *entry = entry_cache_item(search->cache, item);
	bool forward = !tree_search->backward;
	MemberWord word;

	if (!entry_cache_is_active(search->cache, entry) ||
		!members_seek(search->table, entry, search->from, forward, &word) ||
		word.base > tree_search->last || word.base + WORD_ROWS <= tree_search->first)
		return;
	search->best = row_group(word.base);
	if (search->best == row_group(search->from))
		tree_search->done = true;
	else if (forward)
		tree_search->last = group_first_row(search->best) - 1;
	else
		tree_search->first = group_first_row(search->best + 1);
}

BlockNumber
place_next_group(const IndexTable *table, BlockNumber group, bool forward)
{
	RowNumber from = group_first_row(group) + (forward ? 0 : GROUP_ROWS - 1);
	GroupSearch search = {table, entry_cache_get(table), from, InvalidBlockNumber};
	TreeSearch tree_search = {.first = forward ? from : 0,
							  .last = forward ? ROW_NUMBER_LIMIT : from,
							  .backward = !forward,
							  .visit = nearest_group,
							  .arg = &search};

	entry_tree_search(entry_cache_tree(search.cache, BY_ROW), &tree_search);
	return search.best;
}

bool
place_next_share(const IndexTable *table, RowShare *share)
{
	const EntryCache *cache = entry_cache_get(table);
	const EntryTree *tree = entry_cache_tree(cache, BY_ROW);
	TreeItem first;
	TreeItem last;
	uint64 start;
	uint64 end;

	if (share->passed == 0)
		share->most = entry_tree_weight(tree) / SHARES;
	if (!entry_tree_select(tree, share->passed, &first, &start))
		return false;

	/* It ends before the extent that would make it too large, or with the last of all. */
	entry_tree_select(tree, start + share->most, &last, &end);
	share->is_one_extent = end <= start + first.weight;
	if (share->is_one_extent)
	{
		last = first;
		end = start + first.weight;
	}
	else
	{
		uint64 ignored;

		entry_tree_select(tree, end - 1, &last, &ignored);
	}
	share->first = first.key;
	share->last = Max(first.reach, last.reach);
	share->rows = end - start;
	share->passed = end;
	share->entry = entry_cache_item(cache, &first);
	if (!entry_cache_is_active(cache, share->entry))
		share->entry = NULL;
	return true;
}

void
place_row(Relation rel, RowNumber row, Place *place)
{
	IndexTable table;

	place->kind = PLACE_NONE;
	if (!index_table_share(&table, rel))
		return;
	place_rows(&table, row, 1, place);
	index_table_release(&table);
}

uint64
place_epoch(Relation rel)
{
	IndexTable table;
	uint64 epoch;

	if (!index_table_share(&table, rel))
		return 0;
	epoch = table.meta->epoch;
	index_table_release(&table);
	return epoch;
}

RowNumber
place_next_row(Relation rel)
{
	IndexTable table;
	RowNumber row;

	if (!index_table_share(&table, rel))
		return 0;
	row = table.meta->next_row;
	index_table_release(&table);
	return row;
}

void
place_check_room(const IndexTable *table, RowNumber end)
{
	uncommitted_check_numbers(table->rel);
	if (end > ROW_NUMBER_LIMIT)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("table \"%s\" has used up its row numbers",
							   RelationGetRelationName(table->rel)),
						errhint("VACUUM FULL numbers the rows anew.")));
}

RowNumber
place_take_rows(IndexEdit *edit, int count)
{
	RowNumber first = edit->meta->next_row;

	place_check_room(edit->table, first + count);
	edit->meta->next_row += count;
	return first;
}
