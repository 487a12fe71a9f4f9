/*
 * zones.c
 *		The bounds of the columns in each zone, which is a run of chunks, and in the whole stripe.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "chunk/zones.h"

/* A zone ends once its chunks take so many times the room of its bounds. */
#define BYTES_FOR_BOUNDS 256

/* Rows that pack very well would make it long, so with this many a smaller multiple will do. */
#define LONG_ZONE_ROWS 8192
#define BYTES_FOR_LONG_BOUNDS 8

struct ZoneWriter
{
	int columns;
	uint32 rows; /* of the stripe so far */

	/* The zones that have ended, as they are stored. */
	uint32 ended_rows;
	uint32 ended_bytes;
	uint32 count;
	uint32 room;
	uint8 *ended;

	Bounds *of_ended;
	Bounds open[FLEXIBLE_ARRAY_MEMBER];
};

static Size
zone_size(int columns)
{
	return sizeof(uint32) + columns * STORED_BOUNDS_BYTES;
}

ZoneWriter *
zone_writer_create(int columns)
{
	ZoneWriter *writer = palloc0(offsetof(ZoneWriter, open) + 2 * sizeof(Bounds) * columns);

	writer->columns = columns;
	writer->of_ended = writer->open + columns;
	return writer;
}

void
zone_writer_reset(ZoneWriter *writer)
{
	writer->rows = writer->ended_rows = writer->ended_bytes = writer->count = 0;
	memset(writer->open, 0, 2 * sizeof(Bounds) * writer->columns);
}

void
zone_writer_reserve(ZoneWriter *writer)
{
	uint32 room = 2 * writer->count + 2;
	Size bytes = room * zone_size(writer->columns);

	if (writer->count + 2 <= writer->room)
		return;
	writer->ended = writer->ended == NULL ?
						MemoryContextAlloc(GetMemoryChunkContext(writer), bytes) :
						repalloc(writer->ended, bytes);
	writer->room = room;
}

void
zone_writer_add(ZoneWriter *writer, int column, const Cells *cells)
{
	if (column < writer->columns)
		bounds_add_cells(&writer->open[column], cells);
}

/* Write the open zone, or with "all" it and those before it as one. */
static void
store_zone(const ZoneWriter *writer, bool all, uint8 *out)
{
	memcpy(out, &writer->rows, sizeof(uint32));
	for (int i = 0; i < writer->columns; i++)
	{
		Bounds bounds = writer->open[i];

		if (all)
			bounds_add(&bounds, &writer->of_ended[i]);
		bounds_store(&bounds, out + zone_size(i));
	}
}

void
zone_writer_end_chunk(ZoneWriter *writer, uint32 rows, uint32 bytes)
{
	Size size = zone_size(writer->columns);
	Size times =
		rows - writer->ended_rows >= LONG_ZONE_ROWS ? BYTES_FOR_LONG_BOUNDS : BYTES_FOR_BOUNDS;

	writer->rows = rows;
	if (bytes - writer->ended_bytes < times * size)
		return;
	store_zone(writer, false, writer->ended + writer->count++ * size);
	for (int i = 0; i < writer->columns; i++)
		bounds_add(&writer->of_ended[i], &writer->open[i]);
	memset(writer->open, 0, writer->columns * sizeof(Bounds));
	writer->ended_rows = rows;
	writer->ended_bytes = bytes;
}

Size
zone_writer_size(const ZoneWriter *writer, Extra extra)
{
	uint32 count = extra == EXTRA_BOUNDS ? 1 : writer->count + (writer->rows > writer->ended_rows);

	return extra == EXTRA_ZONES && count < 2 ? 0 :
											   sizeof(uint16) + count * zone_size(writer->columns);
}

void
zone_writer_store(const ZoneWriter *writer, Extra extra, uint8 *out)
{
	Size ended = writer->count * zone_size(writer->columns);

	if (zone_writer_size(writer, extra) == 0)
		return;
	out = chunk_put_word(out, writer->columns);
	if (extra == EXTRA_BOUNDS)
	{
		store_zone(writer, true, out);
		return;
	}
	memcpy(out, writer->ended, ended);
	if (writer->rows > writer->ended_rows)
		store_zone(writer, false, out + ended);
}

Zones
zones_open(const uint8 *extra, uint32 bytes)
{
	ChunkCursor cursor = {extra, extra + bytes};
	Zones zones = {0};

	if (bytes == 0)
		return zones;
	zones.columns = chunk_take_word(&cursor);
	zones.count = (cursor.end - cursor.next) / zone_size(zones.columns);
	zones.bytes = cursor.next;
	return zones;
}

uint32
zone_end(const Zones *zones, uint32 zone)
{
	uint32 end;

	memcpy(&end, zones->bytes + zone * zone_size(zones->columns), sizeof(end));
	return end;
}

Bounds
zone_bounds(const Zones *zones, uint32 zone, int column)
{
	Assert(zone < zones->count && column < zones->columns);
	return bounds_load(zones->bytes + zone * zone_size(zones->columns) + zone_size(column));
}
