/*
 * packed_write.c
 *		Writing several rows as a packed chunk.
 */
#include "postgres.h"

#include "chunk/chunk_builder.h"
#include "chunk/chunk_format.h"
#include "chunk/chunk_write.h"
#include "column/column.h"

uint32
packed_write(Builder *builder, const ChunkRows *part, Size offset)
{
	Size most = sizeof(ChunkHeader) + part->value_bytes +
				builder->ncolumns * (sizeof(uint32) + COLUMN_MAX_OVERHEAD(part->rows)) +
				CHUNK_ALIGN(1) + CHUNK_SLACK;
	uint8 *start = builder_reserve(builder, offset + most) + offset;
	uint32 *offsets = (uint32 *) (start + sizeof(ChunkHeader));
	uint8 *out = (uint8 *) (offsets + builder->ncolumns);

	*(ChunkHeader *) start = builder_header(builder, CHUNK_PACKED);
	for (int i = 0; i < builder->ncolumns; i++)
	{
		Cells cells = builder_cells(builder, part, i);

		offsets[i] = out - start;
		out = column_write(&cells, builder->pieces, &builder->columns[i].history, out);
	}
	memset(out, 0, CHUNK_ALIGN(out - start) - (out - start));
	return CHUNK_ALIGN(out - start);
}
