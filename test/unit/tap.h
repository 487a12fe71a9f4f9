/*
 * tap.h
 *		TAP output and seeded random numbers for the unit tests.
 *
 * A test calls tap_ok() for each assertion and returns tap_done() from main().
 */
#ifndef DPICS_TEST_TAP_H
#define DPICS_TEST_TAP_H

#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static int tap_count;
static int tap_failures;

static inline __attribute__((format(printf, 2, 3))) bool
tap_ok(bool passed, const char *format, ...)
{
	va_list args;

	tap_failures += !passed;
	printf("%sok %d - ", passed ? "" : "not ", ++tap_count);
	va_start(args, format);
	vprintf(format, args);
	va_end(args);
	printf("\n");
	return passed;
}

/* Prints the plan, and returns the program's exit status. */
static inline int
tap_done(void)
{
	printf("1..%d\n", tap_count);
	return tap_failures == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* Ends the test at once: what follows would make no sense. */
static inline __attribute__((noreturn)) void
tap_bail(const char *reason)
{
	printf("Bail out! %s\n", reason);
	exit(EXIT_FAILURE);
}

/* Zeroed memory of exactly this size, so that a sanitizer sees any overrun. */
static inline void *
tap_alloc(size_t size)
{
	void *memory = calloc(size > 0 ? size : 1, 1);

	if (memory == NULL)
		tap_bail("out of memory");
	return memory;
}

/* SplitMix64.  Any value of *state is a good seed. */
static inline uint64_t
tap_random(uint64_t *state)
{
	uint64_t value = *state += UINT64_C(0x9E3779B97F4A7C15);

	value = (value ^ value >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
	value = (value ^ value >> 27) * UINT64_C(0x94D049BB133111EB);
	return value ^ value >> 31;
}

/* A number in [0, bound), or 0 if there is none. */
static inline uint64_t
tap_random_below(uint64_t *state, uint64_t bound)
{
	return bound == 0 ? 0 : tap_random(state) % bound;
}

static inline void
tap_random_bytes(uint64_t *state, void *buffer, size_t size)
{
	for (size_t i = 0; i < size; i++)
		((uint8_t *) buffer)[i] = (uint8_t) tap_random(state);
}

#endif /* DPICS_TEST_TAP_H */
