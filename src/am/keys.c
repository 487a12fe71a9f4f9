/*
 * keys.c
 *		What an update's keys mean for its lock and for its index entries.
 *
 * Each version of a row has entries of its own, and a unique check visits those of all earlier
 * ones.  But a version that keeps its unique keys needs no check.  Whoever else wants such a key
 * meets the old version first, as its number is lower, and waits for us or fails.  If we have
 * committed by then, the new entry lies ahead of them.  So for a row that is updated again and
 * again, the entries are made here, without the check.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/sysattr.h"
#include "catalog/pg_am_d.h"
#include "utils/datum.h"
#include "utils/rel.h"

#include "am/keys.h"
#include "rows/rows.h"

static bool
column_is_same(TupleTableSlot *old_row, TupleTableSlot *new_row, int column)
{
	Form_pg_attribute attribute = TupleDescAttr(old_row->tts_tupleDescriptor, column - 1);
	bool old_null;
	bool new_null;
	Datum old_value = slot_getattr(old_row, column, &old_null);
	Datum new_value = slot_getattr(new_row, column, &new_null);

	if (old_null || new_null)
		return old_null == new_null;
	return datum_image_eq(old_value, new_value, attribute->attbyval, attribute->attlen);
}

LockTupleMode
keys_lock_mode(PinnedRow *pinned, TupleTableSlot *new_row, TupleTableSlot **old_row)
{
	Bitmapset *keys = RelationGetIndexAttrBitmap(pinned->rel, INDEX_ATTR_BITMAP_KEY);
	TupleTableSlot *slot;
	bool same;

	*old_row = NULL;
	if (bms_is_empty(keys))
		return LockTupleNoKeyExclusive;
	slot = MakeSingleTupleTableSlot(RelationGetDescr(pinned->rel), &RowSlotOps);
	same = store_pinned_row(pinned, slot);
	for (int bit = -1; same && (bit = bms_next_member(keys, bit)) >= 0;)
		same = column_is_same(slot, new_row, bit + FirstLowInvalidHeapAttributeNumber);
	bms_free(keys);

	if (same && pinned->came_by_update)
		*old_row = slot;
	else
		ExecDropSingleTupleTableSlot(slot);
	return same ? LockTupleNoKeyExclusive : LockTupleExclusive;
}

/*
 * Other indexes need the executor's state.  One that is still being built may lack the
 * old version, and a deferred constraint may have let it pass for now.
 */
static bool
is_plain_btree(Relation index)
{
	const FormData_pg_index *form = index->rd_index;

	return index->rd_rel->relam == BTREE_AM_OID && form->indisvalid && form->indisready &&
		   form->indimmediate && !form->indisexclusion &&
		   heap_attisnull(index->rd_indextuple, Anum_pg_index_indexprs, NULL) &&
		   heap_attisnull(index->rd_indextuple, Anum_pg_index_indpred, NULL);
}

static bool
key_is_same(Relation index, TupleTableSlot *old_row, TupleTableSlot *new_row)
{
	for (int i = 0; i < index->rd_index->indnkeyatts; i++)
	{
		if (!column_is_same(old_row, new_row, index->rd_index->indkey.values[i]))
			return false;
	}
	return true;
}

static void
add_entry(Relation rel, Relation index, TupleTableSlot *row, bool same_key)
{
	Datum values[INDEX_MAX_KEYS];
	bool isnull[INDEX_MAX_KEYS];

	for (int i = 0; i < index->rd_index->indnatts; i++)
		values[i] = slot_getattr(row, index->rd_index->indkey.values[i], &isnull[i]);
	index_insert(index, values, isnull, &row->tts_tid, rel, UNIQUE_CHECK_NO, same_key, NULL);
}

bool
keys_index_unchecked(Relation rel, TupleTableSlot *old_row, TupleTableSlot *new_row)
{
	List *oids = RelationGetIndexList(rel);
	List *indexes = NIL;
	bool possible = true;
	ListCell *cell;

	for (int i = 0; possible && i < list_length(oids); i++)
	{
		Relation index = index_open(list_nth_oid(oids, i), RowExclusiveLock);

		indexes = lappend(indexes, index);
		possible = is_plain_btree(index) &&
				   (!index->rd_index->indisunique || key_is_same(index, old_row, new_row));
	}
	foreach (cell, indexes)
	{
		Relation index = lfirst(cell);

		if (possible)
			add_entry(rel, index, new_row,
					  index->rd_index->indisunique || key_is_same(index, old_row, new_row));
		index_close(index, RowExclusiveLock);
	}
	list_free(indexes);
	list_free(oids);
	return possible;
}
