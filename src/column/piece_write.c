/*
 * piece_write.c
 *		Compressing the values of a column in pieces, by dictionaries that a stripe's own rows train.
 *
 * A reader of one row unpacks one piece, so pieces should be small, which compress badly on
 * their own.  Once a column has shown enough bytes, the next ones are its sample for a zstd
 * dictionary.  The chunks up to then have larger pieces, so a small stripe pays for none.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "codec/codec.h"
#include "column/integer_run.h"
#include "column/piece_write.h"

#define PIECE_BYTES 8192
#define PIECE_BYTES_WITH_DICTIONARY 2048

#define UNSAMPLED_BYTES ((Size) 16 * 1024)
#define SAMPLE_BYTES ((Size) 32 * 1024)
#define DICTIONARY_BYTES 4096

/* Each piece costs its readers microseconds, which fewer bytes or a smaller gain cannot repay. */
#define MIN_BYTES 128
#define MIN_SAVED_SHARE 6

#define PAUSE_CHUNKS 7

/* What a piece adds to its bytes at most, and what a column adds to its pieces. */
#define PIECE_OVERHEAD (2 * sizeof(uint32))
#define COLUMN_OVERHEAD 24

/* A column's sample, and then its dictionary. */
typedef struct Training
{
	uint8 *bytes;
	Size size;
	bool done;
	Packer *packer; /* NULL if the sample would not do */
	uint8 number;	/* from 1, once a chunk has used it */
} Training;

/* A column's pieces, plain and packed. */
typedef struct Pieces
{
	uint32 values_each;
	uint32 count;
	Size packed_bytes;
	uint64 plain_sizes[CHUNK_MAX_ROWS];
	uint64 ends[CHUNK_MAX_ROWS];
	uint8 *plain; /* each starts aligned */
	uint8 *packed;
} Pieces;

static Compressor compressor;

static void
free_packers(void *arg)
{
	const PieceWriter *writer = arg;

	for (int i = 0; i < writer->ntrainings; i++)
		compress_free_packer(writer->trainings[i]->packer);
}

PieceWriter *
piece_writer_create(StripeCompression compression)
{
	PieceWriter *writer = palloc0(sizeof(PieceWriter));

	writer->compression = compression;
	writer->callback = (MemoryContextCallback){.func = free_packers, .arg = writer};
	MemoryContextRegisterResetCallback(CurrentMemoryContext, &writer->callback);
	return writer;
}

void
piece_writer_reset(PieceWriter *writer)
{
	free_packers(writer);
	while (writer->ntrainings > 0)
		pfree(writer->trainings[--writer->ntrainings]);
	if (writer->dictionaries != NULL)
		pfree(writer->dictionaries);
	writer->dictionaries = NULL;
	writer->dictionaries_bytes = 0;
	writer->used = 0;
	writer->memory = 0;
}

/* The dictionary takes the place of the sample. */
static void
finish_training(PieceWriter *writer, Training *training)
{
	uint8 dictionary[DICTIONARY_BYTES];

	training->size =
		compress_train(training->bytes, training->size, dictionary, sizeof(dictionary));
	memcpy(training->bytes, dictionary, training->size);
	training->done = true;
	if (training->size > 0)
		training->packer = compress_make_packer(training->bytes, training->size);
	if (training->packer != NULL)
		writer->memory += compress_packer_memory(training->packer);
}

static void
train(PieceWriter *writer, PieceHistory *history, const uint8 *buffer, const Cell *values,
	  uint32 count)
{
	Training *training = history->training;

	if (training == NULL)
	{
		if (writer->ntrainings == MAX_DICTIONARIES)
			return;
		training =
			MemoryContextAlloc(GetMemoryChunkContext(writer), sizeof(Training) + SAMPLE_BYTES);
		*training = (Training){.bytes = (uint8 *) (training + 1)};
		history->training = writer->trainings[writer->ntrainings++] = training;
		writer->memory += SAMPLE_BYTES;
	}
	for (uint32 i = 0; i < count && !training->done; i++)
	{
		Size length = Min(CELL_LENGTH(values[i]), SAMPLE_BYTES - training->size);

		memcpy(training->bytes + training->size, buffer + CELL_OFFSET(values[i]), length);
		training->size += length;
		if (training->size == SAMPLE_BYTES)
		{
			finish_training(writer, training);
			history->pause = 0;
		}
	}
}

/* Only a dictionary that is of use goes into the stripe. */
static uint8
number_of(PieceWriter *writer, Training *training)
{
	Size bytes = writer->dictionaries_bytes + sizeof(uint16) + training->size;

	if (training->number != 0)
		return training->number;
	writer->dictionaries = writer->dictionaries == NULL ?
							   MemoryContextAlloc(GetMemoryChunkContext(writer), bytes) :
							   repalloc(writer->dictionaries, bytes);
	memcpy(chunk_put_word(writer->dictionaries + writer->dictionaries_bytes, training->size),
		   training->bytes, training->size);
	writer->dictionaries_bytes = bytes;
	writer->memory += training->size;
	return training->number = ++writer->used;
}

static void
lay_out(Pieces *pieces, ColumnKind kind, const uint8 *buffer, const Cell *values, uint32 count)
{
	uint8 *start = pieces->plain;

	pieces->count = 0;
	for (uint32 first = 0; first < count; first += pieces->values_each)
	{
		uint8 *out = start;

		for (uint32 i = first; i < Min(first + pieces->values_each, count); i++)
			out =
				chunk_put_value(out, kind, buffer + CELL_OFFSET(values[i]), CELL_LENGTH(values[i]));
		pieces->plain_sizes[pieces->count++] = out - start;
		start += CHUNK_ALIGN(out - start);
	}
}

/* Returns false if they do not fit into the room. */
static bool
pack(Pieces *pieces, StripeCompression compression, const Packer *packer, Size room)
{
	const uint8 *plain = pieces->plain;
	Size end = 0;

	for (uint32 i = 0; i < pieces->count; i++)
	{
		Size size = pieces->plain_sizes[i];
		uint8 *out = pieces->packed + end;
		size_t packed = 0;

		if ((packer != NULL ?
				 compress_pack_by(&compressor, packer, plain, size, out, room - end, &packed) :
				 compress_pack(&compressor, (CompressMethod) compression, plain, size, out,
							   room - end, &packed)) != COMPRESS_OK)
			return false;
		pieces->ends[i] = end += packed;
		plain += CHUNK_ALIGN(size);
	}
	pieces->packed_bytes = end;
	return true;
}

uint8 *
pieces_write(PieceWriter *writer, PieceHistory *history, ColumnKind kind, const uint8 *buffer,
			 const Cell *values, uint32 count, Size bytes, Size rival, uint8 *out)
{
	Size room = rival - rival / MIN_SAVED_SHARE;
	const Packer *packer;
	Size overhead;
	Pieces pieces;

	if (writer->compression == STRIPE_COMPRESSION_NONE || rival < MIN_BYTES)
		return NULL;
	if (writer->compression == STRIPE_COMPRESSION_ZSTD && history->seen_bytes >= UNSAMPLED_BYTES)
		train(writer, history, buffer, values, count);
	history->seen_bytes += bytes;
	if (history->pause > 0)
	{
		history->pause--;
		return NULL;
	}

	packer = history->training != NULL ? history->training->packer : NULL;
	pieces.count = Max(bytes / (packer != NULL ? PIECE_BYTES_WITH_DICTIONARY : PIECE_BYTES), 1);
	pieces.values_each = (count + pieces.count - 1) / pieces.count;
	pieces.packed = palloc(CHUNK_ALIGN(room) + bytes + (Size) count * 2 * CHUNK_ALIGN(1));
	pieces.plain = pieces.packed + CHUNK_ALIGN(room);
	lay_out(&pieces, kind, buffer, values, count);
	overhead = COLUMN_OVERHEAD + pieces.count * PIECE_OVERHEAD;
	if (room > overhead && pack(&pieces, writer->compression, packer, room - overhead))
	{
		*out++ = packer != NULL ? number_of(writer, history->training) : 0;
		out = chunk_put_word(out, pieces.values_each);
		out = run_pack(out, pieces.plain_sizes, pieces.count);
		out = run_pack(out, pieces.ends, pieces.count);
		memcpy(out, pieces.packed, pieces.packed_bytes);
		out += pieces.packed_bytes;
	}
	else
	{
		history->pause = PAUSE_CHUNKS;
		out = NULL;
	}
	pfree(pieces.packed);
	return out;
}
