/*
 * piece_read.c
 *		Unpacking the compressed pieces of a column, through the shared cache.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "column/piece_read.h"

/* The dictionaries that a backend keeps ready, at about 32 kB each. */
#define UNPACKER_SETS 32
#define UNPACKERS_IN_SET 4

/* Values differ in length, so one may lie about so many bytes from where their mean would put it. */
#define GUESS_ERROR 64

typedef struct KeptUnpacker
{
	uint8 stripe[STRIPE_ID_BYTES];
	uint8 number;
	Unpacker *unpacker;
} KeptUnpacker;

/* In each set, the latest first. */
static KeptUnpacker unpackers[UNPACKER_SETS][UNPACKERS_IN_SET];
static Compressor compressor;

void
chunk_require_unpacked(CompressResult result)
{
	if (result == COMPRESS_NO_MEMORY)
		ereport(ERROR, (errcode(ERRCODE_OUT_OF_MEMORY), errmsg("out of memory"),
						errdetail("Failed while decompressing a chunk of a dpics table.")));
	if (result != COMPRESS_OK)
		chunk_malformed();
}

static KeptUnpacker
make_unpacker(const PieceSource *source, uint8 number)
{
	ChunkCursor cursor = source->dictionaries;
	KeptUnpacker made = {.number = number};
	const uint8 *bytes = NULL;
	Size size = 0;

	for (int i = 0; i < number; i++)
	{
		size = chunk_take_word(&cursor);
		bytes = chunk_take(&cursor, size);
	}
	memcpy(made.stripe, source->key.stripe, sizeof(made.stripe));
	if ((made.unpacker = compress_make_unpacker(bytes, size)) == NULL)
		chunk_require_unpacked(COMPRESS_NO_MEMORY);
	return made;
}

/* A scan keeps to few sets, so that its memory does not grow with the table. */
static const Unpacker *
unpacker_for(const PieceSource *source, uint8 number)
{
	KeptUnpacker *set =
		unpackers[(number + (source->use->scans ? 0 : source->key.stripe[0])) % UNPACKER_SETS];
	KeptUnpacker found;
	int place = 0;

	while (place < UNPACKERS_IN_SET &&
		   (set[place].number != number ||
			memcmp(set[place].stripe, source->key.stripe, STRIPE_ID_BYTES) != 0))
		place++;
	found = place < UNPACKERS_IN_SET ? set[place] : make_unpacker(source, number);
	if (place == UNPACKERS_IN_SET)
		compress_free_unpacker(set[--place].unpacker);
	for (; place > 0; place--)
		set[place] = set[place - 1];
	set[0] = found;
	return found.unpacker;
}

static PlainPiece *
unpack(const PieceSource *source, const PieceList *list, uint32 number, uint32 *bytes)
{
	uint32 values = Min(list->values_each, list->values - number * list->values_each);
	Size start = number > 0 ? run_get(&list->ends, number - 1) : 0;
	Size packed_size = run_get(&list->ends, number) - start;
	Size size = run_get(&list->plain_sizes, number);
	Size table_bytes = CHUNK_ALIGN(values * sizeof(PlainPiece));
	PlainPiece *piece = MemoryContextAlloc(source->context, table_bytes + size + CHUNK_SLACK);
	uint8 *plain = (uint8 *) piece + table_bytes;
	ChunkCursor cursor = list->packed;
	const uint8 *packed;

	chunk_take(&cursor, start);
	packed = chunk_take(&cursor, packed_size);
	chunk_require_unpacked(list->dictionary != 0 ?
							   compress_unpack_by(&compressor,
												  unpacker_for(source, list->dictionary), packed,
												  packed_size, plain, size) :
							   compress_unpack(&compressor, (CompressMethod) source->compression,
											   packed, packed_size, plain, size));
	cursor = (ChunkCursor){plain, plain + size};
	for (uint32 i = 0; i < values; i++)
		piece[i] = chunk_take_value(&cursor, list->kind) - (uint8 *) piece;
	*bytes = table_bytes + size;
	return piece;
}

static inline CacheKey
key_of_piece(const PieceSource *source, int column, uint32 number)
{
	CacheKey key = source->key;

	key.part = (column + 1) * CHUNK_MAX_ROWS + number;
	return key;
}

void
piece_prefetch_search(const PieceSource *source, int column)
{
	CacheKey key = key_of_piece(source, column, 0);

	shared_cache_prefetch_search(&key);
}

void
piece_prefetch(const PieceSource *source, const PieceList *list, uint32 place)
{
	uint32 number = place / list->values_each;
	uint32 index = place % list->values_each;
	CacheKey key = key_of_piece(source, list->column, number);
	Size guess = list->values_each * sizeof(PlainPiece) +
				 (uint32) run_get(&list->plain_sizes, number) / list->values_each * index;
	Size offsets[] = {index * sizeof(PlainPiece), guess, guess + GUESS_ERROR,
					  guess - Min(guess, GUESS_ERROR)};

	shared_cache_prefetch(&key, offsets, lengthof(offsets));
}

const PlainPiece *
piece_get(const PieceSource *source, const PieceList *list, uint32 number)
{
	CacheKey key = key_of_piece(source, list->column, number);
	PlainPiece *piece;
	uint32 bytes;

	if (source->context == NULL)
		return (const PlainPiece *) shared_cache_find(&key, source->use, &bytes);
	piece = (PlainPiece *) shared_cache_copy(&key, source->use, source->context, &bytes);
	if (piece == NULL)
	{
		piece = unpack(source, list, number, &bytes);
		shared_cache_add(&key, source->use, piece, bytes);
	}
	return piece;
}
