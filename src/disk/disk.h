/*
 * disk.h
 *		Reaches the bytes of shards on a tablespace's disk, if that disk is ours.
 *
 * It knows nothing of WAL, nor of what the bytes mean.  It reports the faults of a
 * disk to the record of health; what they mean for a stripe is for its callers to say.
 */
#ifndef DPICS_DISK_DISK_H
#define DPICS_DISK_DISK_H

#include "disk/async.h"			   /* reads that go on while the backend works */
#include "disk/descriptor.h"	   /* the pool of open shard files */
#include "disk/file.h"			   /* system calls on directories that are not trusted */
#include "disk/folder.h"		   /* the folders and file names on a disk */
#include "disk/label.h"			   /* the file by which a disk says whose it is */
#include "disk/label_notes.h"	   /* what the data directory knows of the labels */
#include "disk/parking.h"		   /* the room for shards that wait in the data directory */
#include "disk/shard.h"			   /* finding and reading a stripe's shards */
#include "disk/shard_writer.h"	   /* writing them */
#include "disk/stall.h"			   /* which disks keep a process waiting */
#include "disk/storage_files.h"	   /* a quick check of all of a table's shard files */
#include "disk/tablespace.h"	   /* names and directories */
#include "disk/tablespace_state.h" /* whether a disk may be relied on */

#endif /* DPICS_DISK_DISK_H */
