/*
 * hashlist.c
 *		Collect hashes, and build the smallest filter that holds them.
 *
 * The filter is built from the sorted list, so its bytes do not depend on the
 * order of the rows or on how workers divided them.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "type/hashlist.h"

/* A worker sends its list as one bytea, which must stay below 1 GB. */
#define MAX_HASHES 100000000

#define FIRST_ROOM 4

/* Shorter lists are not worth thinning, and are cheap to build more than once. */
#define SHORT_LIST 1024

/* The slots that the copies of one item can fill. */
#define PAIR_SLOTS ((size_t) 2 * SCFMBF_DEFAULT_BUCKET_SIZE)

/*
 * So many copies of an item fill its slots and saturate the counter of one of
 * its buckets, which counts to 16.  More could change no answer.
 */
#define MAX_COPIES (PAIR_SLOTS + (size_t) 2 * 16)

#define RADIX_BITS 8
#define RADIX (1 << RADIX_BITS)
#define INSERTION_SORT_LIMIT 48

static void
insertion_sort(uint64 *hashes, size_t count)
{
	for (size_t i = 1; i < count; i++)
	{
		uint64 hash = hashes[i];
		size_t at = i;

		for (; at > 0 && hashes[at - 1] > hash; at--)
			hashes[at] = hashes[at - 1];
		hashes[at] = hash;
	}
}

/* In place, by the digit at "shift" and those below.  Even hashes make even bins. */
static void
radix_sort(uint64 *hashes, size_t count, int shift)
{
	uint32 next[RADIX];
	uint32 end[RADIX];
	uint32 start = 0;

	if (count <= INSERTION_SORT_LIMIT)
	{
		insertion_sort(hashes, count);
		return;
	}
	CHECK_FOR_INTERRUPTS();
	memset(end, 0, sizeof(end));
	for (size_t i = 0; i < count; i++)
		end[(hashes[i] >> shift) % RADIX]++;
	for (int bin = 0; bin < RADIX; bin++)
	{
		next[bin] = start;
		start = end[bin] += start;
	}

	start = 0;
	for (int bin = 0; bin < RADIX; bin++)
	{
		/* Each swap puts one hash in its bin; those of one sweep are independent. */
		while (next[bin] < end[bin])
		{
			for (uint32 i = next[bin]; i < end[bin]; i++)
			{
				uint64 hash = hashes[i];
				uint32 to = next[(hash >> shift) % RADIX]++;

				hashes[i] = hashes[to];
				hashes[to] = hash;
			}
		}
		if (shift > 0)
			radix_sort(hashes + start, end[bin] - start, shift - RADIX_BITS);
		start = end[bin];
	}
}

/* Sort, and drop the copies that make no difference. */
static void
thin_out(HashList *list)
{
	size_t kept = 0;

	radix_sort(list->hashes, list->count, 64 - RADIX_BITS);
	for (size_t i = 0; i < list->count; i++)
	{
		if (kept < MAX_COPIES || list->hashes[kept - MAX_COPIES] != list->hashes[i])
			list->hashes[kept++] = list->hashes[i];
	}
	list->count = kept;
}

static void
make_room(HashList *list, MemoryContext context)
{
	size_t room = Min(Max(2 * list->room, FIRST_ROOM), MAX_HASHES);

	if (list->count >= SHORT_LIST)
		thin_out(list);
	if (list->count < list->room / 2)
		return;
	if (room == list->room && list->count > room - room / 16)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("too many items for a filter that sizes itself"),
				errdetail("The limit is %d.", MAX_HASHES), errhint("Give scfmbf_agg a capacity."));
	list->hashes = list->hashes == NULL ? MemoryContextAlloc(context, room * sizeof(uint64)) :
										  repalloc(list->hashes, room * sizeof(uint64));
	list->room = room;
}

void
hashlist_add(HashList *list, uint64 hash, MemoryContext context)
{
	if (list->count == list->room)
		make_room(list, context);
	list->hashes[list->count++] = hash;
}

void
hashlist_clear(HashList *list)
{
	if (list->hashes != NULL)
		pfree(list->hashes);
	*list = (HashList){0};
}

/* The length of a sorted list, counting no hash more than "copies" times. */
static size_t
count_up_to(const HashList *list, size_t copies)
{
	size_t count = 0;

	for (size_t i = 0; i < list->count; i++)
		count += i < copies || list->hashes[i - copies] != list->hashes[i];
	return count;
}

/* The shape guarantees the rate, unless repeated items have made buckets merge. */
static bool
meets_rate(const Filter *filter, double fpp)
{
	ScfmbfStats stats;

	return scfmbf_check(&filter->header.shape, filter->table, &stats) &&
		   (stats.merged_buckets == 0 ||
			scfmbf_estimate_fpp(&filter->header.shape, filter->table) <= fpp * SCFMBF_FPP_AIM);
}

/* A flat filter with the list's items, and the family and count of "header". */
struct varlena *
hashlist_build(HashList *list, const ImageHeader *header, double fpp)
{
	ImageHeader sized = *header;
	size_t slots;

	thin_out(list);
	slots = count_up_to(list, PAIR_SLOTS);
	sized.capacity = list->count < SHORT_LIST ? count_up_to(list, 1) : slots;
	for (;;)
	{
		struct varlena *value;
		Filter flat;

		shape_report(scfmbf_shape_for_fpp(&sized.shape, sized.capacity, fpp,
										  SCFMBF_DEFAULT_BUCKET_SIZE, SCFMBF_UNLIMITED));
		value = filter_make_flat(&sized, NULL, &flat);
		filter_place(&flat, list->hashes, list->count);
		if (meets_rate(&flat, fpp))
			return value;
		pfree(value);
		sized.capacity = Max(slots, sized.capacity + sized.capacity / 4 + 1);
	}
}
