/*
 * file_check.c
 *		Seeing that each shard file is where it belongs, without reading any.
 *
 * This finds what no label tells: files that were removed by hand, and the swapped
 * or outdated disks of a cluster that has no labels yet.  No lock is held while a
 * disk is called, since that may hang.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xlog.h"
#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "audit/file_check.h"
#include "audit/target.h"
#include "base/base.h"
#include "disk/disk.h"
#include "health/health.h"
#include "index_table/index_table.h"

/* What the files say of a disk without a label. */
typedef struct Tally
{
	Oid tablespace;
	int64 in_place;
	int64 misplaced;			/* files that belong on another tablespace */
	char witness[WITNESS_SIZE]; /* one of those */
} Tally;

typedef void (*TableVisitor)(const StoredStripe *stripes, int count, List *tallies);

static void
tally_stripe(const StoredStripe *stripe, ShardSet well_sized, Tally *tally)
{
	Site site = HOME_OF(tally->tablespace);
	bool away;
	int folder;

	folder_enter(site);
	folder = folder_open(site, &stripe->storage, FOLDER_READ, &away);
	for (int shard = 0; folder >= 0 && shard < stored_shards(stripe); shard++)
	{
		char name[FILE_NAME_SIZE];
		char path[MAXPGPATH];

		folder_shard_name(stripe->info.id, shard, name);
		if (stripe->tablespaces[shard] == tally->tablespace)
			tally->in_place += (well_sized >> shard) & 1;
		else if (file_is_regular(folder, name))
		{
			tally->misplaced++;
			folder_inner_path(&stripe->storage, name, path);
			strlcpy(tally->witness, path, WITNESS_SIZE);
		}
	}
	file_close(folder);
	stall_leave();
}

/* A TableVisitor. */
static void
tally_files(const StoredStripe *stripes, int count, List *tallies)
{
	const ShardSet *well_sized = storage_files_well_sized(stripes, count);

	for (int i = 0; i < count; i++)
	{
		ListCell *cell;

		CHECK_FOR_INTERRUPTS();
		foreach (cell, tallies)
			tally_stripe(&stripes[i], well_sized[i], lfirst(cell));
	}
}

/* Compaction removes files without waiting for anyone, so the table has the last word. */
static void
report_if_in_use(const StoredStripe *stripe, ShardSet bad)
{
	bool busy;
	Relation rel = target_open_nowait(stripe->storage.relation, AccessShareLock, &busy);

	if (rel == NULL)
		return;
	if (index_table_uses_stripe(stripe, rel))
		health_note_damage(stripe, (Damage){.bad = bad});
	relation_close(rel, AccessShareLock);
	InvalidateCatalogSnapshot();
}

/* A TableVisitor. */
static void
report_files(const StoredStripe *stripes, int count, List *tallies)
{
	const ShardSet *well_sized = storage_files_well_sized(stripes, count);

	for (int i = 0; i < count; i++)
	{
		StripeHealth known;
		ShardSet bad = 0;

		CHECK_FOR_INTERRUPTS();
		health_of_stripe(&stripes[i], &known);
		for (int shard = 0; shard < stored_shards(&stripes[i]); shard++)
		{
			ShardFileState state;

			if ((well_sized[i] | known.bad | known.suspect) & SHARD_BIT(shard))
				continue;
			state = shard_stat(&stripes[i], shard, &bad);
			if (state != SHARD_FILE_OK && state != SHARD_FILE_AWAY)
				bad |= SHARD_BIT(shard);
		}
		if (bad != 0)
			report_if_in_use(&stripes[i], bad);
	}
}

static void
visit_table(Oid relid, TableVisitor visitor, List *tallies)
{
	bool busy;
	Relation rel = target_open_nowait(relid, AccessShareLock, &busy);
	const StoredStripe *stripes = NULL;
	StorageId storage;
	int count = 0;

	if (rel == NULL)
		return;
	if (index_table_is_readable(rel))
	{
		if (index_table_storage(rel, &storage))
			health_note_storage_seen(&storage);
		else if (!RecoveryInProgress())
			index_table_make_storage(rel);
		stripes = index_table_stripes(rel, false, &count);
	}
	relation_close(rel, AccessShareLock);
	InvalidateCatalogSnapshot();
	visitor(stripes, count, tallies);
}

static void
visit_tables(const List *tables, TableVisitor visitor, List *tallies)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "dpics file check", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	ListCell *cell;

	foreach (cell, tables)
	{
		visit_table(lfirst_oid(cell), visitor, tallies);
		MemoryContextReset(context);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}

/* A tie is what repair leaves on another's disk, so it speaks against the disk. */
static void
label_disks(const List *tables)
{
	List *tallies = NIL;
	ListCell *cell;

	foreach (cell, tablespace_list())
	{
		Tally *tally;

		if (!label_is_wanted(lfirst_oid(cell)))
			continue;
		tally = palloc0(sizeof(Tally));
		tally->tablespace = lfirst_oid(cell);
		tallies = lappend(tallies, tally);
	}
	if (tallies != NIL)
		visit_tables(tables, tally_files, tallies);

	foreach (cell, tallies)
	{
		const Tally *tally = lfirst(cell);

		if (tally->in_place > tally->misplaced)
			label_vouch(tally->tablespace);
		else if (tally->misplaced > 0)
			notes_set_witness(tally->tablespace, tally->witness);
	}
}

void
check_all_files(void)
{
	List *tables = target_all_tables();

	InvalidateCatalogSnapshot();
	label_disks(tables);
	visit_tables(tables, report_files, NIL);
}
