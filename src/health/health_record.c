/*
 * health_record.c
 *		What this server knows of damage, in shared memory and across restarts.
 *
 * Whatever does not fit into the tables turns into suspicion, so that this errs
 * only toward reporting damage.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"
#include "utils/builtins.h"
#include "utils/timestamp.h"

#include "base/base.h"
#include "health/health.h"
#include "health/health_table.h"

HealthTime
health_now(void)
{
	HealthTime now;

	LWLockAcquire(health_shared->lock, LW_SHARED);
	now = health_shared->clock;
	LWLockRelease(health_shared->lock);
	return now;
}

void
health_count(Oid tablespace, HealthCounter counter, uint64 amount)
{
	TablespaceHealth *entry;

	if (amount == 0)
		return;
	LWLockAcquire(health_shared->lock, LW_EXCLUSIVE);
	entry = health_enter(TABLESPACES, &tablespace);
	if (entry != NULL)
	{
		entry->counters[counter] += amount;
		health_shared->changed = true;
	}
	LWLockRelease(health_shared->lock);
}

void
health_note_name(Oid tablespace, const char *name)
{
	TablespaceHealth known;
	TablespaceHealth *entry;

	health_of_tablespace(tablespace, &known);
	if (strcmp(NameStr(known.name), name) == 0)
		return;

	LWLockAcquire(health_shared->lock, LW_EXCLUSIVE);
	entry = health_enter(TABLESPACES, &tablespace);
	if (entry != NULL)
	{
		namestrcpy(&entry->name, name);
		health_changed();
	}
	LWLockRelease(health_shared->lock);
}

/* Needs the exclusive lock.  Returns whether that is news. */
static bool
make_suspect(Oid tablespace)
{
	TablespaceHealth *entry = health_enter(TABLESPACES, &tablespace);
	HealthTime *suspect = entry != NULL ? &entry->suspect : &health_shared->all_suspect;
	bool news = *suspect == 0;

	*suspect = ++health_shared->clock;
	health_changed();
	return news;
}

/* Needs the lock. */
static HealthTime
suspect_since(Oid tablespace)
{
	const TablespaceHealth *entry = health_find(TABLESPACES, &tablespace);

	return Max(entry != NULL ? entry->suspect : 0, health_shared->all_suspect);
}

/* Needs the exclusive lock.  Returns whether that is news. */
static bool
list_damage(const StoredStripe *stripe, DamagedStripe *entry, Damage damage)
{
	int crowd = pg_popcount32(damage.row);

	/* A loss that owes something to absent disks ends when they are back. */
	bool lost = damage.lost && (crowd == 0 || crowd > stripe->info.coding.parity_shards);
	bool news = (damage.bad & ~entry->bad) != 0 || (lost && !entry->lost);
	bool worse =
		crowd > pg_popcount32(entry->row) || (damage.lost && crowd > 0 && damage.row != entry->row);

	if (news || worse || (damage.coded & ~entry->coded) != 0)
		health_changed();
	entry->bad |= damage.bad;
	entry->coded |= damage.coded;
	entry->lost |= lost;
	if (worse)
		entry->row = damage.row;
	if (damage.bad != entry->latest)
		entry->earlier = entry->noted;
	entry->latest = damage.bad;
	entry->noted = ++health_shared->clock;
	return news;
}

/* The same, for a stripe that has no room in the list. */
static bool
spread_damage(const StoredStripe *stripe, Damage damage)
{
	bool news = false;

	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if (damage.bad & SHARD_BIT(shard))
			news |= make_suspect(stripe->tablespaces[shard]);
	if (damage.lost)
	{
		StorageHealth *storage = health_enter(STORAGES, &stripe->storage);

		*(storage != NULL ? &storage->lost : &health_shared->all_lost) = health_shared->clock;
	}
	return news;
}

void
health_note_damage(const StoredStripe *stripe, Damage damage)
{
	StripeKey key = {stripe->storage, stripe->number};
	DamagedStripe *entry;
	bool news;

	if (damage.bad == 0)
		return;
	LWLockAcquire(health_shared->lock, LW_EXCLUSIVE);
	entry = health_enter(STRIPES, &key);
	news = entry != NULL ? list_damage(stripe, entry, damage) : spread_damage(stripe, damage);
	LWLockRelease(health_shared->lock);
	if (news)
		health_wake_worker();
}

void
health_keep_suspicion(const StoredStripe *stripe, const StripeHealth *health)
{
	if ((health->suspect & ~health->bad) != 0 || (health->may_be_lost && !health->lost))
		health_note_damage(stripe, (Damage){.bad = health->suspect, .lost = health->may_be_lost});
}

void
health_note_good(const StoredStripe *stripe, ShardSet good, bool readable, HealthTime since)
{
	StripeKey key = {stripe->storage, stripe->number};
	DamagedStripe *entry;

	LWLockAcquire(health_shared->lock, LW_EXCLUSIVE);
	entry = health_find(STRIPES, &key);
	if (entry != NULL && entry->noted > since)
	{
		/* What was reported during the check stands. */
		good = entry->earlier <= since ? good & ~entry->latest : 0;
		readable &= pg_popcount32(entry->bad & ~good) <= stripe->info.coding.parity_shards;
	}
	if (entry != NULL && ((entry->bad & good) != 0 || (entry->lost && readable)))
	{
		entry->bad &= ~good;
		entry->coded &= ~good;
		entry->row &= readable && entry->lost ? 0 : ~good;
		entry->lost &= !readable;
		if (entry->bad == 0)
			health_forget(STRIPES, &key);
		health_changed();
	}
	LWLockRelease(health_shared->lock);
}

void
health_note_suspect(Oid tablespace)
{
	LWLockAcquire(health_shared->lock, LW_EXCLUSIVE);
	make_suspect(tablespace);
	LWLockRelease(health_shared->lock);
	health_wake_worker();
}

void
health_note_all_suspect(void)
{
	LWLockAcquire(health_shared->lock, LW_EXCLUSIVE);
	health_shared->all_suspect = ++health_shared->clock;
	health_changed();
	LWLockRelease(health_shared->lock);
	health_wake_worker();
}

void
health_note_storage_checked(const StorageId *storage, HealthTime since)
{
	StorageHealth *entry;

	LWLockAcquire(health_shared->lock, LW_EXCLUSIVE);
	entry = health_enter(STORAGES, storage);
	if (entry != NULL && entry->checked < since)
	{
		entry->checked = since;
		health_changed();
	}
	LWLockRelease(health_shared->lock);
}

HealthTime
health_latest_suspicion(void)
{
	HASH_SEQ_STATUS scan;
	const TablespaceHealth *entry;
	HealthTime latest;

	LWLockAcquire(health_shared->lock, LW_SHARED);
	latest = health_shared->all_suspect;
	hash_seq_init(&scan, health_tables[TABLESPACES]);
	while ((entry = hash_seq_search(&scan)) != NULL)
		latest = Max(latest, entry->suspect);
	LWLockRelease(health_shared->lock);
	return latest;
}

void
health_note_storage_new(const StorageId *storage)
{
	health_note_storage_seen(storage);

	/* Otherwise this would say nothing, and cost a save. */
	if (health_latest_suspicion() != 0)
		health_note_storage_checked(storage, health_now());
}

static void
clear_suspicion(HealthTime *suspect, HealthTime since)
{
	if (*suspect != 0 && *suspect <= since)
	{
		*suspect = 0;
		health_changed();
	}
}

void
health_note_all_checked(HealthTime since)
{
	HASH_SEQ_STATUS scan;
	TablespaceHealth *entry;

	LWLockAcquire(health_shared->lock, LW_EXCLUSIVE);
	clear_suspicion(&health_shared->all_suspect, since);
	clear_suspicion(&health_shared->all_lost, since);
	hash_seq_init(&scan, health_tables[TABLESPACES]);
	while ((entry = hash_seq_search(&scan)) != NULL)
		clear_suspicion(&entry->suspect, since);
	LWLockRelease(health_shared->lock);
}

void
health_note_audit(const StorageId *storage, TimestampTz when)
{
	StorageHealth *entry;

	LWLockAcquire(health_shared->lock, LW_EXCLUSIVE);
	entry = health_enter(STORAGES, storage);
	if (entry != NULL)
	{
		entry->last_audit = when;
		health_changed();
	}
	LWLockRelease(health_shared->lock);
}

/* The next save takes it along: a crash before that only makes the table look younger. */
void
health_note_storage_seen(const StorageId *storage)
{
	TimestampTz now = GetCurrentTimestamp();
	StorageHealth *entry;

	LWLockAcquire(health_shared->lock, LW_EXCLUSIVE);
	entry = health_enter(STORAGES, storage);
	if (entry != NULL && entry->first_seen == 0)
	{
		entry->first_seen = now;
		health_shared->changed = true;
	}
	LWLockRelease(health_shared->lock);
}

void
health_of_tablespace(Oid tablespace, TablespaceHealth *health)
{
	const TablespaceHealth *entry;

	LWLockAcquire(health_shared->lock, LW_SHARED);
	entry = health_find(TABLESPACES, &tablespace);
	*health = entry != NULL ? *entry : (TablespaceHealth){.tablespace = tablespace};
	health->suspect = suspect_since(tablespace);
	LWLockRelease(health_shared->lock);
}

void
health_of_storage(const StorageId *storage, StorageHealth *health)
{
	const StorageHealth *entry;

	LWLockAcquire(health_shared->lock, LW_SHARED);
	entry = health_find(STORAGES, storage);
	*health = entry != NULL ? *entry : (StorageHealth){.storage = *storage};
	LWLockRelease(health_shared->lock);
}

void
health_of_stripe(const StoredStripe *stripe, StripeHealth *health)
{
	StripeKey key = {stripe->storage, stripe->number};
	const DamagedStripe *damage;
	const StorageHealth *storage;
	HealthTime checked;

	LWLockAcquire(health_shared->lock, LW_SHARED);
	damage = health_find(STRIPES, &key);
	storage = health_find(STORAGES, &stripe->storage);
	checked = storage != NULL ? storage->checked : 0;

	*health = (StripeHealth){0};
	if (damage != NULL)
		*health = (StripeHealth){
			.bad = damage->bad, .coded = damage->coded, .row = damage->row, .lost = damage->lost};
	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if (suspect_since(stripe->tablespaces[shard]) > checked)
			health->suspect |= SHARD_BIT(shard);
	health->may_be_lost = health->suspect != 0 && Max(storage != NULL ? storage->lost : 0,
													  health_shared->all_lost) > checked;
	LWLockRelease(health_shared->lock);
}

TablespaceHealth *
health_tablespaces(int *count)
{
	TablespaceHealth *entries = health_copy_table(TABLESPACES, count);

	for (int i = 0; i < *count; i++)
		health_of_tablespace(entries[i].tablespace, &entries[i]);
	return entries;
}

StorageHealth *
health_storages(int *count)
{
	return health_copy_table(STORAGES, count);
}

DamagedStripe *
health_damaged_stripes(int *count)
{
	return health_copy_table(STRIPES, count);
}

void
health_forget_stripe(const StorageId *storage, int64 number)
{
	StripeKey key = {*storage, number};

	LWLockAcquire(health_shared->lock, LW_EXCLUSIVE);
	health_forget(STRIPES, &key);
	LWLockRelease(health_shared->lock);
}

/* For the tables whose keys begin with a StorageId; needs the exclusive lock. */
static void
forget_matching(HealthTable table, const StorageId *pattern)
{
	HASH_SEQ_STATUS scan;
	const StorageId *storage;

	if (hash_get_num_entries(health_tables[table]) == 0)
		return;
	hash_seq_init(&scan, health_tables[table]);
	while ((storage = hash_seq_search(&scan)) != NULL)
		if (storage->database == pattern->database &&
			(!OidIsValid(pattern->relation) || storage->relation == pattern->relation) &&
			(pattern->id == 0 || storage->id == pattern->id))
			health_forget(table, storage);
}

void
health_forget_storage(const StorageId *storage)
{
	LWLockAcquire(health_shared->lock, LW_EXCLUSIVE);
	forget_matching(STORAGES, storage);
	forget_matching(STRIPES, storage);
	LWLockRelease(health_shared->lock);
}

void
health_forget_tablespace(Oid tablespace)
{
	LWLockAcquire(health_shared->lock, LW_EXCLUSIVE);
	health_forget(TABLESPACES, &tablespace);
	LWLockRelease(health_shared->lock);
}

void
health_set_worker(Latch *latch)
{
	LWLockAcquire(health_shared->lock, LW_EXCLUSIVE);
	health_shared->worker = latch;
	LWLockRelease(health_shared->lock);
}

void
health_wake_worker(void)
{
	Latch *worker;

	LWLockAcquire(health_shared->lock, LW_SHARED);
	worker = health_shared->worker;
	LWLockRelease(health_shared->lock);
	if (worker != NULL)
		SetLatch(worker);
}

void
health_request_sweep(void)
{
	LWLockAcquire(health_shared->lock, LW_EXCLUSIVE);
	health_shared->sweep_wanted = true;
	LWLockRelease(health_shared->lock);
	health_wake_worker();
}

bool
health_take_sweep_request(void)
{
	bool wanted;

	LWLockAcquire(health_shared->lock, LW_EXCLUSIVE);
	wanted = health_shared->sweep_wanted;
	health_shared->sweep_wanted = false;
	LWLockRelease(health_shared->lock);
	return wanted;
}
