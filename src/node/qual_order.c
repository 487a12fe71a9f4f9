/*
 * qual_order.c
 *		The order in which the scan node tries its quals.
 *
 * It is PostgreSQL's: by security level, then by cost, then as they come.  Costing must know it
 * before any plan exists, since only the leading quals run over chunks and skip.
 *
 * There is one difference.  Among quals of a single operator, such as "tags @> $1 AND id = 5",
 * those that run over chunks and cannot fail go ahead of others that are not volatile.
 */
#include "postgres.h"

#include "optimizer/cost.h"
#include "optimizer/optimizer.h"

#include "kernel/kernel.h"
#include "node/qual_order.h"

/* A leakproof qual that costs fewer operators than this need not wait for row security. */
#define CHEAP_OPERATORS 10

typedef struct Ranked
{
	RestrictInfo *clause;
	Index level;
	Cost cost;
	bool goes_ahead;
	bool gives_way;
} Ranked;

static Ranked
rank(PlannerInfo *root, RestrictInfo *clause)
{
	Ranked ranked = {clause, clause->security_level};
	Bitmapset *attributes;
	double early_cost;
	QualCost cost;

	cost_qual_eval_node(&cost, (Node *) clause, root);
	ranked.cost = cost.per_tuple;
	if (clause->leakproof && ranked.cost < CHEAP_OPERATORS * cpu_operator_cost)
		ranked.level = 0;
	ranked.goes_ahead = qual_can_go_ahead(clause->clause);
	ranked.gives_way = !qual_can_be_early(clause->clause, &early_cost, &attributes) &&
					   ranked.cost <= cpu_operator_cost &&
					   !contain_volatile_functions((Node *) clause);
	return ranked;
}

static bool
goes_before(const Ranked *later, const Ranked *earlier)
{
	if (later->level != earlier->level)
		return later->level < earlier->level;
	if (later->cost != earlier->cost)
		return later->cost < earlier->cost;
	return later->goes_ahead && earlier->gives_way;
}

List *
quals_in_order(PlannerInfo *root, const List *clauses)
{
	Ranked *sorted = palloc(list_length(clauses) * sizeof(Ranked));
	List *result = NIL;
	int count = 0;
	ListCell *cell;

	foreach (cell, clauses)
	{
		Ranked next;
		int at;

		if (lfirst_node(RestrictInfo, cell)->pseudoconstant)
			continue;
		next = rank(root, lfirst(cell));
		for (at = count++; at > 0 && goes_before(&next, &sorted[at - 1]); at--)
			sorted[at] = sorted[at - 1];
		sorted[at] = next;
	}
	for (int i = 0; i < count; i++)
		result = lappend(result, sorted[i].clause);
	return result;
}
