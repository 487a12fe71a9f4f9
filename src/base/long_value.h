/*
 * long_value.h
 *		Going through a long varlena without a copy of it.
 */
#ifndef DPICS_BASE_LONG_VALUE_H
#define DPICS_BASE_LONG_VALUE_H

#include "access/detoast.h"

/* Writers take values in pieces from this size on. */
#define LONG_VALUE_BYTES ((uint32) 256 * 1024)

/* Is it that long as it is stored, either inline or behind a TOAST pointer? */
static inline bool
value_is_long(Datum datum)
{
	const char *value = DatumGetPointer(datum);

	if (VARATT_IS_4B(value))
		return VARSIZE(value) >= LONG_VALUE_BYTES;
	return VARATT_IS_EXTERNAL_ONDISK(value) && toast_datum_size(datum) >= LONG_VALUE_BYTES;
}

/* Write the VARHDRSZ bytes with which it starts inline, at any alignment.  Returns its size. */
extern uint32 long_value_header(Datum datum, void *header);

/* Returns false to stop. */
typedef bool (*PieceTaker)(const uint8 *bytes, uint32 length, void *arg);

/* Hand over the bytes after that header; they stay compressed if they are.  False if stopped. */
extern bool long_value_give(Datum datum, PieceTaker taker, void *arg);

#endif /* DPICS_BASE_LONG_VALUE_H */
