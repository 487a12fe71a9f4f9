/*
 * word_wal.h
 *		Changing a few words on a few pages.
 */
#ifndef DPICS_INDEX_TABLE_WORD_WAL_H
#define DPICS_INDEX_TABLE_WORD_WAL_H

#include "access/xlogreader.h"
#include "storage/buf.h"
#include "utils/relcache.h"

#define WORD_WAL_MAX_PAGES 4
#define WORD_WAL_MAX_CHANGES 520

typedef struct WordChange
{
	Buffer buffer;		/* locked exclusively */
	const uint64 *word; /* in its page, below pd_lower */
	uint64 value;
} WordChange;

/* The changes of a page are adjacent.  Redo locks the pages in order, and releases them together. */
extern void word_wal_put(Relation rel, const WordChange *changes, int count);

extern void word_wal_redo(XLogReaderState *record);

#endif /* DPICS_INDEX_TABLE_WORD_WAL_H */
