/*
 * audit.h
 *		Checks and repairs shards, and sweeps a database's folders on the disks.
 *
 * It serves both the SQL functions and the background workers.
 */
#ifndef DPICS_AUDIT_AUDIT_H
#define DPICS_AUDIT_AUDIT_H

#include "audit/block_batch.h"	 /* blocks that are read ahead of their check */
#include "audit/file_check.h"	 /* that each shard file is where it belongs */
#include "audit/progress.h"		 /* what each running command has done so far */
#include "audit/stripe_check.h"	 /* the blocks of one stripe */
#include "audit/stripe_repair.h" /* rebuilding the bad ones */
#include "audit/sweep.h"		 /* a database's folders and records */
#include "audit/table_audit.h"	 /* a sample of some tables' blocks, or all */
#include "audit/target.h"		 /* the tables of a command, and the right to it */

#endif /* DPICS_AUDIT_AUDIT_H */
