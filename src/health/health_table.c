/*
 * health_table.c
 *		Keeping what is known of damage in shared memory, and in a file.
 *
 * Three hash tables of fixed size lie under one lock.  Without its file, a server
 * knows nothing, and so suspects every shard.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/ipc.h"
#include "storage/shmem.h"

#include "health/health_table.h"

#define HEALTH_FILE STATE_FILE_FOLDER "/health"
#define HEALTH_LOCKS "dpics_health"

/* The file holds this, and then the entries of each table. */
typedef struct HealthImage
{
	HealthTime clock;
	HealthTime all_suspect;
	uint64 entries[HEALTH_TABLES];
	HealthTime all_lost; /* since version 2 */
} HealthImage;

/* Version 2 has added fields at the ends of the entries; zeros stand for them in version 1. */
static const struct
{
	const char *name;
	Size key_size;
	Size entry_size;
	Size first_entry_size;
	long capacity;
} shapes[HEALTH_TABLES] = {
	{"dpics tablespaces", sizeof(Oid), sizeof(TablespaceHealth), sizeof(TablespaceHealth), 512},
	{"dpics storages", sizeof(StorageId), sizeof(StorageHealth), offsetof(StorageHealth, lost),
	 16384},
	{"dpics damaged stripes", sizeof(StripeKey), sizeof(DamagedStripe),
	 offsetof(DamagedStripe, coded), 4096},
};

HealthShared *health_shared;
HTAB *health_tables[HEALTH_TABLES];

/* Has this process changed more than counters since it last saved? */
static bool owes_save;

void *
health_find(HealthTable table, const void *key)
{
	return hash_search(health_tables[table], key, HASH_FIND, NULL);
}

void *
health_enter(HealthTable table, const void *key)
{
	char *entry = health_find(table, key);

	if (entry != NULL || hash_get_num_entries(health_tables[table]) >= shapes[table].capacity)
		return entry;
	entry = hash_search(health_tables[table], key, HASH_ENTER_NULL, NULL);
	if (entry != NULL)
		memset(entry + shapes[table].key_size, 0,
			   shapes[table].entry_size - shapes[table].key_size);
	return entry;
}

void
health_changed(void)
{
	health_shared->changed = true;
	owes_save = true;
}

void
health_forget(HealthTable table, const void *key)
{
	if (hash_search(health_tables[table], key, HASH_REMOVE, NULL) != NULL)
		health_changed();
}

/* Copy a table's entries, under the lock, and return where they end. */
static char *
copy_entries(HealthTable table, char *target)
{
	HASH_SEQ_STATUS scan;
	const void *entry;

	hash_seq_init(&scan, health_tables[table]);
	while ((entry = hash_seq_search(&scan)) != NULL)
	{
		memcpy(target, entry, shapes[table].entry_size);
		target += shapes[table].entry_size;
	}
	return target;
}

static Size
head_size(bool first_version)
{
	return first_version ? offsetof(HealthImage, all_lost) : sizeof(HealthImage);
}

static Size
entry_size(HealthTable table, bool first_version)
{
	return first_version ? shapes[table].first_entry_size : shapes[table].entry_size;
}

static Size
image_size(const HealthImage *image, bool first_version)
{
	Size size = head_size(first_version);

	for (int table = 0; table < HEALTH_TABLES; table++)
		size += image->entries[table] * entry_size(table, first_version);
	return size;
}

/* Returns false if the file is up to date.  *image is NULL if memory is short. */
static bool
take_image(HealthImage **image)
{
	HealthImage head;
	bool changed;

	LWLockAcquire(health_shared->lock, LW_EXCLUSIVE);
	head = (HealthImage){.clock = health_shared->clock,
						 .all_suspect = health_shared->all_suspect,
						 .all_lost = health_shared->all_lost};
	for (int table = 0; table < HEALTH_TABLES; table++)
		head.entries[table] = hash_get_num_entries(health_tables[table]);
	changed = health_shared->changed;
	health_shared->changed = false;
	*image = changed ? palloc_extended(image_size(&head, false), MCXT_ALLOC_NO_OOM) : NULL;
	if (*image != NULL)
	{
		char *end = (char *) (*image + 1);

		**image = head;
		for (int table = 0; table < HEALTH_TABLES; table++)
			end = copy_entries(table, end);
	}
	LWLockRelease(health_shared->lock);
	return changed;
}

bool
health_save(void)
{
	HealthImage *image;
	bool safe = true;

	owes_save = false;
	LWLockAcquire(health_shared->file_lock, LW_EXCLUSIVE);
	if (take_image(&image) &&
		(image == NULL || !state_file_write(HEALTH_FILE, image, image_size(image, false))))
	{
		/* The old file would vouch for shards that are known to be bad. */
		safe = state_file_remove(HEALTH_FILE);
		LWLockAcquire(health_shared->lock, LW_EXCLUSIVE);
		health_shared->changed = true;
		LWLockRelease(health_shared->lock);
	}
	LWLockRelease(health_shared->file_lock);
	if (image != NULL)
		pfree(image);
	return safe;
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
	if (code == 0 && is_free(health_shared->file_lock) && is_free(health_shared->lock))
		health_save();
}

/* Returns the version of the file, or 0 if knowledge was lost. */
static uint32
load(void)
{
	HealthImage head = {0};
	void *contents;
	uint32 version;
	uint32 size;
	const char *next;
	bool whole;

	if (state_file_read_version(HEALTH_FILE, &version, &contents, &size) != STATE_FILE_OK)
		return 0;
	memcpy(&head, contents, Min(size, head_size(version == 1)));
	whole = size == image_size(&head, version == 1);
	if (whole)
	{
		health_shared->clock = head.clock;
		health_shared->all_suspect = head.all_suspect;
		health_shared->all_lost = head.all_lost;
	}
	next = (const char *) contents + head_size(version == 1);
	for (int table = 0; whole && table < HEALTH_TABLES; table++)
	{
		for (uint64 i = 0; whole && i < head.entries[table]; i++)
		{
			void *entry = health_enter(table, next);

			whole = entry != NULL;
			if (whole)
				memcpy(entry, next, entry_size(table, version == 1));
			next += entry_size(table, version == 1);
		}
	}
	pfree(contents);
	return whole ? version : 0;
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

bool
health_attach(bool has_tablespaces, bool has_label_notes)
{
	uint32 version;
	bool knows;
	bool found;

	health_shared = ShmemInitStruct("dpics health", sizeof(HealthShared), &found);
	for (int table = 0; table < HEALTH_TABLES; table++)
	{
		HASHCTL control = {.keysize = shapes[table].key_size,
						   .entrysize = shapes[table].entry_size};

		health_tables[table] =
			ShmemInitHash(shapes[table].name, shapes[table].capacity, shapes[table].capacity,
						  &control, HASH_ELEM | HASH_BLOBS);
	}
	if (found)
		return false;

	*health_shared = (HealthShared){.lock = &GetNamedLWLockTranche(HEALTH_LOCKS)[0].lock,
									.file_lock = &GetNamedLWLockTranche(HEALTH_LOCKS)[1].lock,
									.clock = 1};

	/* Notes of labels came with version 2.  Without them, any disk may have gone back in time. */
	version = load();
	knows = version == 1 || (version > 1 && has_label_notes);

	/* pg_upgrade brings tablespaces, and neither their shards nor what was known of them. */
	if (IsBinaryUpgrade || (has_tablespaces && !knows))
		health_shared->all_suspect = ++health_shared->clock;
	health_shared->changed = IsBinaryUpgrade || version == 1 || !knows;
	on_shmem_exit(save_at_shutdown, 0);
	return true;
}

void *
health_copy_table(HealthTable table, int *count)
{
	char *entries;

	LWLockAcquire(health_shared->lock, LW_SHARED);
	*count = (int) hash_get_num_entries(health_tables[table]);
	entries = palloc(*count * shapes[table].entry_size);
	copy_entries(table, entries);
	LWLockRelease(health_shared->lock);
	return entries;
}
