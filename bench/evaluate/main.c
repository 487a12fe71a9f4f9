/*
 * main.c
 *		Run one experiment, named by the argument.
 */
#include <stdlib.h>
#include <string.h>

#include "evaluate.h"

static const struct
{
	const char *name;
	void (*run)(void);
} experiments[] = {
	{"parameters", evaluate_parameters},   {"load", evaluate_load},
	{"losses", evaluate_losses},		   {"pair-bloom", evaluate_pair_bloom},
	{"pair-scfmbf", evaluate_pair_scfmbf}, {"detection", evaluate_detection},
	{"confidence", evaluate_confidence},
};

void
require(bool condition, const char *what)
{
	if (condition)
		return;
	fprintf(stderr, "evaluate: %s\n", what);
	exit(EXIT_FAILURE);
}

void *
allocate(size_t size)
{
	void *memory = calloc(size, 1);

	require(memory != NULL, "out of memory");
	return memory;
}

/* Also the hash of an item that has not been seen before. */
uint64_t
next_random(void)
{
	static uint64_t counter;

	return filter_hash_u64(counter++, 0);
}

bool
fill_random(void *unused, void *buffer, size_t size)
{
	for (size_t done = 0; done < size; done += sizeof(uint64_t))
	{
		uint64_t word = next_random();

		memcpy((char *) buffer + done, &word,
			   size - done < sizeof(word) ? size - done : sizeof(word));
	}
	return true;
}

int
main(int argc, char **argv)
{
	for (size_t i = 0; argc == 2 && i < sizeof(experiments) / sizeof(experiments[0]); i++)
	{
		if (strcmp(argv[1], experiments[i].name) == 0)
		{
			experiments[i].run();
			return fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
		}
	}
	fprintf(stderr, "usage: evaluate EXPERIMENT\n");
	return EXIT_FAILURE;
}
