/*
 * chunk_builder.c
 *		Making room in a payload's arrays, and taking rows from them.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "chunk/chunk_builder.h"

/* Past this size, the data grows to a full stripe's in one step, and so leaves no large holes. */
#define LAST_SMALL_DATA_BYTES (STRIPE_FULL_BYTES / 4)

void *
builder_enlarge(Builder *builder, void *array, Size *size, Size needed)
{
	Size new_size = Max(needed, Min(*size + *size / 2, MaxAllocSize));

	if (array == NULL)
		array = MemoryContextAlloc(GetMemoryChunkContext(builder), new_size);
	else
		array = repalloc(array, new_size);
	builder->payload.memory += new_size - *size;
	*size = new_size;
	return array;
}

uint8 *
builder_reserve(Builder *builder, Size needed)
{
	Payload *payload = &builder->payload;

	if (payload->spilled + needed > STRIPE_MAX_PAYLOAD_BYTES)
		elog(ERROR, "too many bytes for one stripe");
	if (needed > LAST_SMALL_DATA_BYTES && needed > payload->data_size)
		needed = Max(needed, FULL_DATA_BYTES);
	payload->data = builder_grow(builder, payload->data, &payload->data_size, needed);
	return payload->data;
}

ChunkHeader
builder_header(const Builder *builder, uint16 version)
{
	return (ChunkHeader){.version = version,
						 .columns = builder->with_xmins ?
										(builder->ncolumns - 1) | CHUNK_HAS_XMINS :
										builder->ncolumns};
}

Cells
builder_cells(const Builder *builder, const ChunkRows *part, int column)
{
	Size first = (Size) part->first * builder->ncolumns + column;

	return (Cells){.kind = builder->columns[column].kind,
				   .is_numeric = builder->columns[column].is_numeric,
				   .rows = part->rows,
				   .stride = builder->ncolumns,
				   .cells = builder->cells + first,
				   .isnull = builder->isnull + first,
				   .buffer = builder->buffer};
}
