/*
 * tuple_wal.h
 *		Changes to heap tuples for which PostgreSQL has no WAL record that fits.
 */
#ifndef DPICS_UNSEALED_TUPLE_WAL_H
#define DPICS_UNSEALED_TUPLE_WAL_H

#include "access/xlogreader.h"
#include "lib/stringinfo.h"
#include "storage/buf.h"
#include "storage/off.h"
#include "utils/relcache.h"

#include "base/base.h"

typedef enum TupleMark
{
	MARK_FROZEN = 1, /* visible to all, whatever becomes of its xmin */
	MARK_CONFIRMED,	 /* speculative no longer */
	MARK_FORGOTTEN	 /* dead to all, at once */
} TupleMark;

/*
 * Mark tuples in an exclusively locked buffer.  "map" is the pinned page of the
 * visibility map; it may be invalid if the page cannot be all-visible.
 */
extern void tuple_wal_mark(Relation heap, Buffer buffer, Buffer map, TupleMark mark,
						   const OffsetNumber *offsets, int count);

/*
 * Store stubs, not yet frozen, for as many rows of one group as fit on one page.  Returns
 * their number, their offsets, and the buffer pinned.
 */
extern int tuple_wal_add_stubs(Relation heap, const RowNumber *rows, int count, CommandId cmin,
							   Buffer *buffer, OffsetNumber *offsets);

/* Rows of this transaction are about to look frozen: end standby snapshots that do not see it. */
extern void tuple_wal_horizon(Relation rel, TransactionId xid);

extern void tuple_wal_redo(XLogReaderState *record);
extern void tuple_wal_describe(StringInfo text, XLogReaderState *record);

#endif /* DPICS_UNSEALED_TUPLE_WAL_H */
