/*
 * zones.h
 *		The bounds of the columns in each zone, which is a run of chunks, and in the whole stripe.
 */
#ifndef DPICS_CHUNK_ZONES_H
#define DPICS_CHUNK_ZONES_H

#include "chunk/chunk_format.h"
#include "column/column.h"

typedef struct ZoneWriter ZoneWriter;

/* It lives in the current memory context. */
extern ZoneWriter *zone_writer_create(int columns);
extern void zone_writer_reset(ZoneWriter *writer);

/* Make room, so that the next two chunks can be added without fail. */
extern void zone_writer_reserve(ZoneWriter *writer);

/* Add each column of a chunk, and then end it at so many rows and bytes of the stripe. */
extern void zone_writer_add(ZoneWriter *writer, int column, const Cells *cells);
extern void zone_writer_end_chunk(ZoneWriter *writer, uint32 rows, uint32 bytes);

/* The size of EXTRA_BOUNDS or EXTRA_ZONES, and writing it.  More chunks may follow. */
extern Size zone_writer_size(const ZoneWriter *writer, Extra extra);
extern void zone_writer_store(const ZoneWriter *writer, Extra extra, uint8 *out);

/* Either of those, as it is stored.  A stripe with one zone has only the first. */
typedef struct Zones
{
	int columns;
	uint32 count;
	const uint8 *bytes;
} Zones;

extern Zones zones_open(const uint8 *extra, uint32 bytes);

/* The ordinal after the zone's last. */
extern uint32 zone_end(const Zones *zones, uint32 zone);
extern Bounds zone_bounds(const Zones *zones, uint32 zone, int column);

#endif /* DPICS_CHUNK_ZONES_H */
