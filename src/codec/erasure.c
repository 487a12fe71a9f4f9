/*
 * erasure.c
 *		A systematic Reed-Solomon code, by ISA-L.
 *
 * Each shard has a point of its own in GF(2^8).  Parity shard p weighs data shard
 * d by 1 / (point[p] + point[d]).  Every square part of such a Cauchy matrix is
 * regular, so any l shards yield the others, however wide the code is.
 */
#include "codec/erasure.h"

#include <limits.h>

#include <isa-l/erasure_code.h>

#define FIELD_SIZE 256

uint32_t
erasure_lowest_shards(uint32_t shards, int count)
{
	uint32_t rest = shards;

	for (int i = 0; i < count && rest != 0; i++)
		rest &= rest - 1;
	return shards & ~rest;
}

void
erasure_init(ErasureCode *code, int data_shards, int parity_shards, const uint8_t *seed)
{
	uint8_t unused[FIELD_SIZE];

	code->data_shards = data_shards;
	code->shards = data_shards + parity_shards;
	code->sources = 0;
	code->targets = 0;

	/* The start of a shuffle, so that the points differ whatever the seed is. */
	for (int i = 0; i < FIELD_SIZE; i++)
		unused[i] = (uint8_t) i;
	for (int i = 0; i < ERASURE_MAX_SHARDS; i++)
	{
		int pick = i + seed[i] % (FIELD_SIZE - i);

		code->points[i] = unused[pick];
		unused[pick] = unused[i];
	}
}

/* For each shard of the set, a row that gives it in terms of the data shards. */
static void
generator_rows(const ErasureCode *code, uint32_t shards, uint8_t *rows)
{
	for (; shards != 0; shards &= shards - 1)
	{
		int shard = __builtin_ctz(shards);

		for (int column = 0; column < code->data_shards; column++)
		{
			if (shard < code->data_shards)
				*rows++ = shard == column;
			else
				*rows++ = gf_inv(code->points[shard] ^ code->points[column]);
		}
	}
}

/* The targets' rows, times the inverse of the sources' rows. */
static bool
prepare_tables(ErasureCode *code, uint32_t sources, uint32_t targets)
{
	int width = code->data_shards;
	int height = __builtin_popcount(targets);
	uint8_t known[ERASURE_MAX_SHARDS * ERASURE_MAX_SHARDS];
	uint8_t inverse[ERASURE_MAX_SHARDS * ERASURE_MAX_SHARDS];
	uint8_t wanted[ERASURE_MAX_COEFFICIENTS] = {0};
	uint8_t product[ERASURE_MAX_COEFFICIENTS] = {0};

	generator_rows(code, sources, known);
	generator_rows(code, targets, wanted);
	if (gf_invert_matrix(known, inverse, width) != 0)
		return false;

	for (int row = 0; row < height; row++)
	{
		for (int k = 0; k < width; k++)
		{
			uint8_t factor = wanted[row * width + k];

			for (int column = 0; factor != 0 && column < width; column++)
				product[row * width + column] ^= gf_mul(factor, inverse[k * width + column]);
		}
	}
	ec_init_tables(width, height, product, code->tables);
	code->sources = sources;
	code->targets = targets;
	return true;
}

static int
select_blocks(uint8_t *const *blocks, uint32_t shards, uint8_t **selected)
{
	int count = 0;

	for (; shards != 0; shards &= shards - 1)
		selected[count++] = blocks[__builtin_ctz(shards)];
	return count;
}

bool
erasure_compute(ErasureCode *code, uint32_t sources, uint32_t targets, uint8_t *const *blocks,
				size_t size)
{
	uint8_t *inputs[ERASURE_MAX_SHARDS];
	uint8_t *outputs[ERASURE_MAX_SHARDS];
	int width = select_blocks(blocks, sources, inputs);
	int height = select_blocks(blocks, targets, outputs);

	if (width != code->data_shards || (sources & targets) != 0 || size > INT_MAX ||
		((sources | targets) & ~erasure_first_shards(code->shards)) != 0)
		return false;
	if (height == 0)
		return true;
	if ((sources != code->sources || targets != code->targets) &&
		!prepare_tables(code, sources, targets))
		return false;
	ec_encode_data((int) size, width, height, code->tables, inputs, outputs);
	return true;
}
