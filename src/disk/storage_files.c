/*
 * storage_files.c
 *		A quick look at the kind and size of many shard files of a table.
 *
 * A folder is opened once for many files, which then take one system call each.
 */
#include "postgres.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "miscadmin.h"

#include "disk/file.h"
#include "disk/folder.h"
#include "disk/stall.h"
#include "disk/storage_files.h"
#include "stripe/stripe.h"

/* The files that are looked at between two checks for interrupts, at most. */
#define RUN_FILES 1024

static bool
is_in_order(int folder, int parking, const StoredStripe *stripe, int shard)
{
	char name[FILE_NAME_SIZE];
	StripeGeometry geometry;
	struct stat status;

	folder_shard_name(stripe->info.id, shard, name);
	return stripe_geometry(&stripe->info, &geometry) == STRIPE_OK &&
		   (parking < 0 || !file_is_regular(parking, name)) &&
		   fstatat(folder, name, &status, AT_SYMLINK_NOFOLLOW) == 0 && S_ISREG(status.st_mode) &&
		   status.st_size == (off_t) geometry.blocks * STRIPE_BLOCK_SIZE;
}

/* Look at one shard of the first stripes that have it on one tablespace.  Returns how many. */
static int
stat_run(const StoredStripe *stripes, int count, int shard, ShardSet *well_sized)
{
	Oid tablespace = stripes->tablespaces[shard];
	int parking;
	int folder;
	int run = 0;
	bool away;

	while (run < count && stripes[run].tablespaces[shard] == tablespace)
		run++;
	if (!OidIsValid(tablespace))
		return run;

	parking = folder_open(PARKING_OF(tablespace), &stripes->storage, FOLDER_READ, &away);
	folder_enter(HOME_OF(tablespace));
	folder = folder_open(HOME_OF(tablespace), &stripes->storage, FOLDER_READ, &away);
	for (int i = 0; folder >= 0 && i < run; i++)
	{
		if (is_in_order(folder, parking, &stripes[i], shard))
			well_sized[i] |= SHARD_BIT(shard);
		stall_progress();
	}
	file_close(folder);
	stall_leave();
	file_close(parking);
	return run;
}

ShardSet *
storage_files_well_sized(const StoredStripe *stripes, int count)
{
	ShardSet *well_sized = palloc0(count * sizeof(ShardSet));

	for (int shard = 0; shard < STRIPE_MAX_SHARDS; shard++)
	{
		for (int i = 0; i < count;)
		{
			CHECK_FOR_INTERRUPTS();
			i += stat_run(&stripes[i], Min(count - i, RUN_FILES), shard, &well_sized[i]);
		}
	}
	return well_sized;
}
