/*
 * image.h
 *		An SCFMBF that describes itself: a header, followed by the table.
 *
 * This is the stored form of the SQL type.  docs/format.md gives the bytes.
 */
#ifndef DPICS_FILTER_IMAGE_H
#define DPICS_FILTER_IMAGE_H

#include "filter/scfmbf.h"

#define IMAGE_VERSION 1
#define IMAGE_HEADER_BYTES 40
#define IMAGE_MAX_BYTES (IMAGE_HEADER_BYTES + SCFMBF_MAX_TABLE_BYTES)

/* What the items are.  The meaning is the caller's, but all zeros is "none yet". */
typedef struct ImageFamily
{
	uint32_t kind; /* below 256 */
	uint32_t detail;
} ImageFamily;

typedef struct ImageHeader
{
	ScfmbfShape shape;
	ImageFamily family;
	uint64_t seed;	   /* for filter_hash() */
	uint64_t capacity; /* the number of items it was made for */
	uint64_t items;	   /* inserts less deletes, at most INT64_MAX */
} ImageHeader;

typedef enum ImageResult
{
	IMAGE_OK = 0,
	IMAGE_NO_HEADER,
	IMAGE_NEWER_VERSION,
	IMAGE_TOO_LARGE,
	IMAGE_BAD_HEADER,
	IMAGE_WRONG_LENGTH,
	IMAGE_BAD_BUCKET,
	IMAGE_WRONG_COUNT
} ImageResult;

extern void image_write_header(const ImageHeader *header, uint8_t *image);

/*
 * Decode and check the header of an image of "length" bytes.  This reads no
 * byte past the header, so the rest need not be there yet.
 */
extern ImageResult image_read_header(ImageHeader *header, const uint8_t *image, size_t length);

/* The validator: image_read_header(), and then all of the table. */
extern ImageResult image_validate(ImageHeader *header, const uint8_t *image, size_t length);

#endif /* DPICS_FILTER_IMAGE_H */
