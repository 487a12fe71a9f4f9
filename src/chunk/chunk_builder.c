/*
 * chunk_builder.c
 *		Making room in a payload's arrays.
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
