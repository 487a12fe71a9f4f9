/*
 * fetch_cost.c
 *		What it costs to fetch the rows that an index finds.
 *
 * A scan pays for each visit to a chunk, that is, for each row whose chunk is not that of the
 * row before.  A visit finds its chunk in the cache as often as the cache has room for the table.
 */
#include "postgres.h"

#include <math.h>

#include "access/sysattr.h"
#include "catalog/pg_am_d.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "query/fetch_cost.h"

/* In units of cpu_tuple_cost: to judge a row, and to decode one of its values. */
#define ROW_COST 1
#define VALUE_COST 0.25

/* To pick one value out of its column, where the row's neighbors are not wanted. */
#define PICK_COST 2

/* To find a chunk in the cache, and a column in it, which the processor has not seen lately. */
#define VISIT_COST 8
#define COLUMN_COST 2

/* Values this wide are compressed.  For each of their bytes, a miss unpacks those of other rows. */
#define COMPRESSED_WIDTH 20
#define BYTE_COST 1

/* How the first column of an index lies in its table. */
typedef struct KeyOrder
{
	double in_order; /* the share of the rows that follow the one before them in the index */
	double keys;	 /* its distinct values */
} KeyOrder;

static KeyOrder
key_order(PlannerInfo *root, const IndexOptInfo *index)
{
	KeyOrder order = {.in_order = index->relam == BRIN_AM_OID ? 1 : 0, .keys = index->rel->tuples};
	bool computed = index->indexkeys[0] == 0;
	Oid owner = computed ? index->indexoid : planner_rt_fetch(index->rel->relid, root)->relid;
	ColumnFacts facts;

	if (index->sortopfamily == NULL)
		return order;
	facts = column_facts(owner, (AttrNumber) (computed ? 1 : index->indexkeys[0]));
	if (facts.distinct != 0)
		order.keys = facts.distinct > 0 ? facts.distinct : -facts.distinct * index->rel->tuples;
	order.in_order = facts.correlation * facts.correlation;
	return order;
}

FetchCosts
fetch_costs_of(PlannerInfo *root, const RelOptInfo *rel, const SealedSize *size)
{
	Oid table = planner_rt_fetch(rel->relid, root)->relid;
	Bitmapset *wanted = NULL;
	double columns = 0;
	double compressed = 0;
	ListCell *cell;

	pull_varattnos((Node *) rel->reltarget->exprs, rel->relid, &wanted);
	foreach (cell, rel->baserestrictinfo)
		pull_varattnos((Node *) lfirst_node(RestrictInfo, cell)->clause, rel->relid, &wanted);
	for (AttrNumber number = 1; number <= rel->max_attr; number++)
	{
		int32 width;

		if (!bms_is_member(number - FirstLowInvalidHeapAttributeNumber, wanted) &&
			!bms_is_member(0 - FirstLowInvalidHeapAttributeNumber, wanted))
			continue;
		width = get_attavgwidth(table, number);
		columns++;
		if (width >= COMPRESSED_WIDTH)
			compressed += width;
	}
	return (FetchCosts){.rows = Max(rel->tuples, 1),
						.chunks = Max(size->chunks, 1),
						.missing = share_not_cached(size, size->rows * compressed),
						.for_row = (ROW_COST + columns * VALUE_COST) * cpu_tuple_cost,
						.for_pick = columns * PICK_COST * cpu_tuple_cost,
						.for_visit = (VISIT_COST + columns * COLUMN_COST) * cpu_tuple_cost,
						.for_miss = compressed * BYTE_COST * cpu_tuple_cost};
}

/* The greater the share of all chunks that a pass visits, the more its reads are like a scan's. */
static Cost
visit_cost(const FetchCosts *costs, double share)
{
	Cost page = random_page_cost - (random_page_cost - seq_page_cost) * sqrt(share);

	return costs->for_visit + costs->missing * (chunk_read_cost(page) + costs->for_miss);
}

/* The rows come in so many passes over the table, but for the share that lies side by side. */
static Cost
passes_cost(const FetchCosts *costs, double rows, double passes, double in_order)
{
	double share = -expm1(-rows / passes / costs->chunks);
	Cost scattered =
		rows * costs->for_pick + passes * share * costs->chunks * visit_cost(costs, share);
	Cost adjacent =
		visit_cost(costs, 0) + (rows - 1) * costs->chunks / costs->rows * visit_cost(costs, 1);

	return rows * costs->for_row + in_order * adjacent + (1 - in_order) * scattered;
}

/* A B-tree gives the rows of each key in the order of the table. */
Cost
fetch_cost_by_index(PlannerInfo *root, const FetchCosts *costs, const IndexPath *path, double rows)
{
	const IndexOptInfo *index = path->indexinfo;
	KeyOrder order = key_order(root, index);
	double passes = index->nkeycolumns == 1 ? order.keys * path->indexselectivity : rows;

	return passes_cost(costs, rows, Max(Min(passes, rows), 1), order.in_order);
}

Cost
fetch_cost_by_bitmap(PlannerInfo *root, const FetchCosts *costs, const Path *bitmap, double rows)
{
	double in_order = 0;

	if (IsA(bitmap, IndexPath))
		in_order = key_order(root, ((const IndexPath *) bitmap)->indexinfo).in_order;
	return passes_cost(costs, rows, 1, in_order);
}
