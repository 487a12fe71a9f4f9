/*
 * test_filter.c
 *		The SCFMBF against an exact multiset, for every width and bucket size.
 */
#include <string.h>

#include "filter/image.h"
#include "tap.h"

#define KEYS 256
#define STEPS 1000

/* A filter, and how often each key is in it. */
typedef struct Model
{
	ScfmbfShape shape;
	uint8_t *table;
	uint64_t items;
	uint32_t copies[KEYS];
} Model;

static uint64_t random_state = 1;
static uint64_t hashes[KEYS];

/* What the runs came across, to show that they reached every case. */
static struct
{
	uint64_t refusals;
	uint64_t refused_unions;
	uint64_t unions;
	uint64_t merged;
	uint64_t saturated;
} seen;

static uint32_t
draw(uint32_t bound)
{
	return (uint32_t) tap_random_below(&random_state, bound);
}

static uint8_t *
copy_table(const Model *model)
{
	return memcpy(tap_alloc(model->shape.bytes), model->table, model->shape.bytes);
}

/* Each part gets a buffer of its own size, so that a read past it shows. */
static bool
contains_by_parts(const Model *model, uint64_t hash)
{
	ScfmbfPart parts[2];
	uint8_t *copies[2];
	bool found;

	scfmbf_locate(&model->shape, hash, parts);
	for (int i = 0; i < 2; i++)
		parts[i].bytes = copies[i] =
			memcpy(tap_alloc(parts[i].length), model->table + parts[i].offset, parts[i].length);
	found = scfmbf_parts_contain(&model->shape, parts, hash);
	free(copies[0]);
	free(copies[1]);
	return found;
}

/* Each of these returns what went wrong, or NULL. */
static const char *
verify(const Model *model)
{
	bool found[KEYS];
	ScfmbfStats stats;
	uint64_t held;

	if (!scfmbf_check(&model->shape, model->table, &stats))
		return "the table is malformed";
	held = stats.exact + stats.merged_members;
	if (stats.saturated_buckets == 0 && held < model->items)
		return "the counts fall short of the items";
	if (model->shape.max_merges == 0 && held != model->items)
		return "a plain cuckoo filter miscounts";
	seen.merged += stats.merged_buckets;
	seen.saturated += stats.saturated_buckets;

	scfmbf_contains_many(&model->shape, model->table, hashes, KEYS, found);
	for (int key = 0; key < KEYS; key++)
	{
		if (model->copies[key] > 0 && !found[key])
			return "false negative";
		if (found[key] != scfmbf_contains(&model->shape, model->table, hashes[key]) ||
			(key % 16 == 0 && found[key] != contains_by_parts(model, hashes[key])))
			return "the forms of lookup disagree";
	}
	return NULL;
}

static const char *
insert(Model *model, uint32_t key)
{
	bool accepts = scfmbf_accepts(&model->shape, model->table, hashes[key]);
	uint8_t *before = accepts ? NULL : copy_table(model);
	bool inserted = scfmbf_insert(&model->shape, model->table, hashes[key]);
	bool changed = before != NULL && memcmp(before, model->table, model->shape.bytes) != 0;

	free(before);
	model->copies[key] += inserted;
	model->items += inserted;
	seen.refusals += !inserted;
	if (inserted != accepts)
		return "scfmbf_accepts was wrong";
	if (!inserted && model->shape.max_merges == SCFMBF_UNLIMITED)
		return "an unlimited filter refused";
	return changed ? "a refusal changed the table" : NULL;
}

static const char *
delete_some_key(Model *model)
{
	uint32_t key = draw(KEYS);

	if (model->items == 0)
		return NULL;
	while (model->copies[key] == 0)
		key = (key + 1) % KEYS;
	model->copies[key]--;
	model->items--;
	return scfmbf_delete(&model->shape, model->table, hashes[key]) ? NULL : "delete missed";
}

/* Unite with a new filter of up to "most" random keys. */
static const char *
unite(Model *model, uint32_t most)
{
	Model other = {.shape = model->shape, .table = tap_alloc(model->shape.bytes)};
	uint8_t *before = copy_table(model);
	const char *problem = NULL;

	for (uint32_t left = draw(most); left > 0 && problem == NULL; left--)
		problem = insert(&other, draw(KEYS));
	if (scfmbf_union(&model->shape, model->table, other.table, NULL))
	{
		for (int key = 0; key < KEYS; key++)
			model->copies[key] += other.copies[key];
		model->items += other.items;
		seen.unions++;
	}
	else
	{
		if (model->shape.max_merges == SCFMBF_UNLIMITED)
			problem = "an unlimited filter refused a union";
		memcpy(model->table, before, model->shape.bytes);
		seen.refused_unions++;
	}
	free(before);
	free(other.table);
	return problem;
}

/* The load swings between empty and up to four times full, and a few keys repeat a lot. */
static const char *
run_model(const ScfmbfShape *shape)
{
	Model model = {.shape = *shape, .table = tap_alloc(shape->bytes)};
	uint32_t slots = shape->buckets * shape->bucket_size;
	uint32_t goal = slots;
	const char *problem = NULL;

	for (int step = 1; step <= STEPS && problem == NULL; step++)
	{
		if (model.items == goal || step % 250 == 0)
			goal = draw(slots * (1 + draw(4)));
		if (draw(300) == 0)
			problem = unite(&model, slots + slots / 2);
		else if ((model.items < goal) == (draw(5) != 0))
			problem = insert(&model, draw(draw(8) == 0 ? 3 : KEYS));
		else
			problem = delete_some_key(&model);
		if (problem == NULL && step % 125 == 0)
			problem = verify(&model);
	}
	while (problem == NULL && model.items > 0)
		problem = delete_some_key(&model);
	free(model.table);
	return problem;
}

static void
test_width(int bits)
{
	static const int limits[] = {SCFMBF_UNLIMITED, 0, 3};
	const char *problem = NULL;

	for (int size = SCFMBF_MIN_BUCKET_SIZE; size <= SCFMBF_MAX_BUCKET_SIZE; size++)
	{
		for (int i = 0; i < 3 && problem == NULL; i++)
		{
			ScfmbfShape shape;

			tap_random_bytes(&random_state, hashes, sizeof(hashes));
			if (scfmbf_shape(&shape, 2 + 2 * draw(10), bits, size, limits[i]) != SCFMBF_SHAPE_OK)
				problem = "no such shape";
			else
				problem = run_model(&shape);
			if (problem != NULL)
				printf("# b = %d, r = %d: %s\n", size, limits[i], problem);
		}
	}
	tap_ok(problem == NULL, "f = %d follows the model at every bucket size", bits);
}

int
main(void)
{
	for (int bits = SCFMBF_MIN_FINGERPRINT_BITS; bits <= SCFMBF_MAX_FINGERPRINT_BITS; bits++)
		test_width(bits);
	tap_ok(seen.merged > 1000 && seen.saturated > 100, "buckets merged and saturated");
	tap_ok(seen.refusals > 1000, "inserts were refused");
	tap_ok(seen.unions > 100 && seen.refused_unions > 100, "unions were made and refused");
	return tap_done();
}
