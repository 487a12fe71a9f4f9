/*
 * word_wal.c
 *		Changing one word on each of a few pages.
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

#include "store/wal.h"
#include "store/word_wal.h"

/* The data of each block. */
typedef struct WordRecord
{
	uint64 offset;
	uint64 value;
} WordRecord;

static void
apply(Buffer buffer, const WordRecord *record)
{
	memcpy(BufferGetPage(buffer) + record->offset, &record->value, sizeof(record->value));
	MarkBufferDirty(buffer);
}

void
word_wal_put(Relation rel, const WordChange *changes, int count)
{
	WordRecord records[WORD_WAL_MAX_CHANGES];

	Assert(count <= WORD_WAL_MAX_CHANGES);
	START_CRIT_SECTION();
	for (int i = 0; i < count; i++)
	{
		records[i].offset = (const char *) changes[i].word - BufferGetPage(changes[i].buffer);
		records[i].value = changes[i].value;
		apply(changes[i].buffer, &records[i]);
	}
	if (RelationNeedsWAL(rel))
	{
		XLogRecPtr lsn;

		XLogBeginInsert();
		for (int i = 0; i < count; i++)
		{
			XLogRegisterBuffer(i, changes[i].buffer, REGBUF_STANDARD);
			XLogRegisterBufData(i, (char *) &records[i], sizeof(WordRecord));
		}
		lsn = XLogInsert(DPICS_RMGR_ID, WORD_WAL_PUT);
		for (int i = 0; i < count; i++)
			PageSetLSN(BufferGetPage(changes[i].buffer), lsn);
	}
	END_CRIT_SECTION();
}

void
word_wal_redo(XLogReaderState *record)
{
	Buffer buffers[WORD_WAL_MAX_CHANGES];
	int count = Min(XLogRecMaxBlockId(record) + 1, WORD_WAL_MAX_CHANGES);

	for (int i = 0; i < count; i++)
	{
		if (XLogReadBufferForRedo(record, i, &buffers[i]) == BLK_NEEDS_REDO)
		{
			apply(buffers[i], (const WordRecord *) XLogRecGetBlockData(record, i, NULL));
			PageSetLSN(BufferGetPage(buffers[i]), record->EndRecPtr);
		}
	}
	for (int i = 0; i < count; i++)
	{
		if (BufferIsValid(buffers[i]))
			UnlockReleaseBuffer(buffers[i]);
	}
}
