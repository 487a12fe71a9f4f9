/*
 * parking.c
 *		The room for shards that wait in the data directory.
 *
 * The files are the record.  Shared memory has an upper bound of their size, which
 * only rises; when that stands in the way, they are counted again.
 */
#include "postgres.h"

#include "storage/ipc.h"
#include "storage/lwlock.h"
#include "storage/shmem.h"
#include "utils/guc.h"
#include "utils/timestamp.h"

#include "base/base.h"
#include "disk/folder.h"
#include "disk/parking.h"

#define PARKING_LOCK "dpics_parking"
#define DEFAULT_MAX_PARKED (10 * 1024 * 1024)

/* Between counts for the sake of shards that need not be parked, in milliseconds. */
#define COUNT_PAUSE 1000

typedef struct Parking
{
	LWLock *lock;		 /* guards the rest */
	int64 stored;		 /* at least the size of the parked shards */
	int64 reserved;		 /* for those that are being written */
	TimestampTz counted; /* 0 if "stored" is not known yet */
} Parking;

static int max_parked = DEFAULT_MAX_PARKED;
static Parking *parking;
static int64 own_reservation;

void
parking_init(void)
{
	DefineCustomIntVariable(
		"dpics.max_parked", "Sets the space for shards that wait in the data directory.",
		"Beyond it, a write that would be one fault from a loss fails, and a standby waits.",
		&max_parked, DEFAULT_MAX_PARKED, 0, INT_MAX, PGC_SIGHUP, GUC_UNIT_KB, NULL, NULL, NULL);
}

void
parking_request_memory(void)
{
	RequestAddinShmemSpace(MAXALIGN(sizeof(Parking)));
	RequestNamedLWLockTranche(PARKING_LOCK, 1);
}

void
parking_attach(void)
{
	bool found;

	parking = ShmemInitStruct("dpics parking", sizeof(Parking), &found);
	if (!found)
		*parking = (Parking){.lock = &GetNamedLWLockTranche(PARKING_LOCK)->lock};
}

int64
parking_bytes(Oid tablespace)
{
	StringInfoData list;
	const StorageId *storages;
	int64 bytes = 0;

	initStringInfo(&list);
	folder_list_site(PARKING_OF(tablespace), &list);
	storages = (const StorageId *) list.data;
	for (int i = 0; i < list.len / (int) sizeof(StorageId); i++)
	{
		List *files = folder_list_files(NIL, PARKING_OF(tablespace), &storages[i]);
		ListCell *cell;

		foreach (cell, files)
			if (((FolderFile *) lfirst(cell))->writer == 0)
				bytes += folder_file_size(lfirst(cell), &storages[i]);
		list_free_deep(files);
	}
	pfree(list.data);
	return bytes;
}

/* Needs the lock, so that a shard which this misses is added afterwards. */
static void
count(void)
{
	List *tablespaces = folder_tablespaces();
	ListCell *cell;
	int64 bytes = 0;

	foreach (cell, tablespaces)
		bytes += parking_bytes(lfirst_oid(cell));
	list_free(tablespaces);
	parking->stored = bytes;
	parking->counted = GetCurrentTimestamp();
}

/* Needs the lock. */
static int64
shards_that_fit(int64 limit, int64 shard_bytes)
{
	return Max(limit - parking->stored - parking->reserved, 0) / shard_bytes;
}

static void
settle_at_exit(int code, Datum arg)
{
	parking_settle();
}

int
parking_reserve(int64 shard_bytes, int needed, int wanted, bool unbounded)
{
	static bool registered = false;
	int64 limit = (int64) max_parked * 1024;
	int granted = 0;

	if (!registered)
		before_shmem_exit(settle_at_exit, 0);
	registered = true;

	LWLockAcquire(parking->lock, LW_EXCLUSIVE);
	if (parking->counted == 0 || (!unbounded && shards_that_fit(limit, shard_bytes) < needed) ||
		(shards_that_fit(limit / 2, shard_bytes) < wanted &&
		 TimestampDifferenceExceeds(parking->counted, GetCurrentTimestamp(), COUNT_PAUSE)))
		count();
	if (unbounded || shards_that_fit(limit, shard_bytes) >= needed)
		granted = (int) Max(needed, Min(wanted, shards_that_fit(limit / 2, shard_bytes)));
	own_reservation += granted * shard_bytes;
	parking->reserved += granted * shard_bytes;
	LWLockRelease(parking->lock);
	return granted;
}

void
parking_settle(void)
{
	if (own_reservation == 0)
		return;
	LWLockAcquire(parking->lock, LW_EXCLUSIVE);
	parking->reserved -= own_reservation;
	parking->stored += own_reservation;
	own_reservation = 0;
	LWLockRelease(parking->lock);
}
