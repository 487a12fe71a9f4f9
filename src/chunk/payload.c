/*
 * payload.c
 *		Gathering rows into the chunks of a stripe's payload.
 *
 * Rows wait as cells until there are enough for a chunk.  Each step first
 * writes beyond what the payload counts as its own, and raises the counts when
 * nothing can fail any more.  That is how an error leaves the payload as it was.
 *
 * A reader of one row pays for each block that its chunk touches.  So a chunk gets as many
 * rows as should fill the rest of its block, going by how well the last one packed.
 *
 * A row with a long value does not wait.  Only that value's header is staged, and
 * the rest goes from where the caller has it through the compressor into the payload.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "catalog/pg_type_d.h"
#include "port/pg_bitutils.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "base/base.h"
#include "chunk/chunk.h"
#include "chunk/chunk_builder.h"
#include "chunk/chunk_format.h"
#include "chunk/chunk_write.h"
#include "chunk/zones.h"
#include "column/column.h"
#include "stripe/stripe.h"

/* A row is large with so many bytes of values, or with LONE_VALUE_BYTES in one. */
#define LONE_COLUMN_BYTES 128

/* A chunk has at least so many bytes of values, lest its columns' headers outweigh them. */
#define MIN_CHUNK_BYTES 2048
#define MIN_COLUMN_BYTES 384
#define MAX_CHUNK_BYTES ((Size) 64 * 1024)

/* A chunk aims to end so far before its block does, and is padded if it comes within the second. */
#define BLOCK_MARGIN_BYTES 160
#define MAX_PADDING_BYTES 512

#define FIRST_RATIO 0.5

StaticAssertDecl(LONG_VALUE_BYTES >= MaxTupleAttributeNumber * LONE_COLUMN_BYTES,
				 "a row with a long value gets a chunk to itself");

/* What a row adds to the waiting ones. */
typedef struct RowSize
{
	Size value_bytes;
	Size buffer_bytes;
	Size heap_bytes;
	Size unstaged_bytes; /* of its long values */
	bool has_large_value;
} RowSize;

static uint8
align_log2(char attalign)
{
	return pg_leftmost_one_pos32(att_align_nominal(1, attalign));
}

/* How many bytes of values should the next chunk have? */
static Size
choose_target(const Builder *builder)
{
	Size least =
		Max(MIN_CHUNK_BYTES, Min((Size) builder->ncolumns * MIN_COLUMN_BYTES, 4 * MAX_CHUNK_BYTES));
	double room = STRIPE_BODY_BYTES - builder->payload.bytes % STRIPE_BODY_BYTES -
				  (double) BLOCK_MARGIN_BYTES;

	while (room < (double) least * builder->ratio)
		room += STRIPE_BODY_BYTES;
	return (Size) Min(room / builder->ratio, (double) Max(least, MAX_CHUNK_BYTES));
}

Payload *
payload_create(TupleDesc desc, StripeCompression compression, bool with_xmins)
{
	Size size = offsetof(Builder, columns) + (desc->natts + with_xmins) * sizeof(Column);
	Builder *builder = palloc0(size);

	builder->payload.memory = size;
	builder->compression = compression;
	builder->pieces = piece_writer_create(compression);
	builder->zones = zone_writer_create(desc->natts);
	builder->lone_bytes = Max(LONE_VALUE_BYTES, desc->natts * LONE_COLUMN_BYTES);
	builder->ratio = FIRST_RATIO;
	builder->with_xmins = with_xmins;
	builder->ncolumns = desc->natts + with_xmins;
	builder->target_bytes = choose_target(builder);
	if (with_xmins)
		builder->columns[desc->natts].kind =
			(ColumnKind){sizeof(TransactionId), true, align_log2(TYPALIGN_INT)};
	for (int i = 0; i < desc->natts; i++)
	{
		Form_pg_attribute attribute = TupleDescAttr(desc, i);
		Column *column = &builder->columns[i];

		column->kind.length = attribute->attlen;
		column->kind.by_value = attribute->attbyval;
		column->kind.align_log2 = align_log2(attribute->attalign);
		column->dropped = attribute->attisdropped;
		column->is_numeric = !column->dropped && attribute->attlen == -1 &&
							 getBaseType(attribute->atttypid) == NUMERICOID;
		column->packable = attribute->attstorage != TYPSTORAGE_PLAIN;
	}
	return &builder->payload;
}

static void
replace_data(Payload *payload, uint8 *data, Size size)
{
	payload->memory += size - payload->data_size;
	payload->data = data;
	payload->data_size = size;
}

static bool
is_lone(const Builder *builder, const RowSize *size)
{
	return size->value_bytes >= builder->lone_bytes || size->has_large_value;
}

/* Write a chunk where the stripe has so many bytes, and return its size. */
static uint32
write_chunk(Builder *builder, const ChunkRows *part, uint32 position)
{
	Size offset = position - builder->payload.spilled;
	Size before = builder->pieces->memory;
	uint32 bytes;
	uint32 rest;

	if (part->rows == 1)
		return framed_write(builder, part, offset);
	bytes = packed_write(builder, part, offset);
	builder->payload.memory += builder->pieces->memory - before;
	builder->ratio = (double) bytes / (double) Max(part->value_bytes, 1);
	rest = (STRIPE_BODY_BYTES - (position + bytes) % STRIPE_BODY_BYTES) % STRIPE_BODY_BYTES;
	if (rest > MAX_PADDING_BYTES)
		return bytes;
	memset(builder_reserve(builder, offset + bytes + rest) + offset + bytes, 0, rest);
	return bytes + rest;
}

/* Make a chunk that has been written the payload's own.  Cannot fail. */
static void
count_chunk(Builder *builder, const ChunkRows *part, uint32 bytes)
{
	Payload *payload = &builder->payload;

	payload->chunks[payload->nchunks++] = (StripeChunkSize){.rows = part->rows, .bytes = bytes};
	payload->bytes += bytes;
	for (int i = 0; i < builder->ncolumns; i++)
	{
		Cells cells = builder_cells(builder, part, i);

		zone_writer_add(builder->zones, i, &cells);
	}
	zone_writer_end_chunk(builder->zones,
						  payload->rows - builder->waiting_rows + part->first + part->rows,
						  payload->bytes);
}

/*
 * Make chunks of the waiting rows, and of the row staged after them if "last"
 * is given.  A large row gets a chunk to itself, which spares the readers of
 * its neighbors.
 */
static void
write_waiting_rows(Builder *builder, const RowSize *last, const Datum *last_values)
{
	Payload *payload = &builder->payload;
	ChunkRows parts[2] = {{.rows = builder->waiting_rows, .value_bytes = builder->waiting_bytes},
						  {.first = builder->waiting_rows}};
	uint32 sizes[lengthof(parts)];
	uint32 bytes = payload->bytes;
	Size used;

	if (last != NULL)
	{
		ChunkRows *part = &parts[is_lone(builder, last)];

		part->rows++;
		part->value_bytes += last->value_bytes;
		part->unstaged_bytes = last->unstaged_bytes;
		part->values = last->unstaged_bytes > 0 ? last_values : NULL;
	}

	payload->chunks =
		builder_grow(builder, payload->chunks, &builder->chunks_size,
					 (payload->nchunks + lengthof(parts) + EXTRAS) * sizeof(StripeChunkSize));
	zone_writer_reserve(builder->zones);
	for (size_t i = 0; i < lengthof(parts); i++)
	{
		sizes[i] = parts[i].rows > 0 ? write_chunk(builder, &parts[i], bytes) : 0;
		bytes += sizes[i];
	}

	/* A huge row needed room for its staged bytes, which a load would keep in each partition. */
	used = bytes - payload->spilled + CHUNK_SLACK;
	if (parts[1].value_bytes - parts[1].unstaged_bytes >= LONG_VALUE_BYTES &&
		used < payload->data_size / 2)
		replace_data(payload, repalloc(payload->data, used), used);

	for (size_t i = 0; i < lengthof(parts); i++)
	{
		if (parts[i].rows > 0)
			count_chunk(builder, &parts[i], sizes[i]);
	}
	builder->target_bytes = choose_target(builder);
	builder->waiting_rows = 0;
	builder->waiting_bytes = 0;
	builder->buffer_used = 0;
	if (parts[1].rows > 0 && builder->buffer_size > 4 * builder->lone_bytes)
	{
		pfree(builder->buffer);
		payload->memory -= builder->buffer_size;
		builder->buffer = NULL;
		builder->buffer_size = 0;
	}
}

static inline void
check_row_size(Size bytes)
{
	if (unlikely(bytes > ROW_MAX_BYTES))
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("row is too big for a dpics table"),
						errdetail("Its values take more than %zu bytes.", ROW_MAX_BYTES),
						errhint("Divide the largest values among several rows.")));
}

/* Append room for a value to the buffer, and set its cell. */
static inline uint8 *
stage_bytes(Builder *builder, Size length, Cell *cell, RowSize *size)
{
	Size offset = builder->buffer_used + size->buffer_bytes;

	check_row_size(size->value_bytes + length);
	builder->buffer =
		builder_grow(builder, builder->buffer, &builder->buffer_size, offset + length);
	*cell = CELL_OF_BYTES(offset, length);
	size->has_large_value |= length >= LONE_VALUE_BYTES;
	size->buffer_bytes += length;
	size->value_bytes += length;
	return builder->buffer + offset;
}

/* The size goes by value, so that the caller can keep it in registers. */
static pg_noinline RowSize
stage_long_value(Builder *builder, Datum datum, Cell *cell, RowSize size)
{
	Size rest = long_value_header(datum, stage_bytes(builder, VARHDRSZ, cell, &size)) - VARHDRSZ;

	check_row_size(size.value_bytes + rest);
	size.value_bytes += rest;
	size.unstaged_bytes += rest;
	return size;
}

/* A value that is compressed already stays so.  Returns whether it has a short header. */
static inline bool
stage_varlena(Builder *builder, const Column *column, Datum datum, Cell *cell, RowSize *size)
{
	struct varlena *given = (struct varlena *) DatumGetPointer(datum);
	struct varlena *value = VARATT_IS_EXTERNAL(given) ? detoast_external_attr(given) : given;
	uint8 *staged;

	if (column->packable && VARATT_CAN_MAKE_SHORT(value))
	{
		Size length = VARATT_CONVERTED_SHORT_SIZE(value);

		staged = stage_bytes(builder, length, cell, size);
		SET_VARSIZE_SHORT(staged, length);
		copy_few_bytes(staged + VARHDRSZ_SHORT, VARDATA(value), length - VARHDRSZ_SHORT);
	}
	else
	{
		Size length = VARSIZE_ANY(value);

		staged = stage_bytes(builder, length, cell, size);
		memcpy(staged, value, length);
	}
	if (value != given)
		pfree(value);
	return VARATT_IS_SHORT(staged);
}

/* Refuse a row that is too big before its values are fetched. */
static pg_noinline void
check_external_row(const Builder *builder, const Datum *values, const bool *isnull)
{
	Size bytes = 0;

	for (int i = 0; i < builder->ncolumns; i++)
	{
		if (builder->columns[i].kind.length == -1 && !isnull[i] && !builder->columns[i].dropped &&
			VARATT_IS_EXTERNAL_ONDISK(DatumGetPointer(values[i])))
			check_row_size(bytes += toast_datum_size(values[i]));
	}
}

/* Put a row after the waiting ones, without counting it among them. */
static RowSize
stage_row(Builder *builder, const Datum *values, const bool *isnull, TransactionId xmin)
{
	int ncolumns = builder->ncolumns;
	Size first = (Size) builder->waiting_rows * ncolumns;
	Size header = SizeofHeapTupleHeader;
	Size heap_bytes = 0;
	RowSize size = {0};
	bool checked = false;

	builder->cells = builder_grow(builder, builder->cells, &builder->cells_size,
								  (first + ncolumns) * sizeof(Cell));
	builder->isnull =
		builder_grow(builder, builder->isnull, &builder->isnull_size, first + ncolumns);

	if (builder->with_xmins)
	{
		ncolumns--;
		builder->cells[first + ncolumns] =
			datum_as_integer(TransactionIdGetDatum(xmin), sizeof(xmin));
		builder->isnull[first + ncolumns] = false;
		size.value_bytes = sizeof(xmin);
	}
	for (int i = 0; i < ncolumns; i++)
	{
		const Column *column = &builder->columns[i];
		Cell *cell = &builder->cells[first + i];
		bool null = isnull[i] || column->dropped;
		Size before = size.value_bytes;
		Size align = (Size) 1 << column->kind.align_log2;

		builder->isnull[first + i] = null;
		if (null)
		{
			/* A null counts as a byte, since it takes memory while it waits. */
			*cell = 0;
			size.value_bytes++;
			header = SizeofHeapTupleHeader + BITMAPLEN(ncolumns);
			continue;
		}

		if (column->kind.by_value)
		{
			*cell = datum_as_integer(values[i], column->kind.length);
			size.value_bytes += column->kind.length;
		}
		else if (column->kind.length == -1)
		{
			if (unlikely(VARATT_IS_EXTERNAL(DatumGetPointer(values[i]))) && !checked)
			{
				check_external_row(builder, values, isnull);
				checked = true;
			}
			if (unlikely(value_is_long(values[i])))
				size = stage_long_value(builder, values[i], cell, size);
			else if (stage_varlena(builder, column, values[i], cell, &size))
				align = 1;
		}
		else
		{
			const char *value = DatumGetPointer(values[i]);
			Size length = column->kind.length > 0 ? (Size) column->kind.length : strlen(value) + 1;

			memcpy(stage_bytes(builder, length, cell, &size), value, length);
		}
		heap_bytes = TYPEALIGN(align, heap_bytes) + size.value_bytes - before;
	}
	size.heap_bytes = sizeof(ItemIdData) + MAXALIGN(header) + MAXALIGN(heap_bytes);
	return size;
}

void
payload_add_row(Payload *payload, const Datum *values, const bool *isnull, TransactionId xmin)
{
	Builder *builder = (Builder *) payload;
	RowSize size = stage_row(builder, values, isnull, xmin);

	/* The chunk ends if another such row would not fit. */
	if (builder->waiting_rows + 1 == CHUNK_MAX_ROWS || is_lone(builder, &size) ||
		builder->waiting_bytes + 2 * size.value_bytes > builder->target_bytes)
	{
		RowSize last = size;

		write_waiting_rows(builder, &last, values);
	}
	else
	{
		builder->waiting_rows++;
		builder->waiting_bytes += size.value_bytes;
		builder->buffer_used += size.buffer_bytes;
	}
	payload->rows++;
	payload->logical_bytes += size.heap_bytes;
}

bool
payload_spill(Payload *payload)
{
	Builder *builder = (Builder *) payload;

	if (payload->bytes > payload->spilled)
	{
		if (builder->spill == NULL)
			builder->spill = spill_create(GetMemoryChunkContext(builder));
		if (!spill_append(builder->spill, payload->data, payload->bytes - payload->spilled))
			return false;
		payload->spilled = payload->bytes;
	}
	if (payload->data != NULL)
		pfree(payload->data);
	replace_data(payload, NULL, 0);
	return true;
}

/* Bring all chunks into the data, with room for so many bytes more. */
static void
gather_data(Builder *builder, Size more)
{
	Payload *payload = &builder->payload;
	Size size = payload->bytes + more + CHUNK_SLACK;
	uint8 *data;

	if (payload->spilled == 0)
	{
		if (size > payload->data_size)
			replace_data(payload, repalloc(payload->data, size), size);
		return;
	}
	data = MemoryContextAlloc(GetMemoryChunkContext(builder), size);
	spill_read(builder->spill, data);
	if (payload->data != NULL)
	{
		memcpy(data + payload->spilled, payload->data, payload->bytes - payload->spilled);
		pfree(payload->data);
	}
	replace_data(payload, data, size);
	payload->spilled = 0;
	spill_empty(builder->spill);
}

void
payload_finish(Payload *payload, StripeInfo *info)
{
	Builder *builder = (Builder *) payload;
	const PieceWriter *pieces = builder->pieces;
	uint32 sizes[EXTRAS];
	Size more = 0;

	write_waiting_rows(builder, NULL, NULL);
	for (Extra extra = 0; extra < EXTRAS; extra++)
	{
		sizes[extra] = extra == EXTRA_DICTIONARIES ? pieces->dictionaries_bytes :
													 zone_writer_size(builder->zones, extra);
		more += sizes[extra];
	}
	gather_data(builder, more);

	info->version = STRIPE_FORMAT_VERSION;
	info->rows = payload->rows;
	info->chunks = payload->nchunks;
	info->payload_bytes = payload->bytes;
	for (int extra = EXTRAS - 1; extra >= 0; extra--)
	{
		uint8 *out = payload->data + info->payload_bytes;

		if (extra != EXTRA_DICTIONARIES)
			zone_writer_store(builder->zones, extra, out);
		else if (sizes[extra] > 0)
			memcpy(out, pieces->dictionaries, sizes[extra]);
		payload->chunks[info->chunks++] = (StripeChunkSize){.bytes = sizes[extra]};
		info->payload_bytes += sizes[extra];
	}
}

void
payload_empty(Payload *payload)
{
	Builder *builder = (Builder *) payload;

	Assert(builder->waiting_rows == 0 && payload->spilled == 0);
	payload->rows = 0;
	payload->logical_bytes = 0;
	payload->nchunks = 0;
	payload->bytes = 0;
	for (int i = 0; i < builder->ncolumns; i++)
	{
		builder->columns[i].dense = false;
		builder->columns[i].history = (PieceHistory){0};
	}
	payload->memory -= builder->pieces->memory;
	piece_writer_reset(builder->pieces);
	zone_writer_reset(builder->zones);
	builder->target_bytes = choose_target(builder);
	if (payload->data_size > 2 * FULL_DATA_BYTES)
	{
		pfree(payload->data);
		replace_data(payload, NULL, 0);
	}
}

void
payload_expect(Payload *payload, Size bytes)
{
	if (bytes > 0)
		builder_reserve((Builder *) payload, Min(bytes, FULL_DATA_BYTES));
}
