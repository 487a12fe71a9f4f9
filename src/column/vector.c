/*
 * vector.c
 *		The vectors that need no column.
 */
#include "postgres.h"

#include "column/vector.h"

const bool vector_no_nulls[CHUNK_MAX_ROWS];

const Vector *
vector_of_nulls(void)
{
	static const int64 zeros[CHUNK_MAX_ROWS];
	static bool isnull[CHUNK_MAX_ROWS];
	static const Vector vector = {.form = VECTOR_DATUMS, .isnull = isnull, .values = zeros};

	if (!isnull[0])
		memset(isnull, true, sizeof(isnull));
	return &vector;
}
