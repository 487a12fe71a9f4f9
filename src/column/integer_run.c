/*
 * integer_run.c
 *		Runs of integers in few bits, of which any one is found in a step.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "column/integer_run.h"

/* Within a range of so many bits, no difference from a line through the integers overflows. */
#define MAX_SHAPED_WIDTH 61

static uint32
width_of(uint64 range)
{
	uint32 width = range == 0 ? 0 : pg_leftmost_one_pos64(range) + 1;

	return width > RUN_MAX_ODD_WIDTH ? 64 : width;
}

/* The greatest common divisor of the steps, such as a second in timestamps.  Not all are 0. */
static uint64
common_step(const uint64 *integers, uint32 count)
{
	uint64 divisor = 0;

	for (uint32 i = 1; i < count && divisor != 1; i++)
	{
		int64 signed_step = (int64) (integers[i] - integers[i - 1]);
		uint64 step = signed_step < 0 ? -signed_step : signed_step;

		while (step != 0 && step != divisor)
		{
			uint64 rest = divisor % step;

			divisor = step;
			step = rest;
		}
	}
	return divisor;
}

/* Follow the line from the first integer to the last, if that leaves narrower fields. */
static void
try_slope(IntegerRun *plan, const uint64 *integers, uint32 count)
{
	int64 factor = (int64) plan->factor;
	int64 slope =
		(int64) (integers[count - 1] - integers[0]) / factor / (int64) (count - 1) * factor;
	uint64 line = integers[0];
	int64 least = 0;
	int64 most = 0;
	uint32 width;

	if (slope == 0)
		return;
	for (uint32 i = 0; i < count; i++, line += slope)
	{
		least = Min(least, (int64) (integers[i] - line));
		most = Max(most, (int64) (integers[i] - line));
	}
	width = width_of((uint64) (most - least) / plan->factor);
	if (width < plan->width)
		*plan = (IntegerRun){
			.base = integers[0] + least, .slope = slope, .factor = factor, .width = width};
}

IntegerRun
run_plan(const uint64 *integers, uint32 count)
{
	int64 least = (int64) integers[0];
	int64 most = least;
	IntegerRun plan = {.factor = 1};
	uint64 range;

	for (uint32 i = 1; i < count; i++)
	{
		least = Min(least, (int64) integers[i]);
		most = Max(most, (int64) integers[i]);
	}
	range = (uint64) most - (uint64) least;
	plan.base = least;
	plan.width = width_of(range);
	if (range > 1 && range >> MAX_SHAPED_WIDTH == 0)
	{
		plan.factor = common_step(integers, count);
		plan.width = width_of(range / plan.factor);
		try_slope(&plan, integers, count);
	}
	if (plan.width == 0)
		plan.factor = 1;
	return plan;
}

uint8 *
run_write(uint8 *out, const IntegerRun *plan, const uint64 *integers, uint32 count)
{
	uint32 width = plan->width;
	uint64 factor = plan->factor;
	uint64 slope = plan->slope;
	uint64 line = plan->base;
	uint64 pending = 0;
	uint32 held = 0;

	*out++ = Min(width, RUN_WIDTH_MASK) | (slope != 0 ? RUN_HAS_SLOPE : 0) |
			 (factor != 1 ? RUN_HAS_FACTOR : 0);
	out = chunk_put_number(out, plan->base);
	if (slope != 0)
		out = chunk_put_number(out, slope);
	if (factor != 1)
		out = chunk_put_number(out, factor);

	/* A field never passes the word's end: only narrow ones start within a byte. */
	for (uint32 i = 0; i < count && width > 0; i++, line += slope)
	{
		uint64 field = integers[i] - line;

		if (factor > 1)
			field /= factor;
		pending |= field << held;
		held += width;
		bits_store64(out, pending);
		out += held / 8;
		pending = width == 64 ? 0 : pending >> (held & 56);
		held %= 8;
	}
	return out + (held > 0);
}

uint8 *
run_pack(uint8 *out, const uint64 *integers, uint32 count)
{
	IntegerRun plan = run_plan(integers, count);

	return run_write(out, &plan, integers, count);
}

/* Eight fields end on a byte, so with a constant width all their shifts are constants. */
static pg_attribute_always_inline uint32
unpack_by_eights(const uint8 *fields, uint64 base, uint32 count, int64 *integers, uint32 width)
{
	uint64 mask = (UINT64CONST(1) << width) - 1;
	uint32 done;

	for (done = 0; done + 8 <= count; done += 8, fields += width)
	{
#pragma GCC unroll 8
		for (uint32 i = 0; i < 8; i++)
			integers[done + i] =
				(int64) (base + (bits_load64(fields + i * width / 8) >> (i * width % 8) & mask));
	}
	return done;
}

#define CASE_OF_WIDTH(width)                                                                       \
	case width:                                                                                    \
		return unpack_by_eights(run->fields, run->base, count, integers, width)

#define CASES_OF_WIDTHS(width)                                                                     \
	CASE_OF_WIDTH((width) + 1);                                                                    \
	CASE_OF_WIDTH((width) + 2);                                                                    \
	CASE_OF_WIDTH((width) + 3);                                                                    \
	CASE_OF_WIDTH((width) + 4)

/* For a run without slope and factor.  Returns how many it has done. */
static uint32
unpack_narrow(const IntegerRun *run, uint32 count, int64 *integers)
{
	switch (run->width)
	{
		CASES_OF_WIDTHS(0);
		CASES_OF_WIDTHS(4);
		CASES_OF_WIDTHS(8);
		CASES_OF_WIDTHS(12);
		CASES_OF_WIDTHS(16);
		CASES_OF_WIDTHS(20);
		default:
			return 0;
	}
}

void
run_unpack(const IntegerRun *run, uint32 count, int64 *integers)
{
	IntegerRun local = *run; /* the stores cannot change a copy */
	uint32 done = local.slope == 0 && local.factor == 1 ? unpack_narrow(run, count, integers) : 0;

	for (; done < count && local.width == 0; done++)
		integers[done] = (int64) (local.base + local.slope * done);
	for (; done < count; done++)
		integers[done] = (int64) run_get(&local, done);
}
