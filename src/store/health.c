/*
 * health.c
 *		What this server knows of damage, in shared memory and across restarts.
 *
 * Three hash tables of fixed size lie under one lock.  Whatever does not fit
 * turns into suspicion, so that this errs only toward reporting damage.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "storage/ipc.h"
#include "storage/lwlock.h"
#include "storage/shmem.h"
#include "utils/builtins.h"
#include "utils/hsearch.h"

#include "store/health.h"
#include "store/state_file.h"

#define HEALTH_FILE STATE_FILE_FOLDER "/health"
#define HEALTH_LOCKS "dpics_health"

typedef enum HealthTable
{
	TABLESPACES,
	STORAGES,
	STRIPES,
	HEALTH_TABLES
} HealthTable;

/* The file holds this, and then the entries of each table. */
typedef struct HealthImage
{
	HealthTime clock;
	HealthTime all_suspect;
	uint64 entries[HEALTH_TABLES];
} HealthImage;

typedef struct HealthShared
{
	LWLock *lock;	   /* guards the tables and the fields below */
	LWLock *file_lock; /* held while saving; taken first */
	HealthTime clock;
	HealthTime all_suspect; /* like a tablespace's, for all of them */
	bool changed;			/* since the last save */
	Latch *worker;
} HealthShared;

/* The leading fields of a DamagedStripe. */
typedef struct StripeKey
{
	StorageId storage;
	int64 number;
} StripeKey;

static const struct
{
	const char *name;
	Size key_size;
	Size entry_size;
	long capacity;
} shapes[HEALTH_TABLES] = {
	{"dpics tablespaces", sizeof(Oid), sizeof(TablespaceHealth), 512},
	{"dpics storages", sizeof(StorageId), sizeof(StorageHealth), 16384},
	{"dpics damaged stripes", sizeof(StripeKey), sizeof(DamagedStripe), 4096},
};

static HealthShared *shared;
static HTAB *tables[HEALTH_TABLES];

/* Has this process changed more than counters since it last saved? */
static bool owes_save;

static void *
find(HealthTable table, const void *key)
{
	return hash_search(tables[table], key, HASH_FIND, NULL);
}

/* Find or add an entry, under the exclusive lock.  NULL if there is no room. */
static void *
enter(HealthTable table, const void *key)
{
	char *entry = find(table, key);

	if (entry != NULL || hash_get_num_entries(tables[table]) >= shapes[table].capacity)
		return entry;
	entry = hash_search(tables[table], key, HASH_ENTER_NULL, NULL);
	if (entry != NULL)
		memset(entry + shapes[table].key_size, 0,
			   shapes[table].entry_size - shapes[table].key_size);
	return entry;
}

static void
note_change(void)
{
	shared->changed = true;
	owes_save = true;
}

static void
forget(HealthTable table, const void *key)
{
	if (hash_search(tables[table], key, HASH_REMOVE, NULL) != NULL)
		note_change();
}

/* Copy a table's entries, under the lock, and return where they end. */
static char *
copy_entries(HealthTable table, char *target)
{
	HASH_SEQ_STATUS scan;
	const void *entry;

	hash_seq_init(&scan, tables[table]);
	while ((entry = hash_seq_search(&scan)) != NULL)
	{
		memcpy(target, entry, shapes[table].entry_size);
		target += shapes[table].entry_size;
	}
	return target;
}

static Size
image_size(const HealthImage *image)
{
	Size size = sizeof(HealthImage);

	for (int table = 0; table < HEALTH_TABLES; table++)
		size += image->entries[table] * shapes[table].entry_size;
	return size;
}

/* The file's contents, or NULL if it is up to date or memory is short. */
static HealthImage *
take_image(void)
{
	HealthImage head = {0};
	HealthImage *image = NULL;

	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	head.clock = shared->clock;
	head.all_suspect = shared->all_suspect;
	for (int table = 0; table < HEALTH_TABLES; table++)
		head.entries[table] = hash_get_num_entries(tables[table]);
	if (shared->changed)
		image = palloc_extended(image_size(&head), MCXT_ALLOC_NO_OOM);
	if (image != NULL)
	{
		char *end = (char *) (image + 1);

		*image = head;
		for (int table = 0; table < HEALTH_TABLES; table++)
			end = copy_entries(table, end);
		shared->changed = false;
	}
	LWLockRelease(shared->lock);
	return image;
}

void
health_save(void)
{
	HealthImage *image;

	owes_save = false;
	LWLockAcquire(shared->file_lock, LW_EXCLUSIVE);
	image = take_image();
	if (image != NULL)
	{
		if (!state_file_write(HEALTH_FILE, image, image_size(image)))
		{
			LWLockAcquire(shared->lock, LW_EXCLUSIVE);
			shared->changed = true;
			LWLockRelease(shared->lock);
		}
		pfree(image);
	}
	LWLockRelease(shared->file_lock);
}

void
health_end_transaction(void)
{
	if (owes_save)
		health_save();
}

static bool
is_free(LWLock *lock)
{
	if (!LWLockConditionalAcquire(lock, LW_EXCLUSIVE))
		return false;
	LWLockRelease(lock);
	return true;
}

/* Runs in the postmaster, whose children are gone, and may have died holding a lock. */
static void
save_at_shutdown(int code, Datum arg)
{
	if (code == 0 && is_free(shared->file_lock) && is_free(shared->lock))
		health_save();
}

/* Returns false if knowledge was lost. */
static bool
load(void)
{
	void *contents;
	uint32 size;
	StateFileResult result = state_file_read(HEALTH_FILE, &contents, &size);
	const HealthImage *image;
	const char *next;
	bool whole;

	if (result != STATE_FILE_OK)
		return result == STATE_FILE_ABSENT;
	image = contents;
	whole = size >= sizeof(HealthImage) && size == image_size(image);
	if (whole)
	{
		shared->clock = image->clock;
		shared->all_suspect = image->all_suspect;
	}
	next = (const char *) (image + 1);
	for (int table = 0; whole && table < HEALTH_TABLES; table++)
	{
		for (uint64 i = 0; whole && i < image->entries[table]; i++)
		{
			void *entry = enter(table, next);

			whole = entry != NULL;
			if (whole)
				memcpy(entry, next, shapes[table].entry_size);
			next += shapes[table].entry_size;
		}
	}
	pfree(contents);
	return whole;
}

void
health_request_memory(void)
{
	RequestAddinShmemSpace(MAXALIGN(sizeof(HealthShared)));
	for (int table = 0; table < HEALTH_TABLES; table++)
		RequestAddinShmemSpace(
			hash_estimate_size(shapes[table].capacity, shapes[table].entry_size));
	RequestNamedLWLockTranche(HEALTH_LOCKS, 2);
}

/* The caller holds AddinShmemInitLock. */
void
health_attach(void)
{
	bool found;

	shared = ShmemInitStruct("dpics health", sizeof(HealthShared), &found);
	for (int table = 0; table < HEALTH_TABLES; table++)
	{
		HASHCTL control = {.keysize = shapes[table].key_size,
						   .entrysize = shapes[table].entry_size};

		tables[table] = ShmemInitHash(shapes[table].name, shapes[table].capacity,
									  shapes[table].capacity, &control, HASH_ELEM | HASH_BLOBS);
	}
	if (found)
		return;

	*shared = (HealthShared){.lock = &GetNamedLWLockTranche(HEALTH_LOCKS)[0].lock,
							 .file_lock = &GetNamedLWLockTranche(HEALTH_LOCKS)[1].lock,
							 .clock = 1};
	state_file_refuse_newer();
	if (!load())
	{
		shared->all_suspect = ++shared->clock;
		shared->changed = true;
	}
	on_shmem_exit(save_at_shutdown, 0);
}

HealthTime
health_now(void)
{
	HealthTime now;

	LWLockAcquire(shared->lock, LW_SHARED);
	now = shared->clock;
	LWLockRelease(shared->lock);
	return now;
}

void
health_count(Oid tablespace, HealthCounter counter, uint64 amount)
{
	TablespaceHealth *entry;

	if (amount == 0)
		return;
	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	entry = enter(TABLESPACES, &tablespace);
	if (entry != NULL)
	{
		entry->counters[counter] += amount;
		shared->changed = true;
	}
	LWLockRelease(shared->lock);
}

void
health_note_name(Oid tablespace, const char *name)
{
	TablespaceHealth known;
	TablespaceHealth *entry;

	health_of_tablespace(tablespace, &known);
	if (strcmp(NameStr(known.name), name) == 0)
		return;

	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	entry = enter(TABLESPACES, &tablespace);
	if (entry != NULL)
	{
		namestrcpy(&entry->name, name);
		note_change();
	}
	LWLockRelease(shared->lock);
}

/* Needs the exclusive lock.  Returns whether that is news. */
static bool
make_suspect(Oid tablespace)
{
	TablespaceHealth *entry = enter(TABLESPACES, &tablespace);
	HealthTime *suspect = entry != NULL ? &entry->suspect : &shared->all_suspect;
	bool news = *suspect == 0;

	*suspect = ++shared->clock;
	note_change();
	return news;
}

/* Needs the lock. */
static HealthTime
suspect_since(Oid tablespace)
{
	const TablespaceHealth *entry = find(TABLESPACES, &tablespace);

	return Max(entry != NULL ? entry->suspect : 0, shared->all_suspect);
}

void
health_note_damage(const StoredStripe *stripe, ShardSet bad, bool lost)
{
	StripeKey key = {stripe->storage, stripe->number};
	DamagedStripe *entry;
	bool news = false;

	if (bad == 0 && !lost)
		return;
	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	entry = enter(STRIPES, &key);
	if (entry != NULL)
	{
		news = (bad & ~entry->bad) != 0 || (lost && !entry->lost);
		entry->bad |= bad;
		entry->lost |= lost;
		if (bad != entry->latest)
			entry->earlier = entry->noted;
		entry->latest = bad;
		entry->noted = ++shared->clock;
		if (news)
			note_change();
	}
	else
	{
		for (int shard = 0; shard < stored_shards(stripe); shard++)
			if (bad & SHARD_BIT(shard))
				news |= make_suspect(stripe->tablespaces[shard]);
	}
	LWLockRelease(shared->lock);
	if (news)
		health_wake_worker();
}

void
health_note_good(const StoredStripe *stripe, ShardSet good, bool readable, HealthTime since)
{
	StripeKey key = {stripe->storage, stripe->number};
	DamagedStripe *entry;

	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	entry = find(STRIPES, &key);
	if (entry != NULL && entry->noted > since)
	{
		/* What was reported during the check stands. */
		good = entry->earlier <= since ? good & ~entry->latest : 0;
		readable &= pg_popcount32(entry->bad & ~good) <= stripe->info.coding.parity_shards;
	}
	if (entry != NULL && ((entry->bad & good) != 0 || (entry->lost && readable)))
	{
		entry->bad &= ~good;
		entry->lost &= !readable;
		if (entry->bad == 0)
			forget(STRIPES, &key);
		note_change();
	}
	LWLockRelease(shared->lock);
}

void
health_note_suspect(Oid tablespace)
{
	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	make_suspect(tablespace);
	LWLockRelease(shared->lock);
	health_wake_worker();
}

void
health_note_storage_checked(const StorageId *storage, HealthTime since)
{
	StorageHealth *entry;

	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	entry = enter(STORAGES, storage);
	if (entry != NULL && entry->checked < since)
	{
		entry->checked = since;
		note_change();
	}
	LWLockRelease(shared->lock);
}

void
health_note_storage_new(const StorageId *storage, HealthTime since)
{
	HASH_SEQ_STATUS scan;
	const TablespaceHealth *entry;
	bool suspicion;

	LWLockAcquire(shared->lock, LW_SHARED);
	suspicion = shared->all_suspect != 0;
	hash_seq_init(&scan, tables[TABLESPACES]);
	while ((entry = hash_seq_search(&scan)) != NULL)
		suspicion |= entry->suspect != 0;
	LWLockRelease(shared->lock);

	/* Otherwise an entry would say nothing, and cost a save. */
	if (suspicion)
		health_note_storage_checked(storage, since);
}

static void
clear_suspicion(HealthTime *suspect, HealthTime since)
{
	if (*suspect != 0 && *suspect <= since)
	{
		*suspect = 0;
		note_change();
	}
}

void
health_note_all_checked(HealthTime since)
{
	HASH_SEQ_STATUS scan;
	TablespaceHealth *entry;

	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	clear_suspicion(&shared->all_suspect, since);
	hash_seq_init(&scan, tables[TABLESPACES]);
	while ((entry = hash_seq_search(&scan)) != NULL)
		clear_suspicion(&entry->suspect, since);
	LWLockRelease(shared->lock);
}

void
health_note_audit(const StorageId *storage, TimestampTz when)
{
	StorageHealth *entry;

	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	entry = enter(STORAGES, storage);
	if (entry != NULL)
	{
		entry->last_audit = when;
		note_change();
	}
	LWLockRelease(shared->lock);
}

void
health_of_tablespace(Oid tablespace, TablespaceHealth *health)
{
	const TablespaceHealth *entry;

	LWLockAcquire(shared->lock, LW_SHARED);
	entry = find(TABLESPACES, &tablespace);
	*health = entry != NULL ? *entry : (TablespaceHealth){.tablespace = tablespace};
	health->suspect = suspect_since(tablespace);
	LWLockRelease(shared->lock);
}

void
health_of_storage(const StorageId *storage, StorageHealth *health)
{
	const StorageHealth *entry;

	LWLockAcquire(shared->lock, LW_SHARED);
	entry = find(STORAGES, storage);
	*health = entry != NULL ? *entry : (StorageHealth){.storage = *storage};
	LWLockRelease(shared->lock);
}

void
health_of_stripe(const StoredStripe *stripe, StripeHealth *health)
{
	StripeKey key = {stripe->storage, stripe->number};
	const DamagedStripe *damage;
	const StorageHealth *storage;

	LWLockAcquire(shared->lock, LW_SHARED);
	damage = find(STRIPES, &key);
	storage = find(STORAGES, &stripe->storage);
	health->bad = damage != NULL ? damage->bad : 0;
	health->lost = damage != NULL && damage->lost;
	health->suspect = 0;
	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if (suspect_since(stripe->tablespaces[shard]) > (storage != NULL ? storage->checked : 0))
			health->suspect |= SHARD_BIT(shard);
	LWLockRelease(shared->lock);
}

static void *
copy_table(HealthTable table, int *count)
{
	char *entries;

	LWLockAcquire(shared->lock, LW_SHARED);
	*count = (int) hash_get_num_entries(tables[table]);
	entries = palloc(*count * shapes[table].entry_size);
	copy_entries(table, entries);
	LWLockRelease(shared->lock);
	return entries;
}

TablespaceHealth *
health_tablespaces(int *count)
{
	TablespaceHealth *entries = copy_table(TABLESPACES, count);

	for (int i = 0; i < *count; i++)
		health_of_tablespace(entries[i].tablespace, &entries[i]);
	return entries;
}

DamagedStripe *
health_damaged_stripes(int *count)
{
	return copy_table(STRIPES, count);
}

void
health_forget_stripe(const StorageId *storage, int64 number)
{
	StripeKey key = {*storage, number};

	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	forget(STRIPES, &key);
	LWLockRelease(shared->lock);
}

/* For the tables whose keys begin with a StorageId; needs the exclusive lock. */
static void
forget_matching(HealthTable table, const StorageId *pattern)
{
	HASH_SEQ_STATUS scan;
	const StorageId *storage;

	if (hash_get_num_entries(tables[table]) == 0)
		return;
	hash_seq_init(&scan, tables[table]);
	while ((storage = hash_seq_search(&scan)) != NULL)
		if (storage->database == pattern->database &&
			(!OidIsValid(pattern->relation) || storage->relation == pattern->relation) &&
			(pattern->id == 0 || storage->id == pattern->id))
			forget(table, storage);
}

void
health_forget_storage(const StorageId *storage)
{
	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	forget_matching(STORAGES, storage);
	forget_matching(STRIPES, storage);
	LWLockRelease(shared->lock);
}

void
health_forget_tablespace(Oid tablespace)
{
	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	forget(TABLESPACES, &tablespace);
	LWLockRelease(shared->lock);
}

void
health_set_worker(Latch *latch)
{
	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	shared->worker = latch;
	LWLockRelease(shared->lock);
}

void
health_wake_worker(void)
{
	Latch *worker;

	LWLockAcquire(shared->lock, LW_SHARED);
	worker = shared->worker;
	LWLockRelease(shared->lock);
	if (worker != NULL)
		SetLatch(worker);
}
