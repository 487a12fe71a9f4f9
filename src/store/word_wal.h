/*
 * word_wal.h
 *		Changing one word on each of a few pages.
 */
#ifndef DPICS_STORE_WORD_WAL_H
#define DPICS_STORE_WORD_WAL_H

#include "access/xlogreader.h"
#include "storage/buf.h"
#include "utils/relcache.h"

/* An info code of the resource manager.  This value is stored. */
#define WORD_WAL_PUT 0x30

#define WORD_WAL_MAX_CHANGES 2

typedef struct WordChange
{
	Buffer buffer;		/* locked exclusively */
	const uint64 *word; /* in its page, below pd_lower */
	uint64 value;
} WordChange;

/* Each change is on another page.  Redo locks them in this order, and releases them together. */
extern void word_wal_put(Relation rel, const WordChange *changes, int count);

extern void word_wal_redo(XLogReaderState *record);

#endif /* DPICS_STORE_WORD_WAL_H */
