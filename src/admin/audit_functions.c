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
static Survey
survey_arguments(FunctionCallInfo fcinfo)
{
	Survey survey = {.command = "audit", .relid = table_argument(fcinfo)};

	survey.confidence = share_argument(fcinfo, 1, "confidence");
	survey.damage = share_argument(fcinfo, 2, "damage");
	return survey;
}

/* Survey a table or its partitions, and warn.  Counts their unsealed rows, if asked to. */
static void
survey_family(Survey *survey, int64 *unsealed_rows)
{
	List *tables = NIL;
	ListCell *cell;

	foreach (cell, target_expand(survey->relid, survey->repair ? RIGHT_OWN : RIGHT_INSPECT))
	{
		Relation rel = target_open_member(survey->relid, lfirst_oid(cell), AccessShareLock);

		if (rel != NULL)
			tables = lappend(tables, rel);
	}
	survey_run(survey, tables);
	survey_warn(survey);

	foreach (cell, tables)
	{
		RowCounts counts;

		if (unsealed_rows != NULL)
		{
			row_counts_get(lfirst(cell), &counts);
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
	Survey survey = survey_arguments(fcinfo);
	int64 unsealed_rows = 0;
	Datum values[6];
	bool nulls[6] = {0};

	require_argument(fcinfo, 3, "repair");
	survey.repair = PG_GETARG_BOOL(3);
	survey_family(&survey, &unsealed_rows);

	values[0] = CStringGetTextDatum(condition_name(survey.condition));
	values[1] = Int64GetDatum(survey.blocks_total);
	values[2] = Int64GetDatum(survey.blocks_checked);
	values[3] = Int64GetDatum(survey.blocks_damaged);
	values[4] = Int64GetDatum(survey.blocks_repaired);
	values[5] = Int64GetDatum(unsealed_rows);
	return result_row(fcinfo, values, nulls);
}

Datum
dpics_repair(PG_FUNCTION_ARGS)
{
	Survey survey = {.command = "repair",
					 .relid = table_argument(fcinfo),
					 .confidence = 1,
					 .damage = 1,
					 .repair = true};
	Datum values[3];
	bool nulls[3] = {0};

	survey_family(&survey, NULL);

	values[0] = CStringGetTextDatum(condition_name(survey.condition));
	values[1] = Int64GetDatum(survey.blocks_repaired);
	values[2] = Int64GetDatum(survey.blocks_damaged - survey.blocks_repaired);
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
file_problem(const Inspection *inspection, int shard)
{
	switch (inspection->states[shard])
	{
		case SHARD_FILE_OK:
			return (inspection->parked & SHARD_BIT(shard)) ? "file parked" : NULL;
		case SHARD_FILE_AWAY:
			return psprintf("tablespace %s", tablespace_state_name(tablespace_state(
												 inspection->stripe.tablespaces[shard])));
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
list_findings(const Inspection *inspection, void *arg)
{
	ReturnSetInfo *result = arg;
	MemoryContext caller = MemoryContextSwitchTo(inspection->context);

	for (int shard = 0; shard < inspection->geometry.shards; shard++)
	{
		const char *problem = file_problem(inspection, shard);
		Datum values[] = {Int64GetDatum(inspection->stripe.number), Int32GetDatum(shard), 0,
						  tablespace_datum(&inspection->stripe, shard), 0};
		bool nulls[] = {false, false, true, false, false};

		if (problem != NULL)
		{
			values[4] = CStringGetTextDatum(problem);
			tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
		}

		nulls[2] = false;
		for (uint32 block = 0; block < inspection->geometry.blocks; block++)
		{
			bool corrupt = (inspection->rows[block].corrupt & SHARD_BIT(shard)) != 0;

			/* The file's own row stands for the blocks that it lacks. */
			if ((inspection->rows[block].bad & SHARD_BIT(shard)) == 0 ||
				(problem != NULL && !corrupt))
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
	Survey survey = survey_arguments(fcinfo);
	Relation rel = target_open_single(survey.relid, RIGHT_INSPECT);

	InitMaterializedSRF(fcinfo, 0);
	survey.on_damage = list_findings;
	survey.arg = fcinfo->resultinfo;
	survey_run(&survey, list_make1(rel));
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
	int count;
	StoredStripe *stripes = index_table_stripes(rel, false, &count);

	require_argument(fcinfo, 1, "stripe");
	for (int i = 0; i < count; i++)
	{
		if (stripes[i].number == PG_GETARG_INT64(1))
			return &stripes[i];
	}
	report_no_stripe(rel, PG_GETARG_INT64(1));
	pg_unreachable();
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
	Relation rel = target_open_single(table_argument(fcinfo), RIGHT_INSPECT);
	Inspection *inspection = inspect_begin(stripe_argument(fcinfo, rel), 0);
	int shard = index_argument(fcinfo, 2, "shard", inspection->geometry.shards);
	uint32 block = index_argument(fcinfo, 3, "block", inspection->geometry.blocks);
	StripeVerdict verdict = inspect_block(inspection, shard, block);
	Datum values[] = {BoolGetDatum(verdict.ok), BoolGetDatum(verdict.in_sbf == STRIPE_ANSWER_YES),
					  BoolGetDatum(verdict.in_rbf == STRIPE_ANSWER_YES)};
	bool nulls[] = {false, verdict.in_sbf == STRIPE_ANSWER_UNKNOWN,
					verdict.in_rbf == STRIPE_ANSWER_UNKNOWN};

	if (inspect_conclude(inspection) != OUTCOME_VALID)
		report_no_stripe(rel, inspection->stripe.number);
	inspect_end(inspection);
	relation_close(rel, AccessShareLock);
	return result_row(fcinfo, values, nulls);
}

Datum
dpics_shards(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	Relation rel = target_open_single(table_argument(fcinfo), RIGHT_INSPECT);
	int count;
	StoredStripe *stripes = index_table_stripes(rel, false, &count);

	InitMaterializedSRF(fcinfo, 0);
	for (const StoredStripe *stripe = stripes; stripe < stripes + count; stripe++)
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
				Int32GetDatum(inspect_blocks(stripe) / shards)};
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
	Relation rel = target_open_single(table_argument(fcinfo), RIGHT_INSPECT);
	int64 lost = count_lost_rows(rel, GetActiveSnapshot());

	relation_close(rel, AccessShareLock);
	PG_RETURN_INT64(lost);
}
