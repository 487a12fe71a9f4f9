/*
 * batch.c
 *		The rows that a plan node has at hand, and their way into a slot.
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "optimizer/optimizer.h"
#include "utils/rel.h"

#include "kernel/batch.h"

const Var *
plain_column(const Expr *expression)
{
	while (IsA(expression, RelabelType))
		expression = ((const RelabelType *) expression)->arg;
	if (!IsA(expression, Var) || ((const Var *) expression)->varattno <= 0)
		return NULL;
	return (const Var *) expression;
}

static Columns *
make_columns(int most)
{
	return palloc0(offsetof(Columns, column) + most * sizeof(Column));
}

static void
add_column(Columns *columns, AttrNumber number)
{
	columns->column[columns->count++].attribute = number - 1;
	columns->span = Max(columns->span, number);
}

static bool
has_attribute(const Bitmapset *read, int number)
{
	return bms_is_member(number - FirstLowInvalidHeapAttributeNumber, read);
}

Columns *
columns_read_by(Node *expression, const Batch *batch)
{
	TupleDesc desc = RelationGetDescr(batch->node->ss_currentRelation);
	Bitmapset *read = NULL;
	Columns *columns;
	bool whole_row;

	pull_varattnos(expression, ((const Scan *) batch->node->ps.plan)->scanrelid, &read);
	whole_row = has_attribute(read, InvalidAttrNumber);
	columns = make_columns(whole_row ? desc->natts : bms_num_members(read));
	for (int number = FirstLowInvalidHeapAttributeNumber + 1; number < 0; number++)
	{
		if (!has_attribute(read, number))
			continue;
		columns->system = true;
		if (number == SelfItemPointerAttributeNumber)
			columns->tid = true;
		else if (number != TableOidAttributeNumber)
			columns->stamp = true;
	}
	for (int number = 1; number <= desc->natts; number++)
	{
		if (whole_row ? !TupleDescAttr(desc, number - 1)->attisdropped :
						has_attribute(read, number))
			add_column(columns, (AttrNumber) number);
	}
	return columns;
}

Columns *
columns_listed(const List *targets)
{
	Columns *columns = make_columns(list_length(targets));
	ListCell *cell;

	foreach (cell, targets)
	{
		const Var *column = plain_column(lfirst_node(TargetEntry, cell)->expr);

		if (column == NULL)
			return NULL;
		add_column(columns, column->varattno);
	}
	return columns;
}

void
columns_fetch(Columns *columns, const Batch *batch, const Selection *selection)
{
	for (int i = 0; i < columns->count; i++)
	{
		Column *column = &columns->column[i];
		const Vector *vector = batch_datums(batch->scan, column->attribute, selection);

		column->values = vector->values;
		column->isnull = vector_nulls(vector);
	}
}

void
columns_copy(const Columns *columns, const Batch *batch, TupleTableSlot *from)
{
	TupleTableSlot *slot = batch->node->ss_ScanTupleSlot;

	slot_getsomeattrs(from, columns->span);
	for (int i = 0; i < columns->count; i++)
	{
		int attribute = columns->column[i].attribute;

		slot->tts_values[attribute] = from->tts_values[attribute];
		slot->tts_isnull[attribute] = from->tts_isnull[attribute];
	}
	slot->tts_tid = from->tts_tid;
}
