/*
 * table_audit.c
 *		Checking a random sample of the blocks of some tables, or all of them.
 */
#include "postgres.h"

#include "lib/stringinfo.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/timestamp.h"

#include "audit/audit_scope.h"
#include "audit/progress.h"
#include "audit/stripe_repair.h"
#include "audit/table_audit.h"
#include "audit/target.h"
#include "base/base.h"
#include "disk/disk.h"
#include "health/health.h"
#include "index_table/index_table.h"
#include "layout/layout.h"
#include "stripe/stripe.h"

typedef struct Sample
{
	uint64 *numbers; /* rising; NULL stands for every block */
	uint64 size;
	uint64 next;		/* the first of them that has not been checked */
	uint64 stripe_base; /* the number of the present stripe's first block */
} Sample;

/* Challenge the stripe's part of the sample, and return its size. */
static int64
check_sample(StripeCheck *check, Sample *sample)
{
	int shards = check->geometry.shards;
	uint64 end = sample->stripe_base + (uint64) check->geometry.blocks * shards;
	uint64 first = sample->next;

	for (; sample->next < sample->size && sample->numbers[sample->next] < end; sample->next++)
	{
		uint64 number = sample->numbers[sample->next] - sample->stripe_base;
		uint32 block = number / shards;
		int shard = number % shards;

		/* The rest of a bad block's row decides between degraded and lost. */
		if ((check->absent & SHARD_BIT(shard)) == 0 && !check_block(check, shard, block).ok)
			check_block_rows(check, block, 1);
		progress_advance(1);
	}
	sample->stripe_base = end;
	return sample->next - first;
}

/* Does what a sample has shown, or what was known before, call for a check of the whole stripe? */
static bool
needs_full_check(const Audit *audit, const StripeCheck *check)
{
	const StripeHealth *known = &check->known;
	bool doubtful = known->lost || known->may_be_lost ||
					(check->absent != 0 && pg_popcount32(known->coded | check->absent) >
											   check->stripe.info.coding.parity_shards);

	if (audit->repair && ((known->bad | known->suspect) != 0 || check_found_damage(check)))
		return true;
	return (check->missized != 0 || doubtful) && !check_found_loss(check);
}

static void
check_in_full(const Audit *audit, StripeCheck *check)
{
	if (audit->repair)
		repair_stripe(check);
	else
		check_all(check);
}

static void
add_findings(Audit *audit, const StripeCheck *check)
{
	audit->status = Max(audit->status, check->status);
	audit->blocks_damaged += check->blocks_damaged;
	audit->blocks_repaired += check->blocks_repaired;
	if (check->status == STATUS_LOST)
	{
		audit->stripes_lost++;
		audit->lost_table = check->stripe.storage.relation;
	}
	for (int shard = 0; shard < check->geometry.shards; shard++)
	{
		if (check->remaining & SHARD_BIT(shard))
			audit->tablespaces =
				list_append_unique_oid(audit->tablespaces, check->stripe.tablespaces[shard]);
	}
	if (audit->on_damage != NULL && check->blocks_damaged > 0)
		audit->on_damage(check, audit->arg);
}

static void
audit_stripe(Audit *audit, const StoredStripe *stripe, ShardSet well_sized, Sample *sample)
{
	StripeCheck *check = check_begin(stripe, well_sized);
	int64 blocks = stored_blocks(stripe);
	int64 checked = blocks;

	if (sample->numbers == NULL)
		check_in_full(audit, check);
	else
	{
		checked = check_sample(check, sample);
		if (needs_full_check(audit, check))
		{
			progress_extend(blocks);
			check_in_full(audit, check);
		}
	}

	if (check_conclude(check) == OUTCOME_VALID)
	{
		audit->blocks_checked += checked;
		add_findings(audit, check);
	}
	else
		audit->blocks_total -= blocks;
	check_end(check);
}

/* Add the tablespaces that the table's stripes lie on, or will. */
static List *
add_tablespaces(List *tablespaces, const AuditedTable *table)
{
	TableLayout layout;
	ListCell *cell;

	options_get_layout(table->rel, &layout);
	for (int shard = 0; shard < options_shards(&layout); shard++)
		tablespaces = list_append_unique_oid(tablespaces, layout.tablespaces[shard]);
	foreach (cell, table->layouts)
	{
		const StoredStripe *stripe = lfirst(cell);

		for (int shard = 0; shard < stored_shards(stripe); shard++)
			tablespaces = list_append_unique_oid(tablespaces, stripe->tablespaces[shard]);
	}
	return tablespaces;
}

/* Returns those that are not in order.  A disk that has gone back in time becomes suspect. */
static List *
judge_tablespaces(const List *tablespaces)
{
	List *faulty = NIL;
	ListCell *cell;

	foreach (cell, tablespaces)
		if (tablespace_state(lfirst_oid(cell)) != TABLESPACE_OK)
			faulty = lappend_oid(faulty, lfirst_oid(cell));
	return faulty;
}

void
audit_run(Audit *audit, List *tables)
{
	AuditScope scope = {palloc0(list_length(tables) * sizeof(AuditedTable)), list_length(tables)};
	List *tablespaces = NIL;
	List *faulty;
	HealthTime began;
	Sample sample;

	for (int i = 0; i < scope.ntables; i++)
	{
		AuditedTable *table = &scope.tables[i];

		table->rel = list_nth(tables, i);
		table->layouts = index_table_layouts(table->rel, false);
		tablespaces = add_tablespaces(tablespaces, table);
	}
	faulty = judge_tablespaces(tablespaces);
	began = health_now();

	scope_choose(&scope, audit->confidence, audit->damage, faulty == NIL);
	audit->blocks_total = scope.blocks_total;
	sample = (Sample){scope.sample, scope.size};
	progress_begin(audit->command, audit->relid, sample.size);
	for (int i = 0; i < scope.ntables; i++)
	{
		const AuditedTable *table = &scope.tables[i];
		const ShardSet *well_sized = table->well_sized;
		StorageId storage;

		/* A full check takes long, and looks at each file when its turn comes. */
		if (sample.numbers != NULL && well_sized == NULL)
			well_sized = storage_files_well_sized(table->stripes, table->count);
		for (int j = 0; j < table->count; j++)
		{
			CHECK_FOR_INTERRUPTS();
			audit_stripe(audit, &table->stripes[j], well_sized != NULL ? well_sized[j] : 0,
						 &sample);
		}
		if (scope.has_all_stripes && (sample.numbers == NULL || audit->repair))
			check_end_suspicion(table->rel, table->stripes, table->count, began);
		if (index_table_storage(table->rel, &storage))
			health_note_audit(&storage, GetCurrentTimestamp());
	}
	progress_end();

	audit->tablespaces = list_concat_unique_oid(audit->tablespaces, faulty);
	if (faulty != NIL)
		audit->status = Max(audit->status, STATUS_DEGRADED);
}

static bool
waits_for_backup(const Audit *audit)
{
	ListCell *cell;

	foreach (cell, audit->tablespaces)
		if (backup_is_running() && parking_bytes(lfirst_oid(cell)) > 0)
			return true;
	return false;
}

static char *
next_command(const Audit *audit)
{
	char *table = target_literal(audit->relid);
	ListCell *cell;

	foreach (cell, audit->tablespaces)
	{
		char *step = tablespace_next_step(lfirst_oid(cell), tablespace_state(lfirst_oid(cell)));

		if (step != NULL)
			return psprintf("%s, then run SELECT dpics_repair(%s).", step, table);
	}
	if (audit->status == STATUS_LOST)
		return psprintf("Restore shard files from a backup and run SELECT dpics_repair(%s), or "
						"count the loss with SELECT dpics_lost_rows(%s).",
						table, target_literal(audit->lost_table));
	if (waits_for_backup(audit))
		return psprintf("Let the running base backup end, then run SELECT dpics_repair(%s).",
						table);
	if (audit->repair)
		return psprintf("Make the tablespace take writes again, then run SELECT dpics_repair(%s).",
						table);
	return psprintf("Run SELECT dpics_repair(%s).", table);
}

void
audit_warn(const Audit *audit)
{
	const char *table;
	const char *hint;
	StringInfoData where;
	ListCell *cell;

	if (audit->status == STATUS_HEALTHY)
		return;

	table = get_rel_name(audit->relid);
	hint = next_command(audit);
	initStringInfo(&where);
	appendStringInfoString(&where,
						   list_length(audit->tablespaces) == 1 ? "tablespace" : "tablespaces");
	foreach (cell, audit->tablespaces)
	{
		if (foreach_current_index(cell) > 0)
			appendStringInfoString(&where, lnext(audit->tablespaces, cell) != NULL ? "," : " and");
		appendStringInfo(&where, " \"%s\"", tablespace_name(lfirst_oid(cell)));
	}

	if (audit->status == STATUS_DEGRADED)
		ereport(WARNING, errcode(ERRCODE_WARNING), errmsg("table \"%s\" is degraded", table),
				errdetail("Blocks are bad or out of reach on %s.", where.data),
				errhint("%s", hint));
	else
		ereport(WARNING, errcode(ERRCODE_DATA_CORRUPTED),
				errmsg("rows of table \"%s\" cannot be rebuilt", table),
				errdetail_plural("%lld stripe has too few good blocks; %s failed.",
								 "%lld stripes have too few good blocks; %s failed.",
								 audit->stripes_lost, (long long) audit->stripes_lost, where.data),
				errhint("%s", hint));
}
