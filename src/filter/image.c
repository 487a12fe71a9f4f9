/*
 * image.c
 *		The header of a self-describing SCFMBF, and the validator.
 */
#include "filter/image.h"

#include "filter/bits.h"

#define MAGIC ('S' | 'F' << 8)

/* Offsets of the header's fields. */
enum
{
	AT_MAGIC = 0,
	AT_VERSION = 2,
	AT_FINGERPRINT_BITS = 3,
	AT_BUCKET_SIZE = 4,
	AT_FAMILY_KIND = 5,
	AT_MAX_MERGES = 6,
	AT_BUCKETS = 8,
	AT_FAMILY_DETAIL = 12,
	AT_SEED = 16,
	AT_CAPACITY = 24,
	AT_ITEMS = 32
};

void
image_write_header(const ImageHeader *header, uint8_t *image)
{
	bits_store(image + AT_MAGIC, 2, MAGIC);
	image[AT_VERSION] = IMAGE_VERSION;
	image[AT_FINGERPRINT_BITS] = (uint8_t) header->shape.fingerprint_bits;
	image[AT_BUCKET_SIZE] = (uint8_t) header->shape.bucket_size;
	image[AT_FAMILY_KIND] = (uint8_t) header->family.kind;
	bits_store(image + AT_MAX_MERGES, 2, (uint16_t) header->shape.max_merges);
	bits_store(image + AT_BUCKETS, 4, header->shape.buckets);
	bits_store(image + AT_FAMILY_DETAIL, 4, header->family.detail);
	bits_store64(image + AT_SEED, header->seed);
	bits_store64(image + AT_CAPACITY, header->capacity);
	bits_store64(image + AT_ITEMS, header->items);
}

ImageResult
image_read_header(ImageHeader *header, const uint8_t *image, size_t length)
{
	ScfmbfShape *shape = &header->shape;

	if (length > IMAGE_MAX_BYTES)
		return IMAGE_TOO_LARGE;
	if (length <= AT_VERSION || bits_load(image + AT_MAGIC, 2) != MAGIC)
		return IMAGE_NO_HEADER;
	if (image[AT_VERSION] > IMAGE_VERSION)
		return IMAGE_NEWER_VERSION;
	if (length < IMAGE_HEADER_BYTES || image[AT_VERSION] != IMAGE_VERSION)
		return IMAGE_NO_HEADER;

	if (scfmbf_shape(shape, bits_load(image + AT_BUCKETS, 4), image[AT_FINGERPRINT_BITS],
					 image[AT_BUCKET_SIZE],
					 (int16_t) bits_load(image + AT_MAX_MERGES, 2)) != SCFMBF_SHAPE_OK)
		return IMAGE_BAD_HEADER;
	if (length != IMAGE_HEADER_BYTES + shape->bytes)
		return IMAGE_WRONG_LENGTH;

	header->family.kind = image[AT_FAMILY_KIND];
	header->family.detail = (uint32_t) bits_load(image + AT_FAMILY_DETAIL, 4);
	header->seed = bits_load64(image + AT_SEED);
	header->capacity = bits_load64(image + AT_CAPACITY);
	header->items = bits_load64(image + AT_ITEMS);
	if (header->capacity < 1 || header->capacity > (uint64_t) shape->buckets * shape->bucket_size ||
		header->items > INT64_MAX ||
		(header->family.kind == 0 && (header->family.detail != 0 || header->items != 0)))
		return IMAGE_BAD_HEADER;
	return IMAGE_OK;
}

ImageResult
image_validate(ImageHeader *header, const uint8_t *image, size_t length)
{
	ImageResult result = image_read_header(header, image, length);
	ScfmbfStats stats;
	uint64_t held;

	if (result != IMAGE_OK)
		return result;
	if (!scfmbf_check(&header->shape, image + IMAGE_HEADER_BYTES, &stats))
		return IMAGE_BAD_BUCKET;

	/*
	 * A merged bucket may still count items that were deleted, and a
	 * saturated one has stopped counting inserts.
	 */
	held = stats.exact + stats.merged_members;
	if ((header->items > held && stats.saturated_buckets == 0) || (header->items == 0 && held > 0))
		return IMAGE_WRONG_COUNT;
	return IMAGE_OK;
}
