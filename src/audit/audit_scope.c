/*
 * audit_scope.c
 *		Choosing the stripes that an audit looks at, and the blocks that it reads.
 *
 * One sample is drawn from the blocks of all tables.  So each block is as likely as any
 * other, and a partitioned table takes no more reads than a plain one.
 *
 * An audit also looks at the files of all stripes, unless there are many.  Then it looks
 * at enough of them to notice the loss of any disk or folder, and lists only the stripes of
 * its sample.  If a disk, one of those files or the record of damage shows trouble, it takes all
 * stripes after all.  A bad block in the sample is recorded, and so widens the next audit.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "audit/audit_scope.h"
#include "disk/disk.h"
#include "health/health.h"
#include "index_table/index_table.h"
#include "stripe/stripe.h"

/* Up to this many stripes, an audit looks at all files. */
#define MANY_STRIPES 2000

/* Past that, it looks at a run of this many stripes, and at as many pages of index tables. */
#define RUN_STRIPES 256

/* Draws may fall on stripes that are not in use.  A sample takes at most this many for a block. */
#define MAX_DRAWS 16

/* A block that was drawn. */
typedef struct Hit
{
	int table;
	StoredStripe stripe;
	uint64 block;
} Hit;

static bool
strong_random(void *arg, void *buffer, size_t size)
{
	CHECK_FOR_INTERRUPTS();
	return pg_strong_random(buffer, size);
}

/* "size" different numbers below "end", rising. */
static uint64 *
draw(uint64 end, uint64 size)
{
	uint64 *numbers = palloc_extended(size * sizeof(uint64), MCXT_ALLOC_HUGE);

	if (!sample_draw(end, size, strong_random, NULL, numbers))
		ereport(ERROR, errcode(ERRCODE_INTERNAL_ERROR),
				errmsg("could not draw random blocks for an audit"));
	return numbers;
}

static void
choose_all_stripes(AuditScope *scope, double confidence, double damage)
{
	scope->has_all_stripes = true;
	scope->blocks_total = 0;
	for (AuditedTable *table = scope->tables; table < scope->tables + scope->ntables; table++)
	{
		index_table_check_pages(table->rel, MaxBlockNumber);
		table->stripes = index_table_stripes(table->rel, false, &table->count);
		table->well_sized = NULL;
		for (int i = 0; i < table->count; i++)
			scope->blocks_total += stored_blocks(&table->stripes[i]);
	}
	scope->size = sample_size(scope->blocks_total, confidence, damage);
	scope->sample =
		scope->size < (uint64) scope->blocks_total ? draw(scope->blocks_total, scope->size) : NULL;
}

static bool
all_are_well_sized(const StoredStripe *stripes, const ShardSet *well_sized, int count)
{
	for (int i = 0; i < count; i++)
	{
		if (well_sized[i] != stored_shard_set(&stripes[i]))
			return false;
	}
	return true;
}

static bool
files_are_in_order(const StoredStripe *stripes, int count)
{
	ShardSet *well_sized = storage_files_well_sized(stripes, count);
	bool in_order = all_are_well_sized(stripes, well_sized, count);

	pfree(well_sized);
	return in_order;
}

/* Is nothing known against the table, and does each folder that it needs hold a file of its? */
static bool
layouts_are_in_order(const AuditedTable *table, const DamagedStripe *damaged, int ndamaged)
{
	ListCell *cell;

	foreach (cell, table->layouts)
	{
		const StoredStripe *stripe = lfirst(cell);
		StripeHealth health;

		for (int i = 0; i < ndamaged; i++)
		{
			if (damaged[i].storage.id == stripe->storage.id)
				return false;
		}
		health_of_stripe(stripe, &health);
		if (health.suspect != 0 || !files_are_in_order(stripe, 1))
			return false;
	}
	return true;
}

/* Look at the files of so many stripes, from a random one on.  After the last comes the first. */
static bool
run_is_in_order(Relation rel, int stripes)
{
	uint64 blocks = index_table_blocks(rel);
	StoredStripe *run = palloc(Max(stripes, 1) * sizeof(StoredStripe));
	int64 previous = 0;
	int count = 0;
	uint64 block;
	bool in_order;

	if (blocks > 0 && index_table_block(rel, *draw(blocks, 1), run, &block))
		previous = run->number - 1;
	while (count < stripes)
	{
		if (index_table_next_stripe(rel, false, previous, &run[count]))
			previous = run[count++].number;
		else if (previous > 0)
			previous = 0;
		else
			break;
	}
	in_order = files_are_in_order(run, count);
	pfree(run);
	return in_order;
}

/* Blocks shift while stripes come and go, and none may be taken twice. */
static bool
comes_after(const Hit *hit, const Hit *previous)
{
	if (hit->table != previous->table)
		return true;
	if (hit->stripe.number != previous->stripe.number)
		return hit->stripe.number > previous->stripe.number;
	return hit->block > previous->block;
}

/* Draw among the blocks of all stripes, and return how many of them are in use. */
static uint64
draw_hits(const AuditScope *scope, uint64 draws, Hit *hits)
{
	uint64 *ends = palloc0((scope->ntables + 1) * sizeof(uint64));
	uint64 *numbers;
	uint64 count = 0;
	int table = 0;

	for (int i = 0; i < scope->ntables; i++)
		ends[i + 1] = ends[i] + index_table_blocks(scope->tables[i].rel);
	if (draws > ends[scope->ntables])
		return 0;
	numbers = draw(ends[scope->ntables], draws);
	for (uint64 i = 0; i < draws; i++)
	{
		Hit *hit = &hits[count];

		CHECK_FOR_INTERRUPTS();
		while (numbers[i] >= ends[table + 1])
			table++;
		hit->table = table;
		if (index_table_block(scope->tables[table].rel, numbers[i] - ends[table], &hit->stripe,
							  &hit->block) &&
			(count == 0 || comes_after(hit, hit - 1)))
			count++;
	}
	return count;
}

/* Make a sample of some of the hits, and list their stripes. */
static void
take_hits(AuditScope *scope, const Hit *hits, uint64 count)
{
	StoredStripe *next = palloc_extended(scope->size * sizeof(StoredStripe), MCXT_ALLOC_HUGE);
	uint64 first = 0;
	uint64 end = 0;

	scope->sample = draw(count, scope->size);
	for (uint64 i = 0; i < scope->size; i++)
	{
		const Hit *hit = &hits[scope->sample[i]];
		AuditedTable *table = &scope->tables[hit->table];

		if (table->count == 0)
			table->stripes = next;
		if (table->count == 0 || next[-1].number != hit->stripe.number)
		{
			*next++ = hit->stripe;
			table->count++;
			first = end;
			end += stored_blocks(&hit->stripe);
		}
		scope->sample[i] = first + hit->block;
	}
}

/* Every set of that many blocks in use is equally likely, however often this has to draw. */
static bool
sample_few_stripes(AuditScope *scope)
{
	for (uint64 draws = scope->size; draws <= MAX_DRAWS * scope->size; draws *= 2)
	{
		Hit *hits = palloc_extended(draws * sizeof(Hit), MCXT_ALLOC_HUGE);
		uint64 count = draw_hits(scope, draws, hits);

		if (count >= scope->size)
			take_hits(scope, hits, count);
		pfree(hits);
		if (count >= scope->size)
			return true;
	}
	return false;
}

/* Returns false if the audit needs all stripes. */
static bool
choose_few_stripes(AuditScope *scope, double confidence, double damage)
{
	/* Only a look at each stripe tells how many blocks are in use.  This does for any number. */
	double size = confidence < 1 ? Max(ceil(log1p(-confidence) / log1p(-damage)), 1) : INFINITY;
	const DamagedStripe *damaged;
	int ndamaged;
	double stripes = 0;

	for (int i = 0; i < scope->ntables; i++)
	{
		EntrySums sums = index_table_sums(scope->tables[i].rel);

		stripes += (double) sums.stripes;
		scope->blocks_total += sums.blocks;
	}
	if (stripes <= MANY_STRIPES || stripes <= size)
		return false;
	scope->size = (uint64) size;

	damaged = health_damaged_stripes(&ndamaged);
	for (AuditedTable *table = scope->tables; table < scope->tables + scope->ntables; table++)
	{
		double own = (double) index_table_sums(table->rel).stripes;
		int share = (int) ceil(RUN_STRIPES * Min(own / stripes, 1));

		index_table_check_pages(table->rel, share);
		if (!layouts_are_in_order(table, damaged, ndamaged) || !run_is_in_order(table->rel, share))
			return false;
	}

	if (!sample_few_stripes(scope))
		return false;
	for (AuditedTable *table = scope->tables; table < scope->tables + scope->ntables; table++)
	{
		table->well_sized = storage_files_well_sized(table->stripes, table->count);
		if (!all_are_well_sized(table->stripes, table->well_sized, table->count))
			return false;
	}
	return true;
}

void
scope_choose(AuditScope *scope, double confidence, double damage, bool disks_in_order)
{
	if (!disks_in_order || !choose_few_stripes(scope, confidence, damage))
		choose_all_stripes(scope, confidence, damage);
}
