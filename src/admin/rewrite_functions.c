/*
 * rewrite_functions.c
 *		The SQL commands that write stripes: dpics_seal and dpics_rewrite.
 */
#include "postgres.h"

#include "access/relation.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "nodes/parsenodes.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "admin/admin.h"
#include "audit/audit.h"
#include "base/base.h"
#include "index_table/index_table.h"
#include "layout/layout.h"
#include "upkeep/upkeep.h"

PG_FUNCTION_INFO_V1(dpics_rewrite);
PG_FUNCTION_INFO_V1(dpics_seal);

typedef struct OldStripe
{
	Oid relid;
	int64 number;
	int64 blocks;
} OldStripe;

static List *
tables_to_change(FunctionCallInfo fcinfo, const char *command)
{
	List *tables;

	require_argument(fcinfo, 0, "tbl");
	tables = target_expand(PG_GETARG_OID(0), RIGHT_OWN);
	PreventCommandDuringRecovery(command);
	PreventCommandIfReadOnly(command);
	return tables;
}

Datum
dpics_seal(PG_FUNCTION_ARGS)
{
	int64 rows = 0;
	ListCell *cell;

	foreach (cell, tables_to_change(fcinfo, "dpics_seal()"))
	{
		Relation rel =
			target_open_member(PG_GETARG_OID(0), lfirst_oid(cell), ShareUpdateExclusiveLock);

		if (rel == NULL)
			continue;
		rows += seal_table(rel);
		relation_close(rel, NoLock);
	}
	PG_RETURN_INT64(rows);
}

/* Append the stripes that differ from the table's present options. */
static List *
add_old_stripes(List *old, Relation rel)
{
	TableLayout layout;
	StoredStripe stripe = {.number = 0};

	options_get_layout(rel, &layout);
	while (index_table_next_stripe(rel, false, stripe.number, &stripe))
	{
		OldStripe *entry;

		if (stripe_has_layout(&stripe, &layout))
			continue;
		entry = palloc(sizeof(OldStripe));
		*entry = (OldStripe){stripe.storage.relation, stripe.number, stored_blocks(&stripe)};
		old = lappend(old, entry);
	}
	return old;
}

/* Rewrite a stripe, in a memory context that goes with it.  Returns whether that was needed. */
static bool
rewrite_one(Oid named, const OldStripe *stripe, bool is_first)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "dpics rewrite", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	Relation rel = target_open_member(named, stripe->relid, ShareUpdateExclusiveLock);
	bool changed = false;

	if (rel != NULL)
	{
		PushActiveSnapshot(GetTransactionSnapshot());
		changed = rewrite_stripe(rel, stripe->number, is_first);
		PopActiveSnapshot();
		relation_close(rel, NoLock);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return changed;
}

/* One pass over the stripes that are old now.  Returns whether any was. */
static bool
rewrite_pass(Oid named, List *tables, bool commit)
{
	List *old = NIL;
	Oid previous = InvalidOid;
	bool changed = false;
	ListCell *cell;

	foreach (cell, tables)
	{
		Relation rel = target_open_member(named, lfirst_oid(cell), AccessShareLock);

		if (rel == NULL)
			continue;
		old = add_old_stripes(old, rel);
		relation_close(rel, AccessShareLock);
	}
	foreach (cell, old)
		progress_extend(((OldStripe *) lfirst(cell))->blocks);

	foreach (cell, old)
	{
		const OldStripe *stripe = lfirst(cell);

		CHECK_FOR_INTERRUPTS();
		changed |= rewrite_one(named, stripe, stripe->relid != previous);
		previous = stripe->relid;
		progress_advance(stripe->blocks);
		if (commit)
			SPI_commit();
	}
	return changed;
}

/*
 * Each commit lets go of the table, so that VACUUM and DDL wait for one stripe at
 * most.  Inside a transaction block nothing can be committed, and the lock stays.
 * Passes repeat, since a load that began under the old options may end meanwhile.
 */
Datum
dpics_rewrite(PG_FUNCTION_ARGS)
{
	List *tables = tables_to_change(fcinfo, "dpics_rewrite()");
	bool commit = fcinfo->context != NULL && IsA(fcinfo->context, CallContext) &&
				  !castNode(CallContext, fcinfo->context)->atomic;

	if (SPI_connect_ext(commit ? SPI_OPT_NONATOMIC : 0) != SPI_OK_CONNECT)
		elog(ERROR, "could not connect to SPI");
	progress_begin("rewrite", PG_GETARG_OID(0), 0);
	while (rewrite_pass(PG_GETARG_OID(0), tables, commit))
		;
	progress_end();
	SPI_finish();
	PG_RETURN_VOID();
}
