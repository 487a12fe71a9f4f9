/*
 * parameters.c
 *		False positives against f, b and r, in the papers' table of 140 slots.
 *
 * Each filter is offered the papers' 1000 items, and stops at its first refusal.
 */
#include <stdlib.h>
#include <string.h>

#include "evaluate.h"

#define SLOTS 140
#define OFFERED 1000

/* Go on with new filters until there are this many of them, and of false positives. */
#define LEAST_FILTERS 100
#define LEAST_HITS 1000
#define PROBES_A_FILTER 2000

static void
measure(int f, int b, int r)
{
	/* The number of buckets must be even. */
	int buckets = (SLOTS + 2 * b - 1) / (2 * b) * 2;
	double m = (double) SLOTS / b;
	ScfmbfShape shape;
	uint8_t *table;
	double filters = 0;
	double items = 0;
	double hits = 0;

	require(scfmbf_shape(&shape, (uint64_t) buckets, f, b, r) == SCFMBF_SHAPE_OK, "no such shape");
	table = allocate(shape.bytes);
	while (filters < LEAST_FILTERS || hits < LEAST_HITS)
	{
		memset(table, 0, shape.bytes);
		for (int i = 0; i < OFFERED && scfmbf_insert(&shape, table, next_random()); i++)
			items++;
		for (int i = 0; i < PROBES_A_FILTER; i++)
			hits += scfmbf_contains(&shape, table, next_random());
		filters++;
	}
	printf("%d %d %d %.1f %.3f %.3g %.3g %.3g %.3g %.3g\n", f, b, r, items / filters,
		   items / filters / buckets / b, hits / filters / PROBES_A_FILTER, equation_4(f, r),
		   equation_6(f, b), equation_7(f, b, m, OFFERED), equation_9(f, b, r, m, OFFERED));
	free(table);
}

void
evaluate_parameters(void)
{
	printf("f b r items load measured eq4 eq6 eq7 eq9\n");
	for (int f = 5; f <= 16; f++)
	{
		for (int b = SCFMBF_MIN_BUCKET_SIZE; b <= SCFMBF_MAX_BUCKET_SIZE; b++)
		{
			for (int r = 0; r <= 8; r++)
			{
				/* The papers' settings, with one of the three parameters set free. */
				if ((f == 7 || f == 14) + (b == 2 || b == 4) + (r == 0 || r == 3 || r == 5) >= 2)
					measure(f, b, r);
			}
		}
	}
}
