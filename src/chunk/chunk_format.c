/*
 * chunk_format.c
 *		The error for bytes that do not follow the format.
 */
#include "postgres.h"

#include "chunk/chunk_format.h"

void
chunk_malformed(void)
{
	ereport(ERROR,
			(errcode(ERRCODE_DATA_CORRUPTED), errmsg("chunk of a dpics table is malformed")));
	pg_unreachable();
}
