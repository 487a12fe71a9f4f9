/*
 * table_status.c
 *		How safe a table is, by all that is known without reading a shard.
 *
 * A stripe is judged by what health/health.h knows of it, and by the present state
 * of its tablespaces.  A shard counts only if it is at home and nothing speaks
 * against it, so a parked one does not.
 */
#include "postgres.h"

#include "catalog/pg_tablespace_d.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "admin/table_status.h"
#include "base/base.h"
#include "guard/guard.h"
#include "health/health.h"
#include "index_table/index_table.h"
#include "stripe/stripe.h"

/* The files spare most queries a scan of pg_class. */
static bool
holds_relations(StatusTotals *totals, const TablespaceUse *use)
{
	bool ours;

	if (use->tablespace == DEFAULTTABLESPACE_OID)
		return false;
	if (tablespace_has_relations(use->tablespace, &ours))
		return true;
	if (!ours && use->state == TABLESPACE_OK)
		return false;
	if (!totals->listed)
		totals->taken = tablespaces_of_relations();
	totals->listed = true;
	return list_member_oid(totals->taken, use->tablespace);
}

TablespaceUse *
tablespace_use(StatusTotals *totals, Oid tablespace)
{
	MemoryContext caller;
	TablespaceUse *use;
	ListCell *cell;

	foreach (cell, totals->uses)
	{
		use = lfirst(cell);
		if (use->tablespace == tablespace)
			return use;
	}

	caller = MemoryContextSwitchTo(totals->context);
	use = palloc(sizeof(TablespaceUse));
	*use = (TablespaceUse){.tablespace = tablespace, .state = tablespace_state(tablespace)};
	use->holds_relations = holds_relations(totals, use);
	totals->uses = lappend(totals->uses, use);
	MemoryContextSwitchTo(caller);
	return use;
}

/* Judge shards on these tablespaces by their state alone, and return those that are not in order. */
static ShardSet
add_tablespaces(StatusTotals *totals, const Oid *tablespaces, int shards, TableStatus *table)
{
	ShardSet away = 0;

	for (int shard = 0; shard < shards; shard++)
	{
		const TablespaceUse *use = tablespace_use(totals, tablespaces[shard]);

		if (use->state != TABLESPACE_OK)
			away |= SHARD_BIT(shard);
		if (use->holds_relations)
			table->can_lose = 0;
	}
	return away;
}

static void
add_bad_shards(TableStatus *table, int parity_shards, ShardSet bad)
{
	table->can_lose = Min(table->can_lose, Max(parity_shards - pg_popcount32(bad), 0));
	if (bad != 0)
		table->status = Max(table->status, STATUS_DEGRADED);
}

/* More than t shards are in doubt, but their bad blocks may lie in different rows. */
static bool
lacks_a_block_row(const StoredStripe *stripe, const StripeHealth *health, Relation rel)
{
	StripeCheck *check = check_begin(stripe, 0);
	ShardSet absent = check->absent;
	int spare = stripe->info.coding.parity_shards - pg_popcount32(absent);
	bool lost = check_found_loss(check) || pg_popcount32(health->row & ~absent) > spare ||
				(spare == 0 && (health->coded & ~absent) != 0);

	check_end(check);
	return lost && index_table_uses_stripe(stripe, rel);
}

static void
add_stripe(StatusTotals *totals, Relation rel, const StoredStripe *stripe, TableStatus *table)
{
	int shards = stored_shards(stripe);
	int parity_shards = stripe->info.coding.parity_shards;
	int64 bytes = stored_blocks(stripe) * STRIPE_BLOCK_SIZE;
	StripeHealth health;

	/* The look at a disk comes first, since it may make the disk suspect. */
	ShardSet bad = add_tablespaces(totals, stripe->tablespaces, shards, table);

	health_of_stripe(stripe, &health);
	bad |= health.bad | health.suspect;
	for (int shard = 0; shard < shards; shard++)
	{
		TablespaceUse *use = tablespace_use(totals, stripe->tablespaces[shard]);

		use->stored_bytes += bytes / shards;
		use->bad_shards += (bad >> shard) & 1;
	}

	add_bad_shards(table, parity_shards, bad);
	table->stored_bytes += bytes;
	table->damaged_stripes += bad != 0;
	table->old_stripes += !stripe_has_layout(stripe, &table->layout);
	if (table->status != STATUS_LOST &&
		(health.lost || health.may_be_lost ||
		 (pg_popcount32(bad) > parity_shards && lacks_a_block_row(stripe, &health, rel))))
		table->status = STATUS_LOST;
}

void
table_status_get(StatusTotals *totals, Relation rel, TableStatus *table)
{
	const TableLayout *layout = &table->layout;
	StoredStripe stripe = {.number = 0};

	*table = (TableStatus){.sound = index_table_is_readable(rel), .can_lose = STRIPE_MAX_SHARDS};
	options_get_layout(rel, &table->layout);

	/* The rows that wait to be sealed, and all later ones, depend on these. */
	add_bad_shards(table, layout->coding.parity_shards,
				   add_tablespaces(totals, layout->tablespaces, options_shards(layout), table));

	if (!table->sound)
		table->status = STATUS_LOST;
	while (table->sound && index_table_next_stripe(rel, false, stripe.number, &stripe))
		add_stripe(totals, rel, &stripe, table);
	if (table->status == STATUS_LOST)
		table->can_lose = 0;
}
