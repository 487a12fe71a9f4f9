/*
 * stripe_cursor.c
 *		A reader's place in a table's stripes, with its own copy of the chunk there.
 *
 * A scan copies each chunk whose values it needs.  A fetch takes its row from the shared
 * cache, and copies the chunk only if something is missing there, or if it stays for many rows.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "sealed/chunk_cache.h"
#include "sealed/chunk_large.h"
#include "sealed/stripe_cursor.h"
#include "store/store.h"

/* With so many fetches from a chunk in succession, a copy is likely to pay. */
#define FETCHES_FOR_COPY 8

/* A scan's memory for a chunk mostly fits into this, and is then never given back in between. */
#define SCAN_BLOCK_BYTES ((Size) 128 * 1024)

static void
drop_chunk(StripeCursor *cursor)
{
	cursor->rows = 0;
	if (cursor->context != NULL)
		MemoryContextReset(cursor->context);
}

static void
drop_guide(StripeCursor *cursor)
{
	drop_chunk(cursor);
	if (cursor->guide != NULL)
		pfree(cursor->guide);
	cursor->guide = NULL;
}

void
cursor_release(StripeCursor *cursor)
{
	cursor->probed.ordinal = 0;
	cursor->fetches = 0;
	if (cursor->guide == NULL)
		return;
	if (cursor->context != NULL)
		MemoryContextDelete(cursor->context);
	cursor->context = NULL;
	drop_guide(cursor);
}

bool
cursor_probe(StripeCursor *cursor, const ChunkSource *source, const SealedAddress *address)
{
	StripeChunk probe;

	if (address->ordinal < cursor_probed_to(cursor, address))
		return true;
	if (!sealed_read(source, address, (ReadRequest){READ_PROBE, address->ordinal}, &probe))
		return false;
	cursor->probed = (SealedAddress){address->storage, address->stripe, probe.next_probe};
	return true;
}

bool
cursor_enter(StripeCursor *cursor, const ChunkSource *source, const SealedAddress *address)
{
	const StripeGuide *kept;
	StripeGuide *guide = NULL;

	if (guide_is_for(cursor->guide, address))
		return true;
	if (source->sequential)
		guide = guide_load(source, address, &cursor->use, cursor->home);
	else if ((kept = guide_kept(source, address)) != NULL)
		guide = memcpy(MemoryContextAlloc(cursor->home, kept->bytes), kept, kept->bytes);
	if (guide == NULL)
		return false;
	drop_guide(cursor);
	cursor->guide = guide;
	return true;
}

bool
cursor_load(StripeCursor *cursor, const ChunkSource *source, const SealedAddress *address)
{
	StripeChunk *stored = &cursor->stored;
	uint32 number;
	bool cached;

	if (cursor_holds(cursor, address))
		return true;
	if (!cursor_enter(cursor, source, address))
		return false;
	drop_chunk(cursor);
	if (cursor->context == NULL)
	{
		Size block = cursor->guide->chunks > 1 ? SCAN_BLOCK_BYTES : ALLOCSET_DEFAULT_INITSIZE;

		cursor->context =
			AllocSetContextCreate(cursor->home, "dpics chunk", 0, block, ALLOCSET_DEFAULT_MAXSIZE);
	}
	if (!guide_load_chunk(cursor->guide, source, address, &cursor->use, cursor->context, stored,
						  &cached))
		return false;
	*(cached ? &cursor->chunks_hit : &cursor->chunks_read) += 1;

	number = guide_find(cursor->guide, address->ordinal);
	cursor->is_packed = guide_is_packed(cursor->guide, number);
	cursor->framed = NULL;
	if (cursor->is_packed)
	{
		cursor->packed.source = guide_pieces(cursor->guide, number, &cursor->use, cursor->context);
		packed_open(&cursor->packed, stored->data, stored->bytes, stored->rows);
	}
	else if (chunk_is_large(stored))
		stored->data = NULL;
	cursor->first_row = stored->first_row;
	cursor->rows = stored->rows;
	return true;
}

static FramedChunk *
need_framed(StripeCursor *cursor)
{
	const StripeGuide *guide = cursor->guide;

	if (cursor->framed == NULL)
	{
		FramedChunk *chunk =
			framed_open(cursor->context, &(SealedAddress){guide->storage, guide->stripe},
						&cursor->stored, (StripeCompression) guide->info.coding.compression);

		cursor->framed_vectors =
			MemoryContextAlloc(cursor->context, chunk->columns * sizeof(Vector));
		cursor->framed = chunk;
	}
	return cursor->framed;
}

int
cursor_columns(StripeCursor *cursor)
{
	return cursor->is_packed ? cursor->packed.columns : need_framed(cursor)->columns;
}

void
report_wrong_kind(ColumnKind kind, Form_pg_attribute attribute, int64 stripe)
{
	ereport(
		ERROR, errcode(ERRCODE_DATA_CORRUPTED),
		errmsg("stored values of column \"%s\" do not match its type", NameStr(attribute->attname)),
		errdetail("Stripe " INT64_FORMAT " has values of length %d, and the type has length %d.",
				  stripe, kind.length, attribute->attlen));
	pg_unreachable();
}

static const Vector *
framed_vector(StripeCursor *cursor, Form_pg_attribute attribute, int column)
{
	FramedChunk *chunk = need_framed(cursor);
	Vector *vector = &cursor->framed_vectors[column];
	Size first = (Size) column * chunk->rows;

	framed_decode(chunk, column + 1);
	check_column_kind(chunk->kinds[column], attribute, chunk->stripe);
	*vector = (Vector){.values = chunk->values + first};
	if (memchr(chunk->isnull + first, true, chunk->rows) != NULL)
		vector->isnull = chunk->isnull + first;
	return vector;
}

const Vector *
cursor_vector(StripeCursor *cursor, TupleDesc desc, int column, const Selection *selection,
			  bool datums)
{
	Form_pg_attribute attribute = TupleDescAttr(desc, column);
	OpenColumn *open;

	if (attribute->attisdropped)
		return vector_of_nulls();
	if (!cursor->is_packed)
		return framed_vector(cursor, attribute, column);
	open = packed_column(&cursor->packed, column, NULL);
	check_column_kind(open->view.kind, attribute, cursor->guide->stripe);
	return (datums ? column_datums : column_vector)(open, &cursor->packed.source, selection);
}

TransactionId
cursor_xmin(StripeCursor *cursor, uint32 ordinal)
{
	return cursor->is_packed ? packed_xmin(&cursor->packed, ordinal - cursor->first_row) :
							   framed_xmin(need_framed(cursor), ordinal);
}

static bool
stays_in_chunk(StripeCursor *cursor, const SealedAddress *address, uint32 number)
{
	SealedAddress *last = &cursor->fetched;

	if (last->ordinal != number || last->stripe != address->stripe)
		cursor->fetches = 0;
	else if (last->row != address->row)
		cursor->fetches++;
	*last = (SealedAddress){address->storage, address->stripe, number, address->row};
	return cursor->fetches >= FETCHES_FOR_COPY;
}

static bool
fetch_from_cache(StripeCursor *cursor, const StripeGuide *guide, uint32 number, uint32 ordinal,
				 RowTaker taker, void *arg)
{
	/* The offsets of its columns, and a byte in each other page of memory that it may have. */
	static const Size ahead[] = {sizeof(ChunkHeader) + 8 * sizeof(uint32), STRIPE_BODY_BYTES / 2,
								 STRIPE_BODY_BYTES};
	PackedChunk chunk;
	const uint8 *data;
	uint32 bytes;
	bool taken = false;

	chunk.source = guide_pieces(guide, number, &cursor->use, NULL);
	shared_cache_lock(&chunk.source.key);
	shared_cache_prefetch(&chunk.source.key, ahead, lengthof(ahead));
	if ((data = shared_cache_find(&chunk.source.key, &cursor->use, &bytes)) != NULL)
	{
		packed_open(&chunk, data, bytes, guide_rows(guide, number));
		taken = taker(&chunk, ordinal - guide->rows_before[number], arg);
	}
	shared_cache_unlock();
	if (taken)
		read_counts_add(guide->relation, COUNT_CHUNKS_HIT, 1);
	return taken;
}

bool
cursor_fetch(StripeCursor *cursor, const ChunkSource *source, SealedAddress *address,
			 RowTaker taker, void *arg)
{
	while (!cursor_holds(cursor, address))
	{
		const StripeGuide *guide = guide_kept(source, address);

		if (guide != NULL)
		{
			uint32 number = guide_find(guide, address->ordinal);

			if (!guide_is_packed(guide, number))
				return false;
			if (!stays_in_chunk(cursor, address, number) &&
				fetch_from_cache(cursor, guide, number, address->ordinal, taker, arg))
				return true;
		}
		if (guide == NULL || !cursor_load(cursor, source, address))
			sealed_relocate(source, address);
	}
	return cursor->is_packed && taker(&cursor->packed, address->ordinal - cursor->first_row, arg);
}

static bool
take_columns(PackedChunk *chunk, uint32 row, void *columns)
{
	*(int *) columns = chunk->columns;
	return true;
}

int
sealed_columns(Relation rel, SealedAddress *address)
{
	StripeCursor cursor = {.home = CurrentMemoryContext};
	ChunkSource source = {.rel = rel};
	const FramedChunk *framed = NULL;
	int columns = 0;

	while (framed == NULL && !cursor_fetch(&cursor, &source, address, take_columns, &columns))
		framed = chunk_cache_fetch(&source, address, 0);
	cursor_release(&cursor);
	return framed != NULL ? framed->columns : columns;
}
