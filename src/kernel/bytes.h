/*
 * bytes.h
 *		The bytes of a value that is passed by reference.
 */
#ifndef DPICS_KERNEL_BYTES_H
#define DPICS_KERNEL_BYTES_H

#include "fmgr.h"

typedef struct Bytes
{
	const char *data; /* after any header */
	Size length;
	void *unpacked; /* for bytes_release() */
} Bytes;

/* "length" is the type's, and not that of a C string. */
static inline Bytes
bytes_of(Datum datum, int length)
{
	struct varlena *value = (struct varlena *) DatumGetPointer(datum);
	void *unpacked = NULL;

	if (length > 0)
		return (Bytes){(const char *) value, length, NULL};
	if (unlikely(VARATT_IS_COMPRESSED(value) || VARATT_IS_EXTERNAL(value)))
		unpacked = value = pg_detoast_datum_packed(value);
	return (Bytes){VARDATA_ANY(value), VARSIZE_ANY_EXHDR(value), unpacked};
}

static inline void
bytes_release(Bytes bytes)
{
	if (unlikely(bytes.unpacked != NULL))
		pfree(bytes.unpacked);
}

#endif /* DPICS_KERNEL_BYTES_H */
