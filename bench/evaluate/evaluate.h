/*
 * evaluate.h
 *		The experiments behind docs/evaluation.md.
 *
 * Each prints a table with a line of column names.  All randomness is seeded,
 * so every run gives the same tables.
 */
#ifndef DPICS_EVALUATE_H
#define DPICS_EVALUATE_H

#include <stdio.h>

#include "filter/scfmbf.h"

/* main.c */
extern void require(bool condition, const char *what);
extern void *allocate(size_t size);
extern uint64_t next_random(void);
extern bool fill_random(void *unused, void *buffer, size_t size);

/* equations.c: under the numbers of the DPICS paper. */
extern double equation_4(int f, int r);
extern double equation_6(int f, int b);
extern double equation_7(int f, int b, double m, double n);
extern double equation_9(int f, int b, int r, double m, double n);
extern double equation_10(int k, double bits, double n);

/* The experiments. */
extern void evaluate_parameters(void);
extern void evaluate_load(void);
extern void evaluate_losses(void);
extern void evaluate_pair_bloom(void);
extern void evaluate_pair_scfmbf(void);
extern void evaluate_detection(void);
extern void evaluate_confidence(void);

#endif /* DPICS_EVALUATE_H */
