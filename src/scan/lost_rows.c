/*
 * lost_rows.c
 *		Scanning past lost rows, under dpics.skip_lost_rows.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/guc.h"
#include "utils/rel.h"

#include "base/base.h"
#include "index_table/index_table.h"
#include "scan/lost_rows.h"
#include "sealed/sealed.h"
#include "stripe/stripe.h"

#define INCOMPLETE_DETAIL "The result is incomplete, because dpics.skip_lost_rows is on."

static bool skip_lost_rows;

/* Not for everyone to set: the queries that check foreign keys would skip rows too. */
void
lost_rows_init(void)
{
	DefineCustomBoolVariable(
		"dpics.skip_lost_rows", "Lets sequential scans skip rows that cannot be rebuilt.",
		"Queries then give incomplete results, with a warning. Use it only to copy the rest out.",
		&skip_lost_rows, false, PGC_SUSET, GUC_NOT_IN_SAMPLE, NULL, NULL, NULL);
}

/*
 * The rows may come back with their disks, so no rewrite or index build may
 * leave them out.  Those commands are known by the locks that they hold.
 */
LostRows *
lost_rows_begin(Relation rel)
{
	if (!skip_lost_rows || CheckRelationLockedByMe(rel, ShareUpdateExclusiveLock, true))
		return NULL;
	return palloc0(sizeof(LostRows));
}

void
lost_rows_end(LostRows *lost_rows, Relation rel)
{
	if (lost_rows->skipped > 0)
		ereport(WARNING, errcode(ERRCODE_DATA_CORRUPTED),
				errmsg_plural("skipped %lld lost row of table \"%s\"",
							  "skipped %lld lost rows of table \"%s\"", lost_rows->skipped,
							  (long long) lost_rows->skipped, RelationGetRelationName(rel)));
	pfree(lost_rows);
}

static bool
is_lost(LostRows *lost_rows, const Resolver *resolver, int index)
{
	const Row *row = &resolver->rows[index];
	const Place *place = &resolver->places[index];

	if (row->state == ROW_MISSING)
		return true;
	if (row->state != ROW_VISIBLE || place->kind != PLACE_SEALED || row->tuple != NULL ||
		row->long_length > 0)
		return false;
	if (place->stripe != lost_rows->stripe ||
		place->ordinal - lost_rows->first_ordinal >= lost_rows->rows)
	{
		SealedAddress address = {resolver->storage, place->stripe, place->ordinal,
								 resolver->first + index};
		StripeChunk chunk;

		lost_rows->lost =
			!sealed_try_chunk(resolver->rel, &address, &lost_rows->guided_stripe, &chunk);
		lost_rows->stripe = address.stripe;
		lost_rows->first_ordinal = chunk.first_row;
		lost_rows->rows = chunk.rows;
	}
	return lost_rows->lost;
}

bool
lost_rows_skip(LostRows *lost_rows, const Resolver *resolver, int index)
{
	if (!is_lost(lost_rows, resolver, index))
		return false;

	lost_rows->skipped++;
	if (resolver->rows[index].state == ROW_MISSING)
	{
		if (!lost_rows->warned_missing)
			ereport(WARNING, errcode(ERRCODE_DATA_CORRUPTED),
					errmsg("skipping rows that are missing from the unsealed heap of table \"%s\"",
						   RelationGetRelationName(resolver->rel)),
					errdetail(INCOMPLETE_DETAIL));
		lost_rows->warned_missing = true;
	}
	else if (lost_rows->warned_stripe != lost_rows->stripe)
	{
		ereport(WARNING, errcode(ERRCODE_DATA_CORRUPTED),
				errmsg("skipping lost rows in stripe %lld of table \"%s\"",
					   (long long) lost_rows->stripe, RelationGetRelationName(resolver->rel)),
				errdetail(INCOMPLETE_DETAIL));
		lost_rows->warned_stripe = lost_rows->stripe;
	}
	return true;
}

int64
lost_rows_count(Relation rel, Snapshot snapshot)
{
	RowNumber end = place_next_row(rel);
	LostRows lost_rows = {0};
	Resolver resolver;
	BlockNumber group = 0;
	int64 lost = 0;

	resolver_init(&resolver, rel, snapshot, true);
	resolver.missing_ok = true;
	while ((group = resolve_next_group(&resolver, group, true)) != InvalidBlockNumber &&
		   group_first_row(group) < end)
	{
		CHECK_FOR_INTERRUPTS();
		resolve_rows(&resolver, group_first_row(group++), GROUP_ROWS);
		for (int i = 0; i < GROUP_ROWS; i++)
			lost += is_lost(&lost_rows, &resolver, i);
	}
	resolver_end(&resolver);
	return lost;
}
