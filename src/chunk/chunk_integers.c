/*
 * chunk_integers.c
 *		Runs of integers, in as few bits as their range or their steps need.
 *
 * A run stores either the values or the steps between them, less the smallest,
 * in fields of one width.  A serial number or a constant thus takes no bits at
 * all.  All arithmetic wraps around, so that any 64-bit values come back.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "chunk/chunk_integers.h"
#include "filter/filter.h"

/* Seven bits a byte, the low ones first; the sign is the lowest bit. */
static uint8 *
put_number(uint8 *out, uint64 number)
{
	uint64 rest = (number << 1) ^ (0 - (number >> 63));

	for (; rest >= 0x80; rest >>= 7)
		*out++ = (uint8) (rest | 0x80);
	*out++ = (uint8) rest;
	return out;
}

static uint64
take_number(ChunkCursor *cursor)
{
	uint64 folded = 0;

	for (int shift = 0; shift < 64; shift += 7)
	{
		uint8 byte = *chunk_take(cursor, 1);

		folded |= (uint64) (byte & 0x7F) << shift;
		if (byte < 0x80)
			return (folded >> 1) ^ (0 - (folded & 1));
	}
	chunk_malformed();
}

static uint32
width_of_range(int64 least, int64 most)
{
	uint64 range = (uint64) most - (uint64) least;
	uint32 width = range == 0 ? 0 : pg_leftmost_one_pos64(range) + 1;

	return width > INTEGERS_MAX_ODD_WIDTH ? TYPEALIGN(8, width) : width;
}

static uint8 *
put_fields(uint8 *out, const uint64 *values, uint32 count, uint64 base, uint32 width)
{
	uint64 pending = 0;
	uint32 held = 0;

	if (width == 0)
		return out;

	/* A field never passes the word's end: only narrow ones start within a byte. */
	for (uint32 i = 0; i < count; i++)
	{
		pending |= (values[i] - base) << held;
		held += width;
		bits_store64(out, pending);
		out += held / 8;
		pending = width == 64 ? 0 : pending >> (held & 56);
		held %= 8;
	}
	return out + (held > 0);
}

uint8 *
integers_pack(uint8 *out, const uint64 *values, uint32 count)
{
	uint64 steps[CHUNK_MAX_ROWS];
	int64 least = (int64) values[0];
	int64 most = least;
	int64 least_step = PG_INT64_MAX;
	int64 most_step = PG_INT64_MIN;
	uint32 width;
	uint32 step_width;

	for (uint32 i = 1; i < count; i++)
	{
		int64 value = (int64) values[i];
		int64 step = (int64) (values[i] - values[i - 1]);

		steps[i - 1] = (uint64) step;
		least = Min(least, value);
		most = Max(most, value);
		least_step = Min(least_step, step);
		most_step = Max(most_step, step);
	}
	width = width_of_range(least, most);
	step_width = count > 1 ? width_of_range(least_step, most_step) : width;

	if (step_width < width)
	{
		*out++ = (uint8) (step_width | INTEGERS_DELTA);
		out = put_number(out, (uint64) least_step);
		out = put_number(out, values[0]);
		return put_fields(out, steps, count - 1, (uint64) least_step, step_width);
	}
	*out++ = (uint8) width;
	out = put_number(out, (uint64) least);
	return put_fields(out, values, count, (uint64) least, width);
}

static void
take_fields(ChunkCursor *cursor, uint64 *values, uint32 count, uint64 base, uint32 width)
{
	const uint8 *fields = chunk_take(cursor, (count * width + 7) / 8);
	uint64 mask = width == 64 ? PG_UINT64_MAX : (UINT64CONST(1) << width) - 1;

	if (width == 0)
	{
		for (uint32 i = 0; i < count; i++)
			values[i] = base;
		return;
	}
	for (uint32 i = 0, bit = 0; i < count; i++, bit += width)
		values[i] = base + ((bits_load64(fields + bit / 8) >> (bit % 8)) & mask);
}

void
integers_unpack(ChunkCursor *cursor, uint64 *values, uint32 count)
{
	uint8 first_byte = *chunk_take(cursor, 1);
	uint32 width = first_byte & ~INTEGERS_DELTA;
	uint64 base = take_number(cursor);

	if (width > 64)
		chunk_malformed();
	if (first_byte & INTEGERS_DELTA)
	{
		uint64 value = take_number(cursor);

		values[0] = value;
		take_fields(cursor, values + 1, count - 1, base, width);
		for (uint32 i = 1; i < count; i++)
		{
			value += values[i];
			values[i] = value;
		}
	}
	else
		take_fields(cursor, values, count, base, width);
}
