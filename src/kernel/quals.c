/*
 * quals.c
 *		Which rows of a batch pass a list of quals.
 *
 * The order of the quals is kept.  The early ones, up to the first that could fail or have a
 * side effect, are put to a whole chunk.  The late ones are left to the executor, and see a row
 * only when it is that row's turn: none that an earlier qual rejects, and none beyond a LIMIT.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/rel.h"

#include "kernel/condition.h"
#include "kernel/quals.h"

typedef struct Step
{
	ExprState *qual;
	Columns *columns;

	/* An early qual. */
	Condition *condition;
	bool skips;

	/* A late one. */
	bool by_entry; /* do equal values of its one column give equal answers? */
	bool fetched;  /* in this batch */
	const Vector *dictionary;
	int8 *answers; /* for its entries; -1 if not yet known */
} Step;

struct Quals
{
	int count;
	int early;
	Step steps[FLEXIBLE_ARRAY_MEMBER];
};

static bool
may_go_by_entry(Node *clause, const Columns *columns, const Batch *batch)
{
	TupleDesc desc = RelationGetDescr(batch->node->ss_currentRelation);

	return columns->count == 1 && !columns->system &&
		   !TupleDescAttr(desc, columns->column[0].attribute)->attbyval &&
		   !contain_subplans(clause) && !contain_volatile_functions(clause);
}

Quals *
quals_compile(List *clauses, Batch *batch)
{
	Quals *quals = palloc0(offsetof(Quals, steps) + list_length(clauses) * sizeof(Step));
	ListCell *cell;

	foreach (cell, clauses)
	{
		Node *clause = lfirst(cell);
		Step *step = &quals->steps[quals->count];

		step->qual = ExecInitQual(list_make1(clause), &batch->node->ps);
		step->columns = columns_read_by(clause, batch);
		if (quals->early == quals->count++)
			step->condition = condition_compile((Expr *) clause);
		if (step->condition != NULL)
			quals->early++;
		else
			step->by_entry = may_go_by_entry(clause, step->columns, batch);
	}
	return quals;
}

void
quals_start(Quals *quals, Batch *batch)
{
	for (int i = 0; i < quals->early; i++)
		condition_start(quals->steps[i].condition, batch);
}

/* Skipping by a later qual must not hide an error. */
static bool
bounds_may_pass(int attribute, const Bounds *bounds, void *arg)
{
	const Quals *quals = arg;

	for (int i = 0; i < quals->early; i++)
	{
		const Step *step = &quals->steps[i];

		if (condition_may_fail(step->condition))
			break;
		if (step->skips && !condition_may_pass(step->condition, attribute, bounds))
			return false;
	}
	return true;
}

void
quals_skip_by(Quals *quals, const Batch *batch, const List *places)
{
	Bitmapset *attributes = NULL;

	for (int i = 0; i < quals->early; i++)
	{
		Step *step = &quals->steps[i];

		step->skips = list_member_int(places, i);
		if (step->skips)
			attributes = condition_attributes(step->condition, attributes);
	}
	if (!bms_is_empty(attributes))
		batch_scan_skip_by(batch->scan, attributes, bounds_may_pass, quals);
}

bool
quals_select_early(Quals *quals, Batch *batch, Selection *selection)
{
	MemoryContext caller = MemoryContextSwitchTo(batch->memory);

	for (int i = 0; i < quals->early && selection->count > 0; i++)
		condition_select(quals->steps[i].condition, batch, selection);
	MemoryContextSwitchTo(caller);

	for (int i = quals->early; i < quals->count; i++)
		quals->steps[i].fetched = false;
	return quals->early < quals->count;
}

static void
fetch_for_step(Step *step, Batch *batch, const Selection *selection)
{
	step->fetched = true;
	step->dictionary = NULL;
	if (step->by_entry)
	{
		const Vector *vector =
			batch_vector(batch->scan, step->columns->column[0].attribute, selection);

		if (vector->form == VECTOR_DICTIONARY)
		{
			step->dictionary = vector;
			step->answers = MemoryContextAlloc(batch->memory, vector->nentries + 1);
			memset(step->answers, -1, vector->nentries + 1);
			return;
		}
	}
	columns_fetch(step->columns, batch, selection);
}

static inline bool
slot_passes(const Step *step, const Batch *batch)
{
	ExprContext *context = batch->node->ps.ps_ExprContext;

	ResetExprContext(context);
	return ExecQual(step->qual, context);
}

/* The answer for a null comes after those for the entries. */
static bool
entry_passes(Step *step, const Batch *batch, int row)
{
	const Vector *vector = step->dictionary;
	bool isnull = vector_nulls(vector)[row];
	int64 entry = isnull ? vector->nentries : vector->values[row];

	if (step->answers[entry] < 0)
	{
		TupleTableSlot *slot = batch->node->ss_ScanTupleSlot;
		int attribute = step->columns->column[0].attribute;

		slot->tts_values[attribute] = isnull ? (Datum) 0 : vector->entries[entry];
		slot->tts_isnull[attribute] = isnull;
		step->answers[entry] = (int8) slot_passes(step, batch);
	}
	return step->answers[entry] > 0;
}

bool
quals_pass_late(Quals *quals, Batch *batch, const Selection *selection, int row)
{
	CHECK_FOR_INTERRUPTS();
	for (int i = quals->early; i < quals->count; i++)
	{
		Step *step = &quals->steps[i];

		if (unlikely(!step->fetched))
			fetch_for_step(step, batch, selection);
		if (step->dictionary == NULL)
			columns_store(step->columns, batch, row);
		if (!(step->dictionary != NULL ? entry_passes(step, batch, row) : slot_passes(step, batch)))
			return false;
	}
	return true;
}

void
quals_select(Quals *quals, Batch *batch, Selection *selection)
{
	Selection early;

	if (!quals_select_early(quals, batch, selection))
		return;
	selection_copy(&early, selection);
	KEEP_ROWS(selection, quals_pass_late(quals, batch, &early, row));
}

bool
quals_pass_single(Quals *quals, Batch *batch, TupleTableSlot *from)
{
	for (int i = 0; i < quals->count; i++)
	{
		if (from != NULL)
			columns_copy(quals->steps[i].columns, batch, from);
		if (!slot_passes(&quals->steps[i], batch))
			return false;
	}
	return true;
}

bool
qual_can_go_ahead(Expr *clause)
{
	return condition_is_harmless(clause);
}

bool
qual_can_be_early(Expr *clause, double *cost, Bitmapset **attributes)
{
	const Condition *condition = condition_compile(clause);

	if (condition == NULL)
		return false;
	*cost = condition_cost(condition);
	*attributes = condition_attributes(condition, NULL);
	return true;
}
