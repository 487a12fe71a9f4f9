/*
 * settled_groups.c
 *		Finding the groups whose bit in the visibility map may be set.
 *
 * A group is settled when all its numbers have been handed out, and each is either that of an
 * unmoved row in a frozen stripe, or gone for good.  Standbys were told when those rows were
 * frozen or folded, and when the life records of the others went.
 *
 * A number that is gone may still be in an index, or in an index-only scan's copy of an index
 * page.  So its group waits for a pass over all indexes that begins later, and outwaits such scans.
 */
#include "postgres.h"

#include "access/visibilitymap.h"
#include "commands/vacuum.h"
#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "base/base.h"
#include "index_table/index_table.h"
#include "rows/rows.h"
#include "unsealed/unsealed.h"
#include "upkeep/upkeep_steps.h"

/* The groups that are checked under one lock. */
#define BATCH_GROUPS 64

/* The map has no holes, so it stops at this size and a byte for each live row. */
#define MAP_FREE_PAGES 128

/* The rows of a settled group; -1 if it is not.  A share lock will do. */
static int
count_settled_rows(const IndexTable *table, BlockNumber group)
{
	RowNumber first = group_first_row(group);
	Place places[GROUP_ROWS];
	uint64 lives[GROUP_ROWS];
	int rows = 0;

	if (!table->meta->lives_complete || first + GROUP_ROWS > table->meta->next_row)
		return -1;
	if (place_run(table, first, GROUP_ROWS, places) == GROUP_ROWS)
		return places->frozen ? GROUP_ROWS : -1;

	place_rows(table, first, GROUP_ROWS, places);
	life_tree_get(table, first, GROUP_ROWS, lives);
	for (int i = 0; i < GROUP_ROWS; i++)
	{
		bool sealed = places[i].kind == PLACE_SEALED;

		if (lives[i] != 0 || places[i].kind == PLACE_RESERVED || (sealed && !places[i].frozen))
			return -1;
		rows += sealed && !places[i].moved;
	}
	return rows;
}

/* Will a pass over the indexes remove all numbers of the group but so many? */
static bool
others_are_gone(Resolver *resolver, BlockNumber group, int rows)
{
	resolve_rows(resolver, group_first_row(group), GROUP_ROWS);
	for (int i = 0; i < GROUP_ROWS; i++)
		rows -= resolver->rows[i].state != ROW_GONE;
	return rows == 0;
}

/* Nobody else can fold or freeze, so a settled group with as many rows has the same ones. */
static void
set_bits(Relation rel, const SettledGroup *groups, int64 count)
{
	const SettledGroup *end = groups + count;
	Buffer map = InvalidBuffer;

	while (groups < end)
	{
		const SettledGroup *batch_end = Min(groups + BATCH_GROUPS, end);
		BlockNumber unchanged[BATCH_GROUPS];
		IndexTable table;
		int found = 0;

		vacuum_pause();
		visibilitymap_pin(rel, groups->group, &map);
		index_table_exclusive(&table, rel);
		for (; groups < batch_end && visibilitymap_pin_ok(groups->group, map); groups++)
		{
			if (count_settled_rows(&table, groups->group) == groups->rows)
				unchanged[found++] = groups->group;
		}
		all_visible_set(&table, map, unchanged, found);
		index_table_release(&table);
	}
	if (BufferIsValid(map))
		ReleaseBuffer(map);
}

/* What does not fit waits for a later VACUUM. */
static void
add_waiting(WaitingGroups *waiting, SettledGroup group)
{
	if (waiting->count == waiting->room)
	{
		Size most = Min((Size) maintenance_work_mem * 1024, MaxAllocSize) / sizeof(SettledGroup);

		if ((Size) waiting->room * 2 > most)
			return;
		waiting->room *= 2;
		waiting->groups = repalloc(waiting->groups, waiting->room * sizeof(SettledGroup));
	}
	waiting->groups[waiting->count++] = group;
}

WaitingGroups
map_whole_groups(Relation rel, int64 live_rows)
{
	uint64 reach = (uint64) (MAP_FREE_PAGES + live_rows / BLCKSZ) * MAP_PAGE_GROUPS;
	BlockNumber end = (BlockNumber) Min(row_group(place_next_row(rel)), reach);
	WaitingGroups waiting = {palloc(BATCH_GROUPS * sizeof(SettledGroup)), 0, BATCH_GROUPS};
	SettledGroup whole[BATCH_GROUPS];
	int nwhole = 0;
	Buffer map = InvalidBuffer;
	Resolver resolver;

	resolver_init(&resolver, rel, SnapshotAny, true);
	resolver.skip_values = true;
	resolver.missing_ok = true;
	for (BlockNumber next = 0; next < end;)
	{
		SettledGroup found = {next++};
		IndexTable table;

		if (VM_ALL_VISIBLE(rel, found.group, &map))
			continue;
		vacuum_pause();
		if (!index_table_share(&table, rel))
			break;
		found.rows = count_settled_rows(&table, found.group);
		if (found.rows == 0)
			next = place_next_group(&table, next, true);
		index_table_release(&table);

		if (found.rows == GROUP_ROWS)
			whole[nwhole++] = found;
		else if (found.rows > 0 && others_are_gone(&resolver, found.group, found.rows))
			add_waiting(&waiting, found);
		if (nwhole == BATCH_GROUPS)
		{
			set_bits(rel, whole, nwhole);
			nwhole = 0;
		}
	}
	set_bits(rel, whole, nwhole);
	resolver_end(&resolver);
	if (BufferIsValid(map))
		ReleaseBuffer(map);
	return waiting;
}

void
map_waiting_groups(Relation rel, WaitingGroups waiting, bool indexes_passed)
{
	if (indexes_passed)
		set_bits(rel, waiting.groups, waiting.count);
	pfree(waiting.groups);
}
