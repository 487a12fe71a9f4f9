/*
 * insert.c
 *		Inserting rows: into the unsealed heap, or in bulk into stripes.
 *
 * A statement's first rows go to the unsealed heap.  If it goes on past the
 * threshold, they are copied into the write buffer, and the rows that follow go
 * only there.  The first ones' tuples stay behind as twins, which have no say until
 * a moved bit is set, and which VACUUM folds away.  Where other backends would need
 * the values of buffered rows, every row gets a twin.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/xact.h"
#include "catalog/pg_am.h"
#include "utils/guc.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "base/base.h"
#include "index_table/index_table.h"
#include "rows/insert.h"
#include "rows/judge.h"
#include "rows/resolve.h"
#include "rows/slot.h"
#include "sealed/sealed.h"
#include "unsealed/unsealed.h"

static int direct_write_threshold = 1024 * 1024;

void
insert_init(void)
{
	DefineCustomIntVariable(
		"dpics.direct_write_threshold",
		"Bytes that a statement inserts into a table before its rows go straight to stripes.",
		"0 means always.", &direct_write_threshold, direct_write_threshold, 0, INT_MAX, PGC_USERSET,
		GUC_UNIT_BYTE, NULL, NULL, NULL);
}

static RowNumber
insert_unsealed(Relation rel, const FlatRow *flat, CommandId cid, bool frozen, uint32 token)
{
	UnsealedHeap unsealed;
	RowNumber row = life_begin(rel);

	unsealed_open(&unsealed, rel, RowExclusiveLock);
	unsealed_insert(&unsealed, row, flat, cid, frozen ? HEAP_INSERT_FROZEN : 0, token);
	unsealed_close(&unsealed);
	return row;
}

/*
 * Do other backends read the values of uncommitted rows?  Exclusion checks and
 * BRIN summaries do, and ON CONFLICT computes a unique index's expressions.
 */
static bool
needs_twins(Relation rel)
{
	List *indexes = RelationGetIndexList(rel);
	ListCell *cell;
	bool needed = false;

	foreach (cell, indexes)
	{
		Relation index = index_open(lfirst_oid(cell), RowExclusiveLock);

		needed |= index->rd_index->indisexclusion || index->rd_rel->relam == BRIN_AM_OID ||
				  (index->rd_index->indisunique && (index->rd_rel->relam != BTREE_AM_OID ||
													RelationGetIndexExpressions(index) != NIL));
		index_close(index, NoLock);
	}
	list_free(indexes);
	return needed;
}

/* Copy the counted rows into the buffer, but for those that we have since locked or changed. */
static void
buffer_counted_rows(WriteBuffer *buffer, Relation rel)
{
	TupleTableSlot *slot = MakeSingleTupleTableSlot(RelationGetDescr(rel), &RowSlotOps);
	Resolver resolver;

	resolver_init(&resolver, rel, SnapshotSelf, true);
	for (int w = 0; w < buffer->counted.nwords; w++)
	{
		const MemberWord *word = &buffer->counted.words[w];

		resolve_rows(&resolver, word->base, WORD_ROWS);
		for (int i = 0; i < WORD_ROWS; i++)
		{
			if ((word->bits >> i & 1) && resolver.rows[i].state == ROW_VISIBLE &&
				resolver.places[i].kind == PLACE_NONE &&
				!TransactionIdIsValid(resolver.rows[i].stamp.xmax) &&
				resolve_store(&resolver, i, slot, SEALED_LAZY))
				write_buffer_add(buffer, rel, word->base + i, slot);
		}
	}
	resolver_end(&resolver);
	ExecDropSingleTupleTableSlot(slot);
	row_list_reset(&buffer->counted);
}

static pg_noinline void
cross_threshold(WriteBuffer *buffer, Relation rel)
{
	UnsealedHeap unsealed;

	/* Take now the locks that a unique check would otherwise ask for under an index page's. */
	unsealed_open(&unsealed, rel, RowExclusiveLock);
	unsealed_close(&unsealed);

	buffer->mode = needs_twins(rel) ? BUFFER_TWINS : BUFFER_DIRECT;
	if (buffer->counted.rows > 0)
		buffer_counted_rows(buffer, rel);
}

static WriteBuffer *
get_buffer(Relation rel, TransactionId xid, CommandId cid, bool frozen)
{
	WriteBuffer *buffer = write_buffer_get(rel, xid, cid, frozen);

	if (buffer->mode != BUFFER_NEW)
		return buffer;
	buffer->mode = BUFFER_COUNTING;

	/* A rewrite seals all its rows, and may have no unsealed heap yet. */
	if (direct_write_threshold == 0 || OidIsValid(rel->rd_rel->relrewrite) ||
		!OidIsValid(rel->rd_rel->reltoastrelid))
		cross_threshold(buffer, rel);
	return buffer;
}

static RowNumber
insert_buffered(WriteBuffer *buffer, Relation rel, TupleTableSlot *slot)
{
	FlatRow flat;
	RowNumber row;

	if (buffer->mode == BUFFER_DIRECT)
		return write_buffer_add_new(buffer, rel, slot);

	unsealed_flatten(rel, slot, &flat);
	buffer->counted_bytes += (int64) flat.bytes;
	if (buffer->mode == BUFFER_COUNTING && buffer->counted_bytes >= direct_write_threshold)
		cross_threshold(buffer, rel);
	if (buffer->mode == BUFFER_DIRECT)
	{
		unsealed_free_flat(&flat);
		return write_buffer_add_new(buffer, rel, slot);
	}

	row = insert_unsealed(rel, &flat, buffer->cid, buffer->frozen, 0);
	unsealed_free_flat(&flat);
	if (buffer->mode == BUFFER_TWINS)
		write_buffer_add(buffer, rel, row, slot);
	else
		write_buffer_count(buffer, row);
	return row;
}

void
insert_row(Relation rel, TupleTableSlot *slot, CommandId cid, bool frozen, uint32 token)
{
	RowStamp stamp = {GetCurrentTransactionId(), InvalidTransactionId, cid};
	RowNumber row;

	/* The only temporary dpics table is that of REFRESH MATERIALIZED VIEW CONCURRENTLY. */
	if (token != 0 || !RelationIsPermanent(rel))
	{
		FlatRow flat;

		unsealed_flatten(rel, slot, &flat);
		row = insert_unsealed(rel, &flat, cid, frozen, token);
		unsealed_free_flat(&flat);
	}
	else
		row = insert_buffered(get_buffer(rel, stamp.xmin, cid, frozen), rel, slot);
	slot_set_identity(slot, rel, row, &stamp);
}
