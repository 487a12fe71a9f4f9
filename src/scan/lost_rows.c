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
salvage_init(void)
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
Salvage *
salvage_begin(Relation rel)
{
	if (!skip_lost_rows || CheckRelationLockedByMe(rel, ShareUpdateExclusiveLock, true))
		return NULL;
	return palloc0(sizeof(Salvage));
}

void
salvage_end(Salvage *salvage, Relation rel)
{
	if (salvage->skipped > 0)
		ereport(WARNING, errcode(ERRCODE_DATA_CORRUPTED),
				errmsg_plural("skipped %lld lost row of table \"%s\"",
							  "skipped %lld lost rows of table \"%s\"", salvage->skipped,
							  (long long) salvage->skipped, RelationGetRelationName(rel)));
	pfree(salvage);
}

static bool
is_lost(Salvage *salvage, const Resolver *resolver, int index)
{
	const Row *row = &resolver->rows[index];
	const Place *place = &resolver->places[index];

	if (row->state == ROW_MISSING)
		return true;
	if (row->state != ROW_VISIBLE || place->kind != PLACE_SEALED || row->tuple != NULL ||
		row->long_length > 0)
		return false;
	if (place->stripe != salvage->stripe ||
		place->ordinal - salvage->first_ordinal >= salvage->rows)
	{
		SealedAddress address = {resolver->storage, place->stripe, place->ordinal,
								 resolver->first + index};
		StripeChunk chunk;

		salvage->lost = !sealed_try_chunk(resolver->rel, &address, &chunk);
		salvage->stripe = address.stripe;
		salvage->first_ordinal = chunk.first_row;
		salvage->rows = chunk.rows;
	}
	return salvage->lost;
}

bool
salvage_skips(Salvage *salvage, const Resolver *resolver, int index)
{
	if (!is_lost(salvage, resolver, index))
		return false;

	salvage->skipped++;
	if (resolver->rows[index].state == ROW_MISSING)
	{
		if (!salvage->warned_missing)
			ereport(WARNING, errcode(ERRCODE_DATA_CORRUPTED),
					errmsg("skipping rows that are missing from the unsealed heap of table \"%s\"",
						   RelationGetRelationName(resolver->rel)),
					errdetail(INCOMPLETE_DETAIL));
		salvage->warned_missing = true;
	}
	else if (salvage->warned_stripe != salvage->stripe)
	{
		ereport(WARNING, errcode(ERRCODE_DATA_CORRUPTED),
				errmsg("skipping lost rows in stripe %lld of table \"%s\"",
					   (long long) salvage->stripe, RelationGetRelationName(resolver->rel)),
				errdetail(INCOMPLETE_DETAIL));
		salvage->warned_stripe = salvage->stripe;
	}
	return true;
}

int64
count_lost_rows(Relation rel, Snapshot snapshot)
{
	RowNumber end = place_next_row(rel);
	Salvage salvage = {0};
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
			lost += is_lost(&salvage, &resolver, i);
	}
	resolver_end(&resolver);
	return lost;
}
