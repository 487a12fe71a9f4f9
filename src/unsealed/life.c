/*
 * life.c
 *		Writing and judging life records.
 *
 * A record names transactions, so a rollback or a crash needs no further step.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "utils/rel.h"

#include "unsealed/all_visible.h"
#include "unsealed/life.h"
#include "unsealed/walk.h"

#define ENDED_MASK life_to_word((Life){0, MaxTransactionId})

/* Rows of one group that a transaction has ended, whose records do not say so yet. */
typedef struct Endings
{
	Oid relation;
	RelFileLocator file;
	TransactionId xid;
	BlockNumber group;
	int count;
	bool ended[GROUP_ROWS];
} Endings;

static Endings endings;

LifeState
life_state(Life life)
{
	WriterFate birth;

	if (!TransactionIdIsValid(life.born))
		return LIFE_NONE;

	/* The commonest case by far.  Who deleted the row had seen it, so its maker has committed too. */
	if (TransactionIdIsValid(life.ended) && writer_fate(life.ended, false) == WRITER_COMMITTED)
		return LIFE_OVER;
	birth = writer_fate(life.born, life.born == FrozenTransactionId);
	if (birth == WRITER_ABORTED)
		return LIFE_NONE;
	return birth == WRITER_RUNNING ? LIFE_BEGINNING : LIFE_LASTING;
}

/* The status alone does not tell: another's insert is "in progress" even if it has been deleted. */
static TransactionId
deleter_of(HeapTupleHeader header, HTSV_Result status)
{
	if (status == HEAPTUPLE_LIVE || (header->t_infomask & HEAP_XMAX_INVALID) ||
		HEAP_XMAX_IS_LOCKED_ONLY(header->t_infomask))
		return InvalidTransactionId;
	return HeapTupleHeaderGetUpdateXid(header);
}

Life
life_of_head(HeapTuple tuple, const UnsealedTuple *head, Buffer buffer, const Place *place,
			 TransactionId horizon)
{
	HTSV_Result status = HeapTupleSatisfiesVacuum(tuple, horizon, buffer);
	TransactionId xmin = HeapTupleHeaderGetXmin(tuple->t_data);
	bool has_say = place->kind == PLACE_SEALED ? place->moved : !head_is_stub(head);
	Life life = {FrozenTransactionId};

	if (status == HEAPTUPLE_DEAD || !has_say)
		return (Life){InvalidTransactionId};
	if (place->kind == PLACE_SEALED && !place->frozen)
		life.born = place->xmin;
	else if (!TransactionIdPrecedes(xmin, horizon))
		life.born = xmin;
	life.ended = deleter_of(tuple->t_data, status);
	return life;
}

bool
lives_are_complete(Relation rel)
{
	IndexTable table;
	bool complete;

	if (!index_table_share(&table, rel))
		return true;
	complete = table.meta->lives_complete;
	index_table_release(&table);
	return complete;
}

LifeState
life_state_of_row(Relation rel, RowNumber row)
{
	IndexTable table;
	LifeState state;
	uint64 word;

	if (!index_table_share(&table, rel))
		return LIFE_NONE;
	life_tree_get(&table, row, 1, &word);
	state = life_state(life_from_word(word));
	index_table_release(&table);
	return state;
}

RowNumber
life_begin(Relation rel)
{
	Life life = {GetCurrentTransactionId()};
	IndexTable table;
	RowNumber row;

	index_table_exclusive(&table, rel);
	row = table.meta->next_row;
	place_check_room(&table, row + 1);
	life_tree_add(&table, row, life_to_word(life),
				  &(WordChange){table.buffer, &table.meta->next_row, row + 1});
	index_table_release(&table);
	return row;
}

static bool
change_record(Relation rel, RowNumber row, uint64 mask, uint64 bits)
{
	IndexTable table;
	bool found;

	if (!index_table_share(&table, rel))
		return false;
	found = life_tree_change(&table, row, mask, bits);
	index_table_release(&table);
	return found;
}

void
life_cancel(Relation rel, RowNumber row)
{
	change_record(rel, row, PG_UINT64_MAX, 0);
}

static void
record_end(Relation rel, RowNumber row, TransactionId xid)
{
	uint64 word = life_to_word((Life){FrozenTransactionId, xid});
	IndexTable table;

	if (change_record(rel, row, ENDED_MASK, word & ENDED_MASK))
		return;

	/* dpics 1.0 made the head, in a transaction that has committed. */
	index_table_exclusive(&table, rel);
	if (!life_tree_change(&table, row, ENDED_MASK, word & ENDED_MASK))
		life_tree_add(&table, row, word, NULL);
	index_table_release(&table);
}

/* After an error, this can be done again. */
static void
record_endings(Relation rel)
{
	RowNumber first = group_first_row(endings.group);
	bool left[GROUP_ROWS];
	IndexTable table;

	memcpy(left, endings.ended, sizeof(left));
	if (index_table_share(&table, rel))
	{
		life_tree_change_group(&table, endings.group, left, ENDED_MASK,
							   life_to_word((Life){0, endings.xid}));
		index_table_release(&table);
	}
	for (int i = 0; i < GROUP_ROWS; i++)
	{
		if (left[i])
			record_end(rel, first + i, endings.xid);
	}
}

/*
 * Once their subtransaction has aborted, the rows may have been ended by another.  A table
 * goes or gets a new file between two flushes only where no savepoint can bring it back.
 */
void
life_flush(void)
{
	Relation rel;

	if (endings.count == 0)
		return;
	if (TransactionIdIsCurrentTransactionId(endings.xid) &&
		(rel = try_relation_open(endings.relation, AccessShareLock)) != NULL)
	{
		if (RelFileLocatorEquals(endings.file, RelationFileLocator(rel)))
			record_endings(rel);
		relation_close(rel, AccessShareLock);
	}
	life_discard();
}

void
life_discard(void)
{
	endings.count = 0;
}

void
life_end(Relation rel, RowNumber row)
{
	TransactionId xid = GetCurrentTransactionId();

	if (walk_ahead(rel) == 0)
	{
		record_end(rel, row, xid);
		return;
	}
	if (endings.count == 0 || endings.xid != xid || endings.group != row_group(row) ||
		!RelFileLocatorEquals(endings.file, RelationFileLocator(rel)))
	{
		life_flush();
		endings = (Endings){RelationGetRelid(rel), RelationFileLocator(rel), xid, row_group(row)};
	}
	endings.ended[row % GROUP_ROWS] = true;
	endings.count++;
}

/* A record that is left from before the row was folded has no say, and is replaced. */
void
life_give_heads_a_say(Relation rel, const RowNumber *rows, int count)
{
	RowNumber unmoved[GROUP_ROWS];
	uint32 ordinals[GROUP_ROWS];
	Place places[GROUP_ROWS];
	const Place *first = NULL;
	IndexTable table;
	int found = 0;

	Assert(row_group(rows[0]) == row_group(rows[count - 1]));
	index_table_exclusive(&table, rel);
	place_rows(&table, rows[0], (int) (rows[count - 1] - rows[0]) + 1, places);
	for (int i = 0; i < count; i++)
	{
		const Place *place = &places[rows[i] - rows[0]];

		if (place->kind != PLACE_SEALED || place->moved)
			continue;
		if (first == NULL)
			first = place;
		if (place->stripe != first->stripe)
			elog(ERROR, "a run of stubs of \"%s\" has two stripes", RelationGetRelationName(rel));
		ordinals[found] = place->ordinal;
		unmoved[found++] = rows[i];
	}
	if (first != NULL)
	{
		Life life = {first->frozen ? FrozenTransactionId : first->xmin};
		StripeEntry entry = *entry_cache_stripe(entry_cache_get(&table), first->stripe);

		all_visible_clear(&table, row_group(rows[0]));
		life_tree_put(&table, unmoved, found, life_to_word(life));
		moved_put(&table, &entry, ordinals, found, true);
	}
	index_table_release(&table);
}
