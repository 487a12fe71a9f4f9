/*
 * all_visible.c
 *		Setting and clearing the bits of the visibility map.
 *
 * A heap's records for this also change the heap's page, so dpics has one of its own.
 * Its LSN keeps a page of the map from reaching the disk early, as for any other page.
 */
#include "postgres.h"

#include "access/visibilitymap.h"
#include "access/xloginsert.h"
#include "access/xlogutils.h"
#include "miscadmin.h"
#include "utils/rel.h"

#include "base/base.h"
#include "unsealed/all_visible.h"

static uint16
byte_of(BlockNumber group)
{
	return (uint16) (group % MAP_PAGE_GROUPS / MAP_GROUPS_PER_BYTE);
}

static uint8
bits_of(BlockNumber group, uint8 flags)
{
	return flags << (group % MAP_GROUPS_PER_BYTE * BITS_PER_HEAPBLOCK);
}

static uint8 *
bytes_of(Buffer map)
{
	return (uint8 *) PageGetContents(BufferGetPage(map));
}

/*
 * A page that no record has changed is new, or has replaced one that was lost or failed its
 * checksum.  A standby, or a backup, may then still have the bits of the old one.
 */
static bool
copies_may_differ(Relation rel, Buffer map)
{
	return RelationNeedsWAL(rel) && PageGetLSN(BufferGetPage(map)) == InvalidXLogRecPtr;
}

/* The record's data is the place of the first byte, and that of its block the new bytes. */
static void
put_bits(Relation rel, Buffer map, const BlockNumber *groups, int count, bool value)
{
	uint8 *bytes = bytes_of(map);
	uint16 first = byte_of(groups[0]);

	START_CRIT_SECTION();
	for (int i = 0; i < count; i++)
	{
		uint8 *byte = &bytes[byte_of(groups[i])];

		if (value)
			*byte |= bits_of(groups[i], VISIBILITYMAP_ALL_VISIBLE);
		else
			*byte &= ~bits_of(groups[i], VISIBILITYMAP_VALID_BITS);
	}
	MarkBufferDirty(map);
	if (RelationNeedsWAL(rel))
	{
		XLogRecPtr lsn;

		XLogBeginInsert();
		XLogRegisterData((char *) &first, sizeof(first));
		XLogRegisterBuffer(0, map, copies_may_differ(rel, map) ? REGBUF_FORCE_IMAGE : 0);
		XLogRegisterBufData(0, (char *) &bytes[first], byte_of(groups[count - 1]) - first + 1);
		lsn = XLogInsert(DPICS_RMGR_ID, WAL_MAP_GROUPS);
		PageSetLSN(BufferGetPage(map), lsn);
	}
	END_CRIT_SECTION();
}

void
all_visible_set(IndexTable *table, Buffer map, const BlockNumber *groups, int count)
{
	if (count == 0)
		return;
	Assert(visibilitymap_pin_ok(groups[0], map) && visibilitymap_pin_ok(groups[count - 1], map));
	if (table->meta->mapped_groups <= groups[count - 1])
	{
		IndexEdit edit;

		edit_begin(&edit, table);
		edit_raise_format(&edit);
		edit.meta->mapped_groups = groups[count - 1] + 1;
		edit_finish(&edit);
	}
	LockBuffer(map, BUFFER_LOCK_EXCLUSIVE);
	put_bits(table->rel, map, groups, count, true);
	LockBuffer(map, BUFFER_LOCK_UNLOCK);
}

void
all_visible_clear(IndexTable *table, BlockNumber group)
{
	Buffer map = InvalidBuffer;

	if (group >= table->meta->mapped_groups)
		return;

	/* Unlike a mere look at the bit, this does not trust the fork's length as we last saw it. */
	visibilitymap_pin(table->rel, group, &map);
	LockBuffer(map, BUFFER_LOCK_EXCLUSIVE);
	if ((bytes_of(map)[byte_of(group)] & bits_of(group, VISIBILITYMAP_ALL_VISIBLE)) ||
		copies_may_differ(table->rel, map))
		put_bits(table->rel, map, &group, 1, false);
	UnlockReleaseBuffer(map);
}

void
all_visible_clear_page(Relation heap, Buffer buffer, Buffer map)
{
	BlockNumber block = BufferGetBlockNumber(buffer);

	if (!PageIsAllVisible(BufferGetPage(buffer)))
		return;
	if (!visibilitymap_pin_ok(block, map))
		elog(ERROR, "the visibility map of \"%s\" is not pinned", RelationGetRelationName(heap));
	LockBuffer(map, BUFFER_LOCK_EXCLUSIVE);
	put_bits(heap, map, &block, 1, false);
	LockBuffer(map, BUFFER_LOCK_UNLOCK);
}

/* Extend the fork in the way that tells the standby's sessions. */
static void
make_page(XLogReaderState *record)
{
	Buffer map = InvalidBuffer;
	RelFileLocator file;
	BlockNumber block;
	Relation rel;

	XLogRecGetBlockTag(record, 0, &file, NULL, &block);
	rel = CreateFakeRelcacheEntry(file);
	visibilitymap_pin(rel, block * MAP_PAGE_GROUPS, &map);
	ReleaseBuffer(map);
	FreeFakeRelcacheEntry(rel);
}

void
all_visible_redo(XLogReaderState *record)
{
	Buffer map;

	make_page(record);
	if (XLogReadBufferForRedoExtended(record, 0, RBM_ZERO_ON_ERROR, false, &map) == BLK_NEEDS_REDO)
	{
		Size length;
		const char *bytes = XLogRecGetBlockData(record, 0, &length);
		uint16 first;

		memcpy(&first, XLogRecGetData(record), sizeof(first));
		if (PageIsNew(BufferGetPage(map)))
			PageInit(BufferGetPage(map), BLCKSZ, 0);
		memcpy(bytes_of(map) + first, bytes, length);
		PageSetLSN(BufferGetPage(map), record->EndRecPtr);
		MarkBufferDirty(map);
	}
	if (BufferIsValid(map))
		UnlockReleaseBuffer(map);
}
