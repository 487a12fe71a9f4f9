/*
 * cost.c
 *		What the scan node and the aggregate node cost.
 *
 * The measure is a heap's sequential scan, which pays for each of its pages and for each row.
 * The table's "pages" are those of a heap with the same rows.  The scan node pays for the share of
 * them that its columns take, in the chunks that it cannot skip, and in full only for the rows
 * that it hands up.
 */
#include "postgres.h"

#include <math.h>

#include "access/sysattr.h"
#include "executor/nodeHash.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "kernel/kernel.h"
#include "node/cost.h"
#include "node/planner_facts.h"
#include "node/qual_order.h"

/* In units of seq_page_cost: to unpack a page's worth of values. */
#define PAGE_COST 0.8

/* In units of cpu_tuple_cost: a row that is skipped, one that is not, and each of its values. */
#define SKIPPED_ROW_COST 0.005
#define ROW_COST 0.02
#define VALUE_COST 0.05

/* In the same units: a row that has a head in the unsealed heap, and a stripe, skipped or not. */
#define UNSEALED_ROW_COST 4
#define STRIPE_COST 300

/* In the same units: to take a chunk from the cache, whichever columns are read. */
#define CHUNK_COST 25

/* In the same units: to begin a scan, and to read the bounds of a stripe and its first chunk. */
#define STARTUP_COST 1000
#define STARTUP_PAGES 3

/* In units of cpu_operator_cost: to hash a key, and to add a value to a total. */
#define KEY_COST 0.6
#define TOTAL_COST 0.25

#define CHUNK_ROWS 256

/* For each group and key, besides its value. */
#define KEY_BYTES 24

typedef struct Estimate
{
	PlannerInfo *root;
	RelOptInfo *rel;
	Oid table;
	const SealedSize *size;
	Bitmapset *read; /* as pull_varattnos() numbers them */
	Cost cost;
} Estimate;

/* The share of chunks with a row, if so many of all rows are spread evenly. */
static double
share_of_chunks(double share_of_rows)
{
	return 1 - pow(1 - share_of_rows, CHUNK_ROWS);
}

/* From 0 to 1, how far the rows with like values lie together.  A few strays in each chunk spoil it. */
static double
clustering(Oid table, AttrNumber number)
{
	return pow(fabs(column_facts(table, number).correlation), 50);
}

static double
share_not_skipped(const Estimate *estimate, const List *clauses, List *attributes)
{
	double share = 1;
	ListCell *one;
	ListCell *other;

	foreach (one, attributes)
	{
		List *on_column = NIL;
		double order;

		if (lfirst_int(one) < 0)
			continue;
		foreach (other, attributes)
		{
			if (lfirst_int(other) == lfirst_int(one))
				on_column = lappend(on_column, list_nth(clauses, foreach_current_index(other)));
		}
		order = clustering(estimate->table, (AttrNumber) (lfirst_int(one) + 1));
		share = Min(share, 1 - order +
							   order * clauselist_selectivity(estimate->root, on_column,
															  (int) estimate->rel->relid,
															  JOIN_INNER, NULL));
	}
	return Min(share + CHUNK_ROWS / Max(estimate->rel->tuples, 1), 1);
}

/* Pay for the columns that have not been read yet, in this share of the chunks. */
static void
read_columns(Estimate *estimate, Node *expression, double share)
{
	const RelOptInfo *rel = estimate->rel;
	Bitmapset *columns = NULL;
	bool whole_row;

	pull_varattnos(expression, rel->relid, &columns);
	whole_row = bms_is_member(0 - FirstLowInvalidHeapAttributeNumber, columns);
	for (AttrNumber number = 1; number <= rel->max_attr; number++)
	{
		int member = number - FirstLowInvalidHeapAttributeNumber;
		double width;

		if (!(whole_row || bms_is_member(member, columns)) || bms_is_member(member, estimate->read))
			continue;
		if (estimate->read == NULL)
			estimate->cost += share * estimate->size->chunks * CHUNK_COST * cpu_tuple_cost;
		estimate->read = bms_add_member(estimate->read, member);
		width = get_attavgwidth(estimate->table, number);
		if (width <= 0)
			width = get_typavgwidth(get_atttype(estimate->table, number), -1);

		/* Statistics know a large value only by its pointer, and pages know it whole. */
		estimate->cost +=
			share * (Min(rel->tuples * width / BLCKSZ, rel->pages) * PAGE_COST * seq_page_cost +
					 rel->tuples * VALUE_COST * cpu_tuple_cost);
	}
}

/* The quals of a scan, divided as the node will divide them. */
typedef struct Division
{
	List *early;
	List *skipping; /* for each of those, an attribute or -1 */
	Cost early_cost;
	List *late;
} Division;

static Division
divide_quals(PlannerInfo *root, RelOptInfo *rel)
{
	Division quals = {0};
	ListCell *cell;

	foreach (cell, quals_in_order(root, rel->baserestrictinfo))
	{
		RestrictInfo *clause = lfirst(cell);
		Bitmapset *attributes;
		double cost;

		if (quals.late != NIL || !qual_can_be_early(clause->clause, &cost, &attributes))
		{
			quals.late = lappend(quals.late, clause);
			continue;
		}
		if (!restriction_is_securely_promotable(clause, rel))
			attributes = NULL;
		quals.early = lappend(quals.early, clause);
		quals.skipping = lappend_int(quals.skipping, bms_next_member(attributes, -1));
		quals.early_cost += cost * cpu_operator_cost;
	}
	return quals;
}

/* To come to the rows, and to put the early quals to them.  Returns the share that is not skipped. */
static double
visit_rows(Estimate *estimate, const Division *quals)
{
	const RelOptInfo *rel = estimate->rel;
	double share = share_not_skipped(estimate, quals->early, quals->skipping);
	const SealedSize *size = estimate->size;
	double unsealed = Max(rel->tuples - size->rows, 0) + size->moved_rows;

	share = 1 - (1 - share) * size->bounded_rows / Max(size->rows, 1);
	estimate->cost +=
		STARTUP_COST * cpu_tuple_cost + STARTUP_PAGES * random_page_cost +
		size->stripes * STRIPE_COST * cpu_tuple_cost +
		unsealed * (UNSEALED_ROW_COST * cpu_tuple_cost + rel->baserestrictcost.per_tuple) +
		rel->tuples * SKIPPED_ROW_COST * cpu_tuple_cost +
		share * rel->tuples * (ROW_COST * cpu_tuple_cost + quals->early_cost) +
		share * share_not_cached(size, 0) * size->bytes / BLCKSZ * chunk_read_cost(seq_page_cost);
	return share;
}

void
cost_scan_node(PlannerInfo *root, Path *path, const SealedSize *size, bool in_batches)
{
	RelOptInfo *rel = path->parent;
	Estimate estimate = {root, rel, planner_rt_fetch(rel->relid, root)->relid, size};
	double divisor = processes_for(path->parallel_workers);
	Division quals = divide_quals(root, rel);
	double share = visit_rows(&estimate, &quals);
	double passing = clauselist_selectivity(root, quals.early, (int) rel->relid, JOIN_INNER, NULL);
	QualCost late_cost;
	ListCell *cell;

	foreach (cell, quals.early)
		read_columns(&estimate, (Node *) lfirst_node(RestrictInfo, cell)->clause, share);

	if (path->param_info != NULL)
		quals.late = list_concat(quals.late, path->param_info->ppi_clauses);
	share = Min(share, share_of_chunks(passing));
	cost_qual_eval(&late_cost, quals.late, root);
	estimate.cost += rel->tuples * passing * late_cost.per_tuple;
	foreach (cell, quals.late)
		read_columns(&estimate, (Node *) lfirst_node(RestrictInfo, cell)->clause, share);

	path->rows = path->param_info != NULL ? path->param_info->ppi_rows : rel->rows;
	share = Min(share, share_of_chunks(Min(path->rows / Max(rel->tuples, 1), 1)));
	read_columns(&estimate, (Node *) path->pathtarget->exprs, share);
	if (!in_batches)
		estimate.cost += path->rows * (cpu_tuple_cost + path->pathtarget->cost.per_tuple);

	path->rows = clamp_row_est(path->rows / divisor);
	path->startup_cost = rel->baserestrictcost.startup + path->pathtarget->cost.startup;
	path->total_cost = path->startup_cost + estimate.cost / divisor;
}

/* For each row. */
static Cost
cost_formula(PlannerInfo *root, Expr *expression)
{
	QualCost cost;

	cost_qual_eval_node(&cost, (Node *) expression, root);
	return formula_is_quick(expression) ? cost.per_tuple * TOTAL_COST :
										  cost.per_tuple + cpu_operator_cost;
}

static Cost
cost_totals(PlannerInfo *root, const Aggref *aggregate)
{
	QualCost filter = {0};
	Bitmapset *attributes;
	double early;
	RowOrder order;
	bool quick;

	if (aggregate->aggfilter != NULL &&
		qual_can_be_early(aggregate->aggfilter, &early, &attributes))
		filter.per_tuple = early * cpu_operator_cost;
	else if (aggregate->aggfilter != NULL)
		cost_qual_eval_node(&filter, (Node *) aggregate->aggfilter, root);
	if (aggregate->args == NIL)
		return filter.per_tuple;
	totals_are_possible(aggregate, &order, &quick);
	return filter.per_tuple + cpu_operator_cost * (quick ? TOTAL_COST : 1) +
		   cost_formula(root, linitial_node(TargetEntry, aggregate->args)->expr);
}

void
cost_aggregate_node(PlannerInfo *root, Path *path, const Path *scan, double groups)
{
	Oid table = planner_rt_fetch(scan->parent->relid, root)->relid;
	Cost for_row = 0;
	Cost for_group = cpu_tuple_cost;
	double group_bytes = 0;
	double scattered = 1;
	double fitting;
	ListCell *cell;

	foreach (cell, path->pathtarget->exprs)
	{
		Node *output = lfirst(cell);
		const Var *key = plain_column((Expr *) output);

		if (key != NULL)
			scattered = Min(scattered, 1 - clustering(table, key->varattno));
		if (IsA(output, Aggref))
		{
			for_row += cost_totals(root, (Aggref *) output);
			for_group += cpu_operator_cost * (get_typbyval(exprType(output)) ? 1 : 8);
			group_bytes += TOTAL_BYTES;
		}
		else
		{
			for_row += KEY_COST * cpu_operator_cost + cost_formula(root, (Expr *) output);
			group_bytes += KEY_BYTES + get_typavgwidth(exprType(output), exprTypmod(output));
		}
	}

	/* Groups that do not fit are handed up again and again, unless their rows lie together. */
	fitting = Min((double) get_hash_memory_limit() / (group_bytes * groups), 1);
	path->rows = clamp_row_est(groups + (1 - fitting) * scattered * Max(scan->rows - groups, 0));
	path->startup_cost = scan->total_cost + scan->rows * for_row;
	path->total_cost = path->startup_cost + path->rows * for_group;
}
