/*
 * orphan_list.c
 *		Since when each file that no table names has been known.
 *
 * A file's own times do not tell: it may have been in use for years.
 */
#include "postgres.h"

#include <unistd.h>

#include "storage/ipc.h"
#include "storage/lwlock.h"
#include "utils/guc.h"
#include "utils/timestamp.h"

#include "store/orphan_list.h"

#define ORPHAN_LOCK "dpics_orphans"
#define DEFAULT_ORPHAN_RETENTION (7 * SECS_PER_DAY)

/* Stored as it is, in the order of all before "since"; no padding. */
typedef struct Listed
{
	StorageId storage;
	Oid tablespace;
	uint32 parked;
	char name[FILE_NAME_SIZE];
	TimestampTz since;
} Listed;

int dpics_orphan_retention = DEFAULT_ORPHAN_RETENTION;

/* Held while a list is read and replaced. */
static LWLock *lock;

void
orphan_list_init(void)
{
	DefineCustomIntVariable(
		"dpics.orphan_retention", "Sets how long a shard file that no table names is kept.",
		"The time counts from the sweep that first finds it.", &dpics_orphan_retention,
		DEFAULT_ORPHAN_RETENTION, 0, INT_MAX, PGC_SIGHUP, GUC_UNIT_S, NULL, NULL, NULL);
}

void
orphan_list_request_memory(void)
{
	RequestNamedLWLockTranche(ORPHAN_LOCK, 1);
}

void
orphan_list_attach(void)
{
	lock = &GetNamedLWLockTranche(ORPHAN_LOCK)->lock;
}

static int
compare_files(const void *left, const void *right)
{
	return memcmp(left, right, offsetof(Listed, since));
}

void
orphan_list_update(Oid database, List *orphans)
{
	TimestampTz now = GetCurrentTimestamp();
	uint32 size = list_length(orphans) * sizeof(Listed);
	Listed *listed = palloc0(size);
	char *path = psprintf(STATE_FILE_FOLDER "/orphans_%u", database);
	void *old = NULL;
	uint32 old_size;
	ListCell *cell;

	LWLockAcquire(lock, LW_EXCLUSIVE);
	if (orphans == NIL || state_file_read(path, &old, &old_size) != STATE_FILE_OK)
		old_size = 0;
	foreach (cell, orphans)
	{
		Orphan *orphan = lfirst(cell);
		Listed *entry = &listed[foreach_current_index(cell)];
		const Listed *known = NULL;

		*entry = (Listed){orphan->storage, orphan->file.site.tablespace, orphan->file.site.parked};
		memcpy(entry->name, orphan->file.name, FILE_NAME_SIZE);
		if (old_size > 0)
			known = bsearch(entry, old, old_size / sizeof(Listed), sizeof(Listed), compare_files);
		entry->since = known != NULL ? Min(known->since, now) : now;
		orphan->due = entry->since + dpics_orphan_retention * USECS_PER_SEC;
	}
	qsort(listed, list_length(orphans), sizeof(Listed), compare_files);

	/* An outdated list could have the time of a file that has been in use again since. */
	if (orphans == NIL || ((size != old_size || memcmp(listed, old, size) != 0) &&
						   !state_file_write(path, listed, size)))
		(void) unlink(path);
	LWLockRelease(lock);
	pfree(listed);
	pfree(path);
}
