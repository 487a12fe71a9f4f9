/*
 * integer_run.h
 *		Runs of integers in few bits, of which any one is found in a step.
 *
 * Integer i is base + slope * i + factor * field i, and all arithmetic wraps around.  So a
 * constant or a serial number takes no bits at all, and any 64-bit values come back.
 */
#ifndef DPICS_COLUMN_INTEGER_RUN_H
#define DPICS_COLUMN_INTEGER_RUN_H

#include "column/column_format.h"
#include "filter/filter.h"

/* The first byte has these flags, and the width of the fields. */
#define RUN_HAS_SLOPE 0x80
#define RUN_HAS_FACTOR 0x40
#define RUN_WIDTH_MASK 0x3F

/* One load reaches a field of up to so many bits.  Wider ones get 64, stored as the mask. */
#define RUN_MAX_ODD_WIDTH 56

#define RUN_MAX_BYTES(count) (1 + 3 * NUMBER_MAX_BYTES + (Size) (count) * sizeof(uint64))

typedef struct IntegerRun
{
	uint64 base;
	uint64 slope;
	uint64 factor;
	uint64 mask;
	uint32 width;
	const uint8 *fields;
} IntegerRun;

/* The narrowest form for 1 to CHUNK_MAX_ROWS integers. */
extern IntegerRun run_plan(const uint64 *integers, uint32 count);

/* Returns the end of the run, and may write CHUNK_SLACK past it. */
extern uint8 *run_write(uint8 *out, const IntegerRun *plan, const uint64 *integers, uint32 count);

/* Both in one. */
extern uint8 *run_pack(uint8 *out, const uint64 *integers, uint32 count);

/* Reading its integers may go CHUNK_SLACK bytes past the cursor's end. */
static inline void
run_take(ChunkCursor *cursor, uint32 count, IntegerRun *run)
{
	uint8 first = *chunk_take(cursor, 1);
	uint32 width = first & RUN_WIDTH_MASK;

	run->base = chunk_take_number(cursor);
	run->slope = (first & RUN_HAS_SLOPE) ? chunk_take_number(cursor) : 0;
	run->factor = (first & RUN_HAS_FACTOR) ? chunk_take_number(cursor) : 1;
	run->mask = width > RUN_MAX_ODD_WIDTH ? PG_UINT64_MAX : (UINT64CONST(1) << width) - 1;
	run->width = width > RUN_MAX_ODD_WIDTH ? 64 : width;
	run->fields = chunk_take(cursor, (count * run->width + 7) / 8);
}

static inline uint64
run_get(const IntegerRun *run, uint32 index)
{
	uint32 bit = index * run->width;

	return run->base + run->slope * index +
		   run->factor * (bits_load64(run->fields + bit / 8) >> (bit % 8) & run->mask);
}

extern void run_unpack(const IntegerRun *run, uint32 count, int64 *integers);

#endif /* DPICS_COLUMN_INTEGER_RUN_H */
