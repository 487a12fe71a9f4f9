/*
 * bounds.c
 *		The least and greatest values of a column, by which a scan skips rows.
 */
#include "postgres.h"

#include "port/pg_bswap.h"

#include "chunk/bounds.h"

uint64
bytes_prefix(const void *bytes, Size length)
{
	uint64 prefix = 0;

	if (length >= sizeof(prefix))
	{
		memcpy(&prefix, bytes, sizeof(prefix));
		return pg_ntoh64(prefix);
	}
	for (Size i = 0; i < length; i++)
		prefix |= (uint64) ((const uint8 *) bytes)[i] << (56 - 8 * i);
	return prefix;
}
