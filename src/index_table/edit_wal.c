/*
 * edit_wal.c
 *		Changing several pages of the index table in one WAL record.
 *
 * A generic WAL record has only four pages, and an entry must change together with
 * its paths through the trees.  This one also compares by words, not by bytes, and
 * logs a new page as its difference from zeros.
 */
#include "postgres.h"

#include "access/xloginsert.h"
#include "access/xlogutils.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/rel.h"

#include "base/base.h"
#include "index_table/edit_wal.h"

/* The data of a block is a series of these, each followed by its bytes. */
typedef struct Patch
{
	uint16 offset;
	uint16 length;
} Patch;

/* Between two patches lies a word that is left out, and is longer than a Patch. */
#define MAX_PATCH_BYTES (BLCKSZ + sizeof(Patch))

static const PGAlignedBlock zeros;

/* Returns the length of the patches.  The first word is the page's LSN. */
static Size
find_patches(const EditedPage *page, char *patches)
{
	const uint64 *old = (const uint64 *) (page->is_new ? zeros.data : BufferGetPage(page->buffer));
	const uint64 *new = (const uint64 *) page->copy;
	Size words = (((PageHeader) page->copy)->pd_lower + sizeof(uint64) - 1) / sizeof(uint64);
	Size length = 0;

	for (Size at = 1; at < words; at++)
	{
		Size first = at;
		Patch patch;

		while (at < words && old[at] != new[at])
			at++;
		if (at == first)
			continue;
		patch = (Patch){first * sizeof(uint64), (at - first) * sizeof(uint64)};
		memcpy(patches + length, &patch, sizeof(patch));
		memcpy(patches + length + sizeof(patch), &new[first], patch.length);
		length += sizeof(patch) + patch.length;
	}
	return length;
}

static void
apply_patches(Buffer buffer, bool is_new, const char *patches, Size length)
{
	Page page = BufferGetPage(buffer);
	Patch patch;

	if (is_new)
		memset(page, 0, BLCKSZ);
	for (Size at = 0; at < length; at += sizeof(patch) + patch.length)
	{
		memcpy(&patch, patches + at, sizeof(patch));
		if (patch.offset + patch.length > BLCKSZ || at + sizeof(patch) + patch.length > length)
			elog(ERROR, "bad patch for a page of an index table");
		memcpy(page + patch.offset, patches + at + sizeof(patch), patch.length);
	}
	MarkBufferDirty(buffer);
}

static void
log_patches(const EditedPage *pages, int count, char *patches, const Size *lengths)
{
	XLogRecPtr lsn;

	XLogBeginInsert();
	for (int i = 0; i < count; patches += lengths[i++])
	{
		XLogRegisterBuffer(i, pages[i].buffer,
						   REGBUF_STANDARD | (pages[i].is_new ? REGBUF_WILL_INIT : 0));
		if (lengths[i] > 0)
			XLogRegisterBufData(i, patches, lengths[i]);
	}
	lsn = XLogInsert(DPICS_RMGR_ID, WAL_EDIT_PAGES);
	for (int i = 0; i < count; i++)
		PageSetLSN(BufferGetPage(pages[i].buffer), lsn);
}

void
edit_wal_put(Relation rel, const EditedPage *pages, int count)
{
	char *patches = palloc(count * MAX_PATCH_BYTES);
	char *next = patches;
	Size lengths[EDIT_MAX_PAGES];

	Assert(count <= EDIT_MAX_PAGES);
	for (int i = 0; i < count; next += lengths[i++])
		lengths[i] = find_patches(&pages[i], next);
	XLogEnsureRecordSpace(count - 1, count);

	START_CRIT_SECTION();
	next = patches;
	for (int i = 0; i < count; next += lengths[i++])
		apply_patches(pages[i].buffer, pages[i].is_new, next, lengths[i]);
	if (RelationNeedsWAL(rel))
		log_patches(pages, count, patches, lengths);
	END_CRIT_SECTION();
	pfree(patches);
}

void
edit_wal_redo(XLogReaderState *record)
{
	Buffer buffers[XLR_MAX_BLOCK_ID + 1];
	int count = XLogRecMaxBlockId(record) + 1;

	for (int i = 0; i < count; i++)
	{
		bool is_new = (XLogRecGetBlock(record, i)->flags & BKPBLOCK_WILL_INIT) != 0;
		const char *patches;
		Size length;

		if (is_new)
			buffers[i] = XLogInitBufferForRedo(record, i);
		else if (XLogReadBufferForRedo(record, i, &buffers[i]) != BLK_NEEDS_REDO)
			continue;
		patches = XLogRecGetBlockData(record, i, &length);
		apply_patches(buffers[i], is_new, patches, length);
		PageSetLSN(BufferGetPage(buffers[i]), record->EndRecPtr);
	}
	for (int i = 0; i < count; i++)
	{
		if (BufferIsValid(buffers[i]))
			UnlockReleaseBuffer(buffers[i]);
	}
}
