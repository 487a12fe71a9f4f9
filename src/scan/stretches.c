/*
 * stretches.c
 *		The groups of row numbers that are in use, numbered without the gaps.
 *
 * A sample of a few rows must not begin with a look at every group.  So a stretch
 * bridges short gaps, and grows by steps in proportion to its length.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "scan/stretches.h"

#define SHORT_GAP 16
#define STEPS_TO_DOUBLE 8

typedef struct Stretch
{
	BlockNumber first;
	BlockNumber end;
	BlockNumber rank; /* of the first */
} Stretch;

struct Stretches
{
	BlockNumber groups; /* in all of them */
	Size count;
	Stretch items[FLEXIBLE_ARRAY_MEMBER];
};

static Size
bytes_for(Size items)
{
	return offsetof(Stretches, items) + items * sizeof(Stretch);
}

Stretches *
stretches_find(Resolver *resolver, BlockNumber groups)
{
	Size room = 16;
	Stretches *stretches = MemoryContextAllocZero(resolver->home, bytes_for(room));
	BlockNumber next = resolve_next_group(resolver, 0, true);

	while (next < groups)
	{
		Stretch stretch = {.first = next, .rank = stretches->groups};

		do
		{
			CHECK_FOR_INTERRUPTS();
			stretch.end = next + Min((next - stretch.first) / STEPS_TO_DOUBLE + 1, groups - next);
			next = resolve_next_group(resolver, stretch.end, true);
		} while (next < groups && next - stretch.end <= SHORT_GAP);

		if (stretches->count == room)
		{
			room *= 2;
			stretches = repalloc_huge(stretches, bytes_for(room));
		}
		stretches->items[stretches->count++] = stretch;
		stretches->groups += stretch.end - stretch.first;
	}
	return stretches;
}

BlockNumber
stretches_count(const Stretches *stretches)
{
	return stretches->groups;
}

static int
compare_group(const void *key, const void *item)
{
	BlockNumber group = *(const BlockNumber *) key;
	const Stretch *stretch = item;

	return group < stretch->first ? -1 : group >= stretch->end;
}

bool
stretches_have(const Stretches *stretches, BlockNumber group)
{
	return bsearch(&group, stretches->items, stretches->count, sizeof(Stretch), compare_group) !=
		   NULL;
}

static int
compare_rank(const void *key, const void *item)
{
	BlockNumber rank = *(const BlockNumber *) key;
	const Stretch *stretch = item;

	return rank < stretch->rank ? -1 : rank - stretch->rank >= stretch->end - stretch->first;
}

BlockNumber
stretches_group(const Stretches *stretches, BlockNumber rank)
{
	const Stretch *stretch =
		bsearch(&rank, stretches->items, stretches->count, sizeof(Stretch), compare_rank);

	Assert(stretch != NULL);
	return stretch->first + (rank - stretch->rank);
}
