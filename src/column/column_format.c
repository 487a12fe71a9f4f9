/*
 * column_format.c
 *		The parts of the format that are not inline.
 */
#include "postgres.h"

#include "column/column_format.h"

void
chunk_malformed(void)
{
	ereport(ERROR,
			(errcode(ERRCODE_DATA_CORRUPTED), errmsg("chunk of a dpics table is malformed")));
	pg_unreachable();
}

uint8 *
chunk_put_number(uint8 *out, uint64 number)
{
	uint64 rest = (number << 1) ^ (0 - (number >> 63));

	for (; rest >= 0x80; rest >>= 7)
		*out++ = (uint8) (rest | 0x80);
	*out++ = (uint8) rest;
	return out;
}
