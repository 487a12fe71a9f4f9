/*
 * fuzz_filter.c
 *		Whatever the validator accepts must be safe to use, and stay valid.
 *
 * Random bytes are seldom a filter.  So the input is tried as it is, and also
 * as a recipe: a shape, a load, and edits to the filter that these give.
 */
#include <stdlib.h>
#include <string.h>

#include "filter/image.h"

#define RECIPE_BYTES 5
#define EDIT_BYTES 3
#define NEW_ITEMS 4

static void
require(bool condition)
{
	if (!condition)
		abort();
}

static void
exercise(const uint8_t *image, size_t length)
{
	ImageHeader header;
	const ScfmbfShape *shape = &header.shape;
	const uint8_t *original;
	uint8_t again[IMAGE_HEADER_BYTES];
	ScfmbfStats stats;
	uint8_t *table;
	double fpp;

	if (image_validate(&header, image, length) != IMAGE_OK)
		return;
	original = image + IMAGE_HEADER_BYTES;
	image_write_header(&header, again);
	require(memcmp(again, image, sizeof(again)) == 0);
	fpp = scfmbf_estimate_fpp(shape, original);
	require(fpp >= 0 && fpp <= 1);

	table = malloc(shape->bytes);
	require(table != NULL);
	memcpy(table, original, shape->bytes);
	for (uint64_t key = 0; key < NEW_ITEMS; key++)
	{
		uint64_t hash = filter_hash_u64(key, header.seed);

		scfmbf_delete(shape, table, ~hash);
		if (scfmbf_insert(shape, table, hash))
			require(scfmbf_contains(shape, table, hash));
	}
	scfmbf_union(shape, table, original, NULL);
	require(scfmbf_check(shape, table, &stats));
	free(table);
}

static void
follow_recipe(const uint8_t *data, size_t size)
{
	ImageHeader header = {.family = {1, 0}, .capacity = 1};
	uint8_t *image;
	size_t length;

	if (size < RECIPE_BYTES || scfmbf_shape(&header.shape, 2 + (data[0] & 6), 4 + data[1] % 29,
											2 + data[2] % 7, data[3] % 8 - 1) != SCFMBF_SHAPE_OK)
		return;
	length = IMAGE_HEADER_BYTES + header.shape.bytes;
	image = calloc(length, 1);
	require(image != NULL);
	for (uint64_t key = 0; key < data[4] / 8U; key++)
		header.items +=
			scfmbf_insert(&header.shape, image + IMAGE_HEADER_BYTES, filter_hash_u64(key, data[0]));
	image_write_header(&header, image);
	require(image_validate(&header, image, length) == IMAGE_OK);

	for (size_t at = RECIPE_BYTES; at + EDIT_BYTES <= size; at += EDIT_BYTES)
		image[(size_t) (data[at] | data[at + 1] << 8) % length] ^= data[at + 2];
	exercise(image, length);
	free(image);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	exercise(data, size);
	follow_recipe(data, size);
	return 0;
}
