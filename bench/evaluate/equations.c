/*
 * equations.c
 *		What the papers compute.
 *
 * f is the fingerprint's width, b the bucket size, r the merges a bucket, m the
 * number of buckets, n that of items, and k that of a Bloom filter's hashes.
 */
#include <math.h>

#include "evaluate.h"

/* The papers average over fingerprints with 1 to this many ones. */
#define MOST_ONES 7

double
equation_4(int f, int r)
{
	double sum = 0;

	for (int z = 1; z <= MOST_ONES; z++)
		sum += pow(1 - pow(1 - 1.0 / f, r), z);
	return sum / MOST_ONES;
}

double
equation_6(int f, int b)
{
	return 1 - pow(1 - ldexp(1, -f), 2 * b);
}

double
equation_7(int f, int b, double m, double n)
{
	double groups = 1;

	for (int i = 0; i < 2 * b + 1; i++)
		groups *= (n - i) / (i + 1);
	return groups * pow(ldexp(2 / m, -f), 2 * b);
}

double
equation_9(int f, int b, int r, double m, double n)
{
	return equation_7(f, b, m, n) * equation_4(f, r);
}

double
equation_10(int k, double bits, double n)
{
	return pow(1 - exp(-k * n / bits), k);
}
