/*
 * row.h
 *		Row numbers, and their TIDs.
 *
 * Each version of a row keeps one number for life, wherever it is stored, and
 * no number is used twice within a storage.  Its TID is that number split into
 * a row group, which PostgreSQL takes for a block, and an offset.
 */
#ifndef DPICS_BASE_ROW_H
#define DPICS_BASE_ROW_H

#include "access/htup_details.h"
#include "storage/itemptr.h"

typedef uint64 RowNumber;

#define GROUP_ROWS 256
#define ROW_NUMBER_LIMIT ((RowNumber) MaxBlockNumber * GROUP_ROWS)
#define InvalidRowNumber PG_UINT64_MAX

/* The largest row, with its values inline. */
#define ROW_MAX_BYTES ((Size) 512 * 1024 * 1024)

StaticAssertDecl(GROUP_ROWS <= MaxHeapTuplesPerPage, "bitmap scans and GIN limit the offsets");

/* What the system columns of a row show. */
typedef struct RowStamp
{
	TransactionId xmin;
	TransactionId xmax;
	CommandId cid;
} RowStamp;

/* Where a sealed row was last seen.  A storage and a stripe number name the same bytes for ever. */
typedef struct SealedAddress
{
	uint64 storage;
	int64 stripe;
	uint32 ordinal;
	RowNumber row;
} SealedAddress;

static inline BlockNumber
row_group(RowNumber row)
{
	return (BlockNumber) (row / GROUP_ROWS);
}

static inline RowNumber
group_first_row(BlockNumber group)
{
	return (RowNumber) group * GROUP_ROWS;
}

static inline void
row_to_tid(RowNumber row, ItemPointer tid)
{
	ItemPointerSet(tid, row_group(row), (OffsetNumber) (row % GROUP_ROWS + 1));
}

/* InvalidRowNumber for a TID that no row can have. */
static inline RowNumber
row_from_tid(const ItemPointerData *tid)
{
	OffsetNumber offset = tid->ip_posid;
	BlockNumber group = (BlockNumber) tid->ip_blkid.bi_hi << 16 | tid->ip_blkid.bi_lo;

	if (offset < 1 || offset > GROUP_ROWS || group >= MaxBlockNumber)
		return InvalidRowNumber;
	return group_first_row(group) + offset - 1;
}

static inline BlockNumber
groups_below(RowNumber end)
{
	return (BlockNumber) ((end + GROUP_ROWS - 1) / GROUP_ROWS);
}

#endif /* DPICS_BASE_ROW_H */
