/*
 * word_wal.c
 *		Changing a few words on a few pages.
 *
 * A generic WAL record would do, but it copies and compares whole pages, which
 * is too much for something that happens for each row.
 */
#include "postgres.h"

#include "access/xloginsert.h"
#include "access/xlogutils.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/rel.h"

#include "base/base.h"
#include "index_table/word_wal.h"

/* The data of a block is a run of these. */
typedef struct WordRecord
{
	uint16 offset;
	uint8 value[sizeof(uint64)];
} WordRecord;

/* In WAL_PUT_WORDS, it is one of these. */
typedef struct WideWordRecord
{
	uint64 offset;
	uint64 value;
} WideWordRecord;

static void
apply(Buffer buffer, Size offset, const void *value)
{
	memcpy(BufferGetPage(buffer) + offset, value, sizeof(uint64));
}

/* The number of changes from "first" on that have its page. */
static int
changes_of_page(const WordChange *changes, int first, int count)
{
	int end = first + 1;

	while (end < count && changes[end].buffer == changes[first].buffer)
		end++;
	return end - first;
}

static void
log_changes(const WordChange *changes, WordRecord *records, int count)
{
	Buffer buffers[WORD_WAL_MAX_PAGES];
	XLogRecPtr lsn;
	int pages = 0;

	XLogBeginInsert();
	for (int i = 0, words; i < count; i += words, pages++)
	{
		Assert(pages < WORD_WAL_MAX_PAGES);
		words = changes_of_page(changes, i, count);
		buffers[pages] = changes[i].buffer;
		XLogRegisterBuffer(pages, buffers[pages], REGBUF_STANDARD);
		XLogRegisterBufData(pages, (char *) &records[i], (int) (words * sizeof(WordRecord)));
	}
	lsn = XLogInsert(DPICS_RMGR_ID, WAL_SET_WORDS);
	for (int i = 0; i < pages; i++)
		PageSetLSN(BufferGetPage(buffers[i]), lsn);
}

void
word_wal_put(Relation rel, const WordChange *changes, int count)
{
	WordRecord records[WORD_WAL_MAX_CHANGES];

	Assert(count <= WORD_WAL_MAX_CHANGES);
	START_CRIT_SECTION();
	for (int i = 0; i < count; i++)
	{
		records[i].offset =
			(uint16) ((const char *) changes[i].word - BufferGetPage(changes[i].buffer));
		memcpy(records[i].value, &changes[i].value, sizeof(uint64));
		apply(changes[i].buffer, records[i].offset, records[i].value);
		if (i == 0 || changes[i].buffer != changes[i - 1].buffer)
			MarkBufferDirty(changes[i].buffer);
	}
	if (RelationNeedsWAL(rel))
		log_changes(changes, records, count);
	END_CRIT_SECTION();
}

static void
redo_block(XLogReaderState *record, int block, Buffer buffer)
{
	Size length;
	const void *data = XLogRecGetBlockData(record, block, &length);
	const WideWordRecord *wide = data;
	const WordRecord *words = data;

	if (wal_kind(record) == WAL_PUT_WORDS)
		apply(buffer, wide->offset, &wide->value);
	else
	{
		for (Size i = 0; i < length / sizeof(WordRecord); i++)
			apply(buffer, words[i].offset, words[i].value);
	}
	PageSetLSN(BufferGetPage(buffer), record->EndRecPtr);
	MarkBufferDirty(buffer);
}

void
word_wal_redo(XLogReaderState *record)
{
	Buffer buffers[WORD_WAL_MAX_PAGES];
	int count = Min(XLogRecMaxBlockId(record) + 1, WORD_WAL_MAX_PAGES);

	for (int i = 0; i < count; i++)
	{
		if (XLogReadBufferForRedo(record, i, &buffers[i]) == BLK_NEEDS_REDO)
			redo_block(record, i, buffers[i]);
	}
	for (int i = 0; i < count; i++)
	{
		if (BufferIsValid(buffers[i]))
			UnlockReleaseBuffer(buffers[i]);
	}
}
