/*
 * audit_functions.c
 *		The SQL functions that list, check and repair a table's shards.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/relation.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "admin/admin.h"
#include "audit/audit.h"
#include "base/base.h"
#include "disk/disk.h"
#include "index_table/index_table.h"
#include "rows/rows.h"
#include "scan/scan.h"
#include "stripe/stripe.h"

PG_FUNCTION_INFO_V1(dpics_audit);
PG_FUNCTION_INFO_V1(dpics_challenge);
PG_FUNCTION_INFO_V1(dpics_lost_rows);
PG_FUNCTION_INFO_V1(dpics_repair);
PG_FUNCTION_INFO_V1(dpics_shards);
PG_FUNCTION_INFO_V1(dpics_verify);

static Datum
result_row(FunctionCallInfo fcinfo, Datum *values, bool *nulls)
{
	TupleDesc desc;

	if (get_call_result_type(fcinfo, NULL, &desc) != TYPEFUNC_COMPOSITE)
		elog(ERROR, "function is not declared to return a row");
	return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(desc), values, nulls));
}

static Oid
table_argument(FunctionCallInfo fcinfo)
{
	require_argument(fcinfo, 0, "tbl");
	return PG_GETARG_OID(0);
}

static double
share_argument(FunctionCallInfo fcinfo, int argument, const char *name)
{
	double share;

	require_argument(fcinfo, argument, name);
	share = PG_GETARG_FLOAT8(argument);
	if (!(share > 0 && share <= 1))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("parameter \"%s\" must be above 0 and at most 1", name));
	return share;
}

/* The request that the first three arguments of an audit or a verification make. */
static Audit
audit_arguments(FunctionCallInfo fcinfo)
{
	Audit audit = {.command = "audit", .relid = table_argument(fcinfo)};

	audit.confidence = share_argument(fcinfo, 1, "confidence");
	audit.damage = share_argument(fcinfo, 2, "damage");
	return audit;
}

/* Audit a table or its partitions, and warn.  Counts their unsealed rows, if asked to. */
static void
audit_family(Audit *audit, int64 *unsealed_rows)
{
	List *tables = NIL;
	ListCell *cell;

	foreach (cell, target_expand(audit->relid, audit->repair ? RIGHT_OWN : RIGHT_CHECK))
	{
		Relation rel = target_open_member(audit->relid, lfirst_oid(cell), AccessShareLock);

		if (rel != NULL)
			tables = lappend(tables, rel);
	}
	audit_run(audit, tables);
	audit_warn(audit);

	foreach (cell, tables)
	{
		RowCounts counts;

		if (unsealed_rows != NULL)
		{
			row_counts_of_heads(lfirst(cell), &counts);
			if (counts.missing_rows > 0)
				row_counts_report_missing(lfirst(cell), counts.missing_rows, ERROR);
			*unsealed_rows += counts.unsealed_rows;
		}
		relation_close(lfirst(cell), AccessShareLock);
	}
}

Datum
dpics_audit(PG_FUNCTION_ARGS)
{
	Audit audit = audit_arguments(fcinfo);
	int64 unsealed_rows = 0;
	Datum values[6];
	bool nulls[6] = {0};

	require_argument(fcinfo, 3, "repair");
	audit.repair = PG_GETARG_BOOL(3);
	audit_family(&audit, &unsealed_rows);

	values[0] = CStringGetTextDatum(status_name(audit.status));
	values[1] = Int64GetDatum(audit.blocks_total);
	values[2] = Int64GetDatum(audit.blocks_checked);
	values[3] = Int64GetDatum(audit.blocks_damaged);
	values[4] = Int64GetDatum(audit.blocks_repaired);
	values[5] = Int64GetDatum(unsealed_rows);
	return result_row(fcinfo, values, nulls);
}

Datum
dpics_repair(PG_FUNCTION_ARGS)
{
	Audit audit = {.command = "repair",
				   .relid = table_argument(fcinfo),
				   .confidence = 1,
				   .damage = 1,
				   .repair = true};
	Datum values[3];
	bool nulls[3] = {0};

	audit_family(&audit, NULL);

	values[0] = CStringGetTextDatum(status_name(audit.status));
	values[1] = Int64GetDatum(audit.blocks_repaired);
	values[2] = Int64GetDatum(audit.blocks_damaged - audit.blocks_repaired);
	return result_row(fcinfo, values, nulls);
}

static Datum
tablespace_datum(const StoredStripe *stripe, int shard)
{
	char *name = tablespace_name(stripe->tablespaces[shard]);
	Datum datum = DirectFunctionCall1(namein, CStringGetDatum(name));

	pfree(name);
	return datum;
}

static const char *
file_problem(const StripeCheck *check, int shard)
{
	switch (check->states[shard])
	{
		case SHARD_FILE_OK:
			return (check->parked & SHARD_BIT(shard)) ? "file parked" : NULL;
		case SHARD_FILE_AWAY:
			return psprintf("tablespace %s", tablespace_state_name(tablespace_state(
												 check->stripe.tablespaces[shard])));
		case SHARD_FILE_MISSING:
			return "file missing";
		case SHARD_FILE_WRONG_KIND:
			return "not a regular file";
		case SHARD_FILE_WRONG_SIZE:
			return "wrong file size";
		case SHARD_FILE_UNREADABLE:
			return "file unreadable";
	}
	return NULL;
}

/* A row for each bad file, with no block number, and one for each other bad block. */
static void
list_findings(const StripeCheck *check, void *arg)
{
	ReturnSetInfo *result = arg;
	MemoryContext caller = MemoryContextSwitchTo(check->context);

	for (int shard = 0; shard < check->geometry.shards; shard++)
	{
		const char *problem = file_problem(check, shard);
		Datum values[] = {Int64GetDatum(check->stripe.number), Int32GetDatum(shard), 0,
						  tablespace_datum(&check->stripe, shard), 0};
		bool nulls[] = {false, false, true, false, false};

		if (problem != NULL)
		{
			values[4] = CStringGetTextDatum(problem);
			tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
		}

		nulls[2] = false;
		for (uint32 block = 0; block < check->geometry.blocks; block++)
		{
			bool corrupt = (check->rows[block].corrupt & SHARD_BIT(shard)) != 0;

			/* The file's own row stands for the blocks that it lacks. */
			if ((check->rows[block].bad & SHARD_BIT(shard)) == 0 || (problem != NULL && !corrupt))
				continue;
			values[2] = Int32GetDatum(block);
			values[4] = CStringGetTextDatum(corrupt ? "block corrupt" : "block unreadable");
			tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
		}
	}
	MemoryContextSwitchTo(caller);
}

Datum
dpics_verify(PG_FUNCTION_ARGS)
{
	Audit audit = audit_arguments(fcinfo);
	Relation rel = target_open_single(audit.relid, RIGHT_CHECK);

	InitMaterializedSRF(fcinfo, 0);
	audit.on_damage = list_findings;
	audit.arg = fcinfo->resultinfo;
	audit_run(&audit, list_make1(rel));
	relation_close(rel, AccessShareLock);
	return (Datum) 0;
}

static void
report_no_stripe(Relation rel, int64 number)
{
	ereport(
		ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
		errmsg("table \"%s\" has no stripe %lld", RelationGetRelationName(rel), (long long) number),
		errhint("SELECT * FROM dpics_shards(%s) lists its stripes.",
				target_literal(RelationGetRelid(rel))));
}

static const StoredStripe *
stripe_argument(FunctionCallInfo fcinfo, Relation rel)
{
	StoredStripe *stripe = palloc(sizeof(StoredStripe));
	int64 number;

	require_argument(fcinfo, 1, "stripe");
	number = PG_GETARG_INT64(1);
	if (number < 1 || !index_table_next_stripe(rel, false, number - 1, stripe) ||
		stripe->number != number)
		report_no_stripe(rel, number);
	return stripe;
}

static int32
index_argument(FunctionCallInfo fcinfo, int argument, const char *name, int64 count)
{
	int32 index;

	require_argument(fcinfo, argument, name);
	index = PG_GETARG_INT32(argument);
	if (index < 0 || index >= count)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("parameter \"%s\" must be from 0 to %lld for this stripe", name,
					   (long long) count - 1));
	return index;
}

Datum
dpics_challenge(PG_FUNCTION_ARGS)
{
	Relation rel = target_open_single(table_argument(fcinfo), RIGHT_CHECK);
	StripeCheck *check = check_begin(stripe_argument(fcinfo, rel), 0);
	int shard = index_argument(fcinfo, 2, "shard", check->geometry.shards);
	uint32 block = index_argument(fcinfo, 3, "block", check->geometry.blocks);
	StripeVerdict verdict = check_block(check, shard, block);
	Datum values[] = {BoolGetDatum(verdict.ok), BoolGetDatum(verdict.in_sbf == STRIPE_ANSWER_YES),
					  BoolGetDatum(verdict.in_rbf == STRIPE_ANSWER_YES)};
	bool nulls[] = {false, verdict.in_sbf == STRIPE_ANSWER_UNKNOWN,
					verdict.in_rbf == STRIPE_ANSWER_UNKNOWN};

	if (check_conclude(check) != OUTCOME_VALID)
		report_no_stripe(rel, check->stripe.number);
	check_end(check);
	relation_close(rel, AccessShareLock);
	return result_row(fcinfo, values, nulls);
}

Datum
dpics_shards(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	Relation rel = target_open_single(table_argument(fcinfo), RIGHT_CHECK);
	StoredStripe *stripe = palloc0(sizeof(StoredStripe));

	InitMaterializedSRF(fcinfo, 0);
	while (index_table_next_stripe(rel, false, stripe->number, stripe))
	{
		int shards = stored_shards(stripe);

		CHECK_FOR_INTERRUPTS();
		for (int shard = 0; shard < shards; shard++)
		{
			Datum values[] = {
				Int64GetDatum(stripe->number),
				Int32GetDatum(shard),
				CStringGetTextDatum(shard < stripe->info.coding.data_shards ? "data" : "parity"),
				tablespace_datum(stripe, shard),
				CStringGetTextDatum(shard_path(stripe, shard)),
				Int32GetDatum(stored_blocks(stripe) / shards)};
			bool nulls[lengthof(values)] = {0};

			tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
		}
	}
	relation_close(rel, AccessShareLock);
	return (Datum) 0;
}

Datum
dpics_lost_rows(PG_FUNCTION_ARGS)
{
	Relation rel = target_open_single(table_argument(fcinfo), RIGHT_CHECK);
	int64 lost = lost_rows_count(rel, GetActiveSnapshot());

	relation_close(rel, AccessShareLock);
	PG_RETURN_INT64(lost);
}
