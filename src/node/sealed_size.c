/*
 * sealed_size.c
 *		What the planner needs to know of a table's stripes, and of the cache.
 */
#include "postgres.h"

#include "access/table.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "utils/guc.h"

#include "base/base.h"
#include "cache/cache.h"
#include "column/column.h"
#include "index_table/index_table.h"
#include "node/sealed_size.h"

#define DEFAULT_MIN_ROWS 12000

/* Stripes may differ in their layouts.  This is the share of the blocks that hold data at 4+2. */
#define DATA_SHARE (2.0 / 3)

/* In units of cpu_tuple_cost: to authenticate and decrypt a block. */
#define BLOCK_COST 100

static int min_scan_rows = DEFAULT_MIN_ROWS;

void
sealed_size_init(void)
{
	DefineCustomIntVariable(
		"dpics.min_scan_rows", "Sets how many sealed rows a table needs to be scanned in batches.",
		"A smaller table keeps the plan that a heap would get.", &min_scan_rows, DEFAULT_MIN_ROWS,
		0, PG_INT32_MAX, PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
}

static EntrySums
sums_of(Relation rel, int64 *moved_rows)
{
	EntrySums sums = {0};
	IndexTable table;

	if (index_table_share(&table, rel))
	{
		sums = *entry_cache_sums(entry_cache_get(&table));
		*moved_rows = table.meta->moved_rows;
		index_table_release(&table);
	}
	return sums;
}

/* A chunk fills a block, unless it has its most rows before that. */
bool
sealed_size_is_large(PlannerInfo *root, const RelOptInfo *rel, SealedSize *size)
{
	const RangeTblEntry *entry;
	EntrySums sums = {0};
	int64 moved_rows = 0;
	Relation table;
	bool ours;

	*size = (SealedSize){0};
	if (!IS_SIMPLE_REL(rel) || rel->rtekind != RTE_RELATION || rel->tuples < min_scan_rows)
		return false;
	entry = planner_rt_fetch(rel->relid, root);
	if (entry->inh)
		return false;

	table = table_open(entry->relid, NoLock);
	ours = is_dpics_table(table);
	if (ours)
		sums = sums_of(table, &moved_rows);
	table_close(table, NoLock);
	if (!ours || sums.rows < min_scan_rows)
		return false;

	size->rows = (double) sums.rows;
	size->bounded_rows = (double) sums.bounded_rows;
	size->moved_rows = (double) Min(moved_rows, sums.rows);
	size->stripes = (double) sums.stripes;
	size->bytes = (double) sums.blocks * DATA_SHARE * BLCKSZ;
	size->chunks = Max(Min(size->bytes / BLCKSZ, size->rows), size->rows / CHUNK_MAX_ROWS);
	return true;
}

double
share_not_cached(const SealedSize *size, double unpacked_bytes)
{
	double room = (double) shared_cache_bytes();
	double wanted = size->bytes + unpacked_bytes;

	return wanted > room ? 1 - room / wanted : 0;
}

Cost
chunk_read_cost(Cost page_cost)
{
	return page_cost + BLOCK_COST * cpu_tuple_cost;
}
