/*
 * wal_kinds.h
 *		The resource manager's ID, and all kinds of its records.
 *
 * These values are stored.  A record whose layout changes gets a new kind.
 */
#ifndef DPICS_BASE_WAL_KINDS_H
#define DPICS_BASE_WAL_KINDS_H

#include "access/xlogreader.h"

#define DPICS_RMGR_ID 197

/* store/store_wal.c */
#define WAL_STRIPE 0x00
#define WAL_REMOVE 0x10
#define WAL_PRUNE 0x20

/* index_table/word_wal.c.  Only dpics 1.0 wrote the first. */
#define WAL_PUT_WORDS 0x30
#define WAL_SET_WORDS 0x40

/* index_table/edit_wal.c */
#define WAL_EDIT_PAGES 0x50

/* unsealed/tuple_wal.c */
#define WAL_MARK_TUPLES 0x80
#define WAL_HORIZON 0x90
#define WAL_ADD_STUBS 0xA0

/* unsealed/all_visible.c */
#define WAL_MAP_GROUPS 0xB0

static inline uint8
wal_kind(XLogReaderState *record)
{
	return XLogRecGetInfo(record) & ~XLR_INFO_MASK;
}

#endif /* DPICS_BASE_WAL_KINDS_H */
