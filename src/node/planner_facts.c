/*
 * planner_facts.c
 *		What the planner knows of a column or a path, and keeps to itself.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_statistic.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "node/planner_facts.h"

ColumnFacts
column_facts(Oid owner, AttrNumber number)
{
	HeapTuple row = SearchSysCache3(STATRELATTINH, ObjectIdGetDatum(owner), Int16GetDatum(number),
									BoolGetDatum(false));
	ColumnFacts facts = {0};
	AttStatsSlot slot;

	if (!HeapTupleIsValid(row))
		return facts;
	facts.distinct = ((Form_pg_statistic) GETSTRUCT(row))->stadistinct;
	if (get_attstatsslot(&slot, row, STATISTIC_KIND_CORRELATION, InvalidOid, ATTSTATSSLOT_NUMBERS))
	{
		facts.correlation = slot.numbers[0];
		free_attstatsslot(&slot);
	}
	ReleaseSysCache(row);
	return facts;
}

double
processes_for(int workers)
{
	if (workers == 0)
		return 1;
	return workers + (parallel_leader_participation ? Max(1 - 0.3 * workers, 0) : 0);
}
