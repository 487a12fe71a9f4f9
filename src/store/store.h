/*
 * store.h
 *		Writes, reads and removes whole stripes despite failing disks, and logs that in WAL.
 *
 * It knows a table only by the StoredStripe that its caller gives.
 */
#ifndef DPICS_STORE_STORE_H
#define DPICS_STORE_STORE_H

#include "store/orphan_list.h" /* since when each file that no table names is known */
#include "store/read.h"		   /* reading a chunk, around any damage */
#include "store/removal.h"	   /* naming the files that are to go */
#include "store/remove.h"	   /* removing them */
#include "store/store_init.h"  /* setting up */
#include "store/store_redo.h"  /* replaying the WAL records */
#include "store/store_wal.h"   /* describing them */
#include "store/upgrade.h"	   /* bringing shards along after pg_upgrade */
#include "store/write.h"	   /* writing a stripe */

#endif /* DPICS_STORE_STORE_H */
