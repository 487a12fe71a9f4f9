/*
 * value.h
 *		Values of the type scfmbf, flat and expanded.
 *
 * A flat value is a varlena that holds an image.  Every way into the database
 * validates it, so whoever reads one checks only its header.
 */
#ifndef DPICS_TYPE_VALUE_H
#define DPICS_TYPE_VALUE_H

#include "type/item.h"

/* A filter in memory.  Who owns the table depends on where it came from. */
typedef struct Filter
{
	ImageHeader header;
	uint8 *table;
} Filter;

/* value.c */
extern void image_report(ImageResult result, int sqlstate);
extern void shape_report(ScfmbfShapeResult result);
extern void check_fpp(double fpp);
extern void check_capacity(int64 capacity);
extern struct varlena *filter_make_flat(const ImageHeader *header, const uint8 *table,
										Filter *flat);
extern void filter_admit(ImageHeader *header, ImageFamily family, uint64 items);
extern void filter_place(Filter *filter, const uint64 *hashes, size_t count);
extern void filter_unite(Filter *filter, const Filter *other);

/* expanded.c */
extern const Filter *expanded_open(Datum value);
extern void filter_open(Datum value, Filter *filter);
extern Datum expanded_change(Datum value, const Filter *filter, ImageFamily family,
							 const uint64 *hashes, size_t count, bool deleting);

/* How many items to handle between two checks for interrupts. */
#define FILTER_BATCH 4096

#endif /* DPICS_TYPE_VALUE_H */
