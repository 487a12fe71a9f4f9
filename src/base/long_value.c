/*
 * long_value.c
 *		Going through a long varlena without a copy of it.
 */
#include "postgres.h"

#include "access/table.h"
#include "access/tableam.h"

#include "base/long_value.h"

#define PIECE_BYTES ((uint32) 128 * 1024)

static void
set_size(struct varlena *value, uint32 bytes, bool compressed)
{
	if (compressed)
		SET_VARSIZE_COMPRESSED(value, bytes);
	else
		SET_VARSIZE(value, bytes);
}

uint32
long_value_header(Datum datum, void *header)
{
	const char *value = DatumGetPointer(datum);
	struct varatt_external external;
	varattrib_4b made;

	if (!VARATT_IS_EXTERNAL(value))
	{
		memcpy(header, value, VARHDRSZ);
		return VARSIZE(value);
	}
	VARATT_EXTERNAL_GET_POINTER(external, value);
	set_size((struct varlena *) &made, VARHDRSZ + VARATT_EXTERNAL_GET_EXTSIZE(external),
			 VARATT_EXTERNAL_IS_COMPRESSED(external));
	memcpy(header, &made, VARHDRSZ);
	return VARSIZE(&made);
}

/* detoast_attr_slice() would decompress. */
static bool
give_external(struct varatt_external external, PieceTaker taker, void *arg)
{
	Relation rel = table_open(external.va_toastrelid, AccessShareLock);
	uint32 size = VARATT_EXTERNAL_GET_EXTSIZE(external);
	struct varlena *piece = palloc(VARHDRSZ + PIECE_BYTES);
	bool more = true;

	for (uint32 done = 0; more && done < size; done += PIECE_BYTES)
	{
		uint32 length = Min(PIECE_BYTES, size - done);

		set_size(piece, VARHDRSZ + length, VARATT_EXTERNAL_IS_COMPRESSED(external));
		table_relation_fetch_toast_slice(rel, external.va_valueid, (int32) size, (int32) done,
										 (int32) length, piece);
		more = taker((const uint8 *) VARDATA(piece), length, arg);
	}
	pfree(piece);
	table_close(rel, AccessShareLock);
	return more;
}

bool
long_value_give(Datum datum, PieceTaker taker, void *arg)
{
	const char *value = DatumGetPointer(datum);
	struct varatt_external external;

	if (!VARATT_IS_EXTERNAL(value))
		return taker((const uint8 *) VARDATA(value), VARSIZE(value) - VARHDRSZ, arg);
	VARATT_EXTERNAL_GET_POINTER(external, value);
	return give_external(external, taker, arg);
}
