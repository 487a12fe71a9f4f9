/*
 * life_upkeep.c
 *		Making the life records that are lacking, and removing those that have served.
 */
#include "postgres.h"

#include "commands/vacuum.h"
#include "storage/procarray.h"
#include "utils/rel.h"

#include "base/base.h"
#include "index_table/index_table.h"
#include "unsealed/unsealed.h"
#include "upkeep/upkeep.h"
#include "upkeep/upkeep_steps.h"

typedef struct Enrolment
{
	Relation rel;
	TransactionId horizon;
} Enrolment;

/* The page's lock keeps the head as it is until its record is there. */
static void
enrol_head(HeapTuple tuple, const UnsealedTuple *head, Buffer buffer, void *arg)
{
	const Enrolment *enrolment = arg;
	IndexTable table;
	Life life;
	Place place;
	uint64 word;

	if (head->part > 0)
		return;
	index_table_exclusive(&table, enrolment->rel);
	place_rows(&table, head->row, 1, &place);
	life = life_of_head(tuple, head, buffer, &place, enrolment->horizon);
	life_tree_get(&table, head->row, 1, &word);
	if (word == 0 && TransactionIdIsValid(life.born))
		life_tree_put(&table, &head->row, 1, life_to_word(life));
	index_table_release(&table);
}

void
record_missing_lives(Relation rel, TransactionId horizon)
{
	Enrolment enrolment = {rel, horizon};
	UnsealedHeap unsealed;

	unsealed_open(&unsealed, rel, AccessShareLock);
	unsealed_visit_all(&unsealed, enrol_head, &enrolment);
	unsealed_close(&unsealed);
}

void
complete_lives(Relation rel)
{
	IndexTable table;
	IndexEdit edit;

	if (lives_are_complete(rel))
		return;
	record_missing_lives(rel, GetOldestNonRemovableTransactionId(rel));
	index_table_exclusive(&table, rel);
	edit_begin(&edit, &table);
	edit_raise_format(&edit);
	edit.meta->lives_complete = true;
	edit_finish(&edit);
	index_table_release(&table);
}

typedef struct Settlement
{
	IndexTable table;
	TransactionId horizon;
	TransactionId announced; /* the newest transaction that standbys were told of */
} Settlement;

/* Standby snapshots that do not see this transaction must end before its record goes. */
static void
announce(Settlement *settlement, TransactionId xid)
{
	if (!TransactionIdFollows(xid, settlement->announced))
		return;
	tuple_wal_horizon(settlement->table.rel, xid);
	settlement->announced = xid;
}

/* A LifeFilter.  Afterwards no record names a transaction before the horizon. */
static uint64
settle_life(RowNumber row, uint64 word, void *arg)
{
	Settlement *settlement = arg;
	Life life = life_from_word(word);
	LifeState state = life_state(life);
	Place place;

	place_rows(&settlement->table, row, 1, &place);
	if (state == LIFE_NONE || (place.kind == PLACE_SEALED && !place.moved))
		return 0;
	if (TransactionIdIsValid(life.ended) && TransactionIdPrecedes(life.ended, settlement->horizon))
	{
		if (state == LIFE_OVER)
		{
			announce(settlement, life.ended);
			return 0;
		}
		life.ended = InvalidTransactionId;
	}
	if (TransactionIdPrecedes(life.born, settlement->horizon))
	{
		announce(settlement, life.born);
		life.born = FrozenTransactionId;
	}
	return life_to_word(life);
}

void
settle_lives(Relation rel, TransactionId horizon)
{
	Settlement settlement = {.horizon = horizon};

	if (place_epoch(rel) == 0)
		return;
	for (RowNumber row = 0; row != InvalidRowNumber;)
	{
		vacuum_pause();
		index_table_exclusive(&settlement.table, rel);
		row = life_tree_filter(&settlement.table, row, settle_life, &settlement);
		index_table_release(&settlement.table);
	}
}

bool
rows_are_settled(Relation rel)
{
	IndexTable table;
	bool settled;

	if (!index_table_share(&table, rel))
		return true;
	settled = table.meta->lives_complete && table.meta->life_root == NO_PAGE;
	index_table_release(&table);
	return settled;
}
