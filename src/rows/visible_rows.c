/*
 * visible_rows.c
 *		The sealed rows that one scan has found visible to its MVCC snapshot.
 *
 * Row numbers are cut into regions, which are hashed.  Each has a sorted array of pieces,
 * and a piece is what one look at the index table has told of one stripe.  So a stripe
 * without gaps and moved rows takes at most two pieces, and any other a bit or two for a row.
 */
#include "postgres.h"

#include "access/xact.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "index_table/index_table.h"
#include "rows/judge.h"
#include "rows/visible_rows.h"

#define REGION_ROWS (64 * SPAN_ROWS)

/* Fewer rows are not worth a piece, and many such pieces would make a region slow. */
#define MIN_PIECE_ROWS 32

/* When memory is full, start anew after this many misses for each piece. */
#define MISSES_TO_RENEW 16

/* Rows are counted from the start of the region. */
typedef struct Piece
{
	uint32 first;
	uint32 last;
	int32 origin;	/* the span's first row, which may lie in the region before */
	uint32 ordinal; /* of the span's first member */
	TransactionId xmin;
	CommandId cmin;
	int64 stripe;

	/*
	 * As in a Span, but with the empty words of members too.  "bits" holds the moved words, then
	 * the members, and then as uint16 how many members lie ahead of each of their words.
	 */
	uint16 nmoved;
	uint16 nwords;
	const uint64 *bits;
} Piece;

typedef struct Region
{
	uint32 number;
	char status;
	int count;
	int room;
	Piece *pieces; /* by their first rows; they may overlap */
} Region;

#define SH_PREFIX regions
#define SH_ELEMENT_TYPE Region
#define SH_KEY_TYPE uint32
#define SH_KEY number
#define SH_HASH_KEY(table, key) ((key) *0x9E3779B1U)
#define SH_EQUAL(table, a, b) ((a) == (b))
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

struct VisibleRows
{
	Relation rel;
	Snapshot snapshot;
	CommandId snapshot_command;
	CommandId current_command;
	uint64 storage;

	MemoryContext context; /* of all that follows */
	regions_hash *regions;
	int64 pieces;
	int64 misses_while_full;
};

static void
start_anew(VisibleRows *visible)
{
	MemoryContextReset(visible->context);
	visible->regions = regions_create(visible->context, 8, NULL);
	visible->pieces = 0;
	visible->misses_while_full = 0;
}

VisibleRows *
visible_rows_create(MemoryContext parent, Relation rel, Snapshot snapshot)
{
	VisibleRows *visible = MemoryContextAlloc(parent, sizeof(VisibleRows));

	*visible = (VisibleRows){rel, snapshot, snapshot->curcid, GetCurrentCommandId(false)};

	/* This kind of context does not round sizes up. */
	visible->context =
		GenerationContextCreate(parent, "dpics visible rows", 0, (Size) 2 * 1024, (Size) 32 * 1024);
	start_anew(visible);
	return visible;
}

void
visible_rows_free(VisibleRows *visible)
{
	MemoryContextDelete(visible->context);
	pfree(visible);
}

bool
visible_rows_hold_for(const VisibleRows *visible, Snapshot snapshot)
{
	return snapshot == visible->snapshot && snapshot->curcid == visible->snapshot_command &&
		   GetCurrentCommandId(false) == visible->current_command;
}

/* The last piece that begins at or before the row, or else the first.  Rows come in any order. */
static inline const Piece *
search_region(const Region *region, uint32 offset)
{
	const Piece *piece = region->pieces;

	for (uint32 count = region->count; count > 1; count -= count / 2)
		piece = piece[count / 2].first <= offset ? piece + count / 2 : piece;
	return piece;
}

static inline Finding
search_piece(const Piece *piece, uint32 offset, uint32 *ordinal)
{
	uint32 ahead = (uint32) ((int32) offset - piece->origin);

	if (offset < piece->first || offset > piece->last)
		return FOUND_NOTHING;
	if (piece->nwords > 0)
	{
		const uint64 *members = piece->bits + piece->nmoved;
		uint64 up_to_row = members[ahead / WORD_ROWS] << (WORD_ROWS - 1 - ahead % WORD_ROWS);

		if (!(up_to_row >> (WORD_ROWS - 1)))
			return FOUND_NOTHING;
		ahead = ((const uint16 *) (members + piece->nwords))[ahead / WORD_ROWS] +
				pg_popcount64(up_to_row) - 1;
	}
	*ordinal = piece->ordinal + ahead;
	if (piece->nmoved > 0 &&
		(piece->bits[*ordinal / 64 - piece->ordinal / 64] >> (*ordinal % 64) & 1))
		return FOUND_MOVED;
	return FOUND_VISIBLE;
}

static inline void
describe_row(const VisibleRows *visible, const Piece *piece, RowNumber row, uint32 ordinal,
			 SealedAddress *address, RowStamp *stamp)
{
	*address = (SealedAddress){visible->storage, piece->stripe, ordinal, row};
	*stamp = (RowStamp){piece->xmin, InvalidTransactionId, piece->cmin};
}

static void
copy_bits(VisibleRows *visible, const Span *span, Piece *piece)
{
	int nwords = span->nwords == 0 ? 0 : (int) ((span->last - span->first) / WORD_ROWS) + 1;
	uint64 *bits;
	uint16 *ahead;

	if (span->nmoved + nwords == 0)
		return;
	bits = MemoryContextAllocZero(visible->context, (span->nmoved + nwords) * sizeof(uint64) +
														nwords * sizeof(uint16));
	memcpy(bits, span->moved, span->nmoved * sizeof(uint64));
	ahead = (uint16 *) (bits + span->nmoved + nwords);
	for (const MemberWord *word = span->words; word < span->words + span->nwords; word++)
	{
		RowNumber at = (word->base - span->first) / WORD_ROWS;

		bits[span->nmoved + at] = word->bits;
		ahead[at] = (uint16) (word->ordinal - span->place.ordinal);
	}
	piece->nmoved = (uint16) span->nmoved;
	piece->nwords = (uint16) nwords;
	piece->bits = bits;
}

/* Put it where a search for the row will look first, even if that cuts some rows off. */
static void
add_piece(VisibleRows *visible, RowNumber row, Piece piece)
{
	uint32 offset = row % REGION_ROWS;
	bool found;
	Region *region = regions_insert(visible->regions, (uint32) (row / REGION_ROWS), &found);
	int at = 0;

	if (!found)
	{
		region->count = 0;
		region->room = 2;
		region->pieces = MemoryContextAlloc(visible->context, region->room * sizeof(Piece));
	}
	else if (region->pieces->first <= offset)
	{
		const Piece *before = search_region(region, offset);

		piece.first = Max(piece.first, before->first);
		at = (int) (before - region->pieces) + 1;
	}
	if (region->count == region->room)
	{
		region->room *= 2;
		region->pieces = repalloc(region->pieces, region->room * sizeof(Piece));
	}
	memmove(&region->pieces[at + 1], &region->pieces[at], (region->count++ - at) * sizeof(Piece));
	region->pieces[at] = piece;
	visible->pieces++;
}

/* A scan in random order is best served by what it has, and one that moves on by a new start. */
static bool
has_room(VisibleRows *visible)
{
	if (MemoryContextMemAllocated(visible->context, false) < (Size) work_mem * 1024)
		return true;
	if (++visible->misses_while_full < visible->pieces * MISSES_TO_RENEW)
		return false;
	start_anew(visible);
	return true;
}

static pg_noinline Finding
look_up(VisibleRows *visible, RowNumber row, SealedAddress *address, RowStamp *stamp)
{
	RowNumber start = row - row % REGION_ROWS;
	IndexTable table;
	Span span;
	Piece piece;
	uint32 ordinal = 0;
	Finding finding;
	bool sealed;

	if (!has_room(visible) || !index_table_share(&table, visible->rel))
		return FOUND_NOTHING;
	visible->storage = table.meta->storage;
	sealed = span_around(&table, row, &span);
	index_table_release(&table);
	if (!sealed || !snapshot_sees_place(visible->snapshot, &span.place))
		return FOUND_NOTHING;

	piece = (Piece){.first = (uint32) (Max(span.first, start) - start),
					.last = (uint32) Min(span.last - start, REGION_ROWS - 1),
					.origin = (int32) ((int64) span.first - (int64) start),
					.ordinal = span.place.ordinal,
					.xmin = span.place.xmin,
					.cmin = span.place.cmin,
					.stripe = span.place.stripe};
	copy_bits(visible, &span, &piece);
	if (piece.bits != NULL || piece.last - piece.first + 1 >= MIN_PIECE_ROWS)
		add_piece(visible, row, piece);
	finding = search_piece(&piece, row % REGION_ROWS, &ordinal);
	describe_row(visible, &piece, row, ordinal, address, stamp);
	return finding;
}

Finding
visible_rows_find(VisibleRows *visible, RowNumber row, SealedAddress *address, RowStamp *stamp)
{
	const Region *region = regions_lookup(visible->regions, (uint32) (row / REGION_ROWS));
	uint32 offset = row % REGION_ROWS;

	/* Stripes with gaps may share a stretch of numbers, but their pieces stay within a span. */
	for (const Piece *piece = region != NULL ? search_region(region, offset) : NULL; piece != NULL;
		 piece--)
	{
		uint32 ordinal;
		Finding finding = search_piece(piece, offset, &ordinal);

		if (likely(finding != FOUND_NOTHING))
		{
			describe_row(visible, piece, row, ordinal, address, stamp);
			return finding;
		}
		if (piece == region->pieces || piece->first < offset - offset % SPAN_ROWS)
			break;
	}
	return look_up(visible, row, address, stamp);
}
