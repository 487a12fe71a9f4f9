/*
 * progress.c
 *		What each running audit, repair, scrub or rewrite has done so far.
 *
 * PostgreSQL's own progress reports are closed to extensions, so each process
 * has a slot here.  Only that process writes it, under the slot's spinlock.
 */
#include "postgres.h"

#include "access/xact.h"
#include "miscadmin.h"
#include "storage/ipc.h"
#include "storage/proc.h"
#include "storage/shmem.h"
#include "storage/spin.h"
#include "utils/timestamp.h"

#include "audit/progress.h"

typedef struct ProgressSlot
{
	slock_t mutex;
	Progress progress;
} ProgressSlot;

static ProgressSlot *slots;

/* This process's slot, while it reports. */
static ProgressSlot *reporting;

static Size
shared_size(void)
{
	return mul_size(MaxBackends, sizeof(ProgressSlot));
}

void
progress_request_memory(void)
{
	RequestAddinShmemSpace(shared_size());
}

void
progress_attach(void)
{
	bool found;

	slots = ShmemInitStruct("dpics progress", shared_size(), &found);
	for (int i = 0; !found && i < MaxBackends; i++)
	{
		SpinLockInit(&slots[i].mutex);
		slots[i].progress.pid = 0;
	}
}

static void
end_at_abort(XactEvent event, void *arg)
{
	if (event == XACT_EVENT_ABORT)
		progress_end();
}

static void
end_at_subabort(SubXactEvent event, SubTransactionId subid, SubTransactionId parent, void *arg)
{
	if (event == SUBXACT_EVENT_ABORT_SUB)
		progress_end();
}

static void
end_at_exit(int code, Datum arg)
{
	progress_end();
}

void
progress_begin(const char *command, Oid relid, int64 blocks_total)
{
	static bool registered = false;
	Progress progress = {.pid = MyProcPid,
						 .database = MyDatabaseId,
						 .relid = relid,
						 .blocks_total = blocks_total,
						 .started = GetCurrentTimestamp()};

	if (!registered)
	{
		RegisterXactCallback(end_at_abort, NULL);
		RegisterSubXactCallback(end_at_subabort, NULL);
		on_shmem_exit(end_at_exit, 0);
		registered = true;
	}

	strlcpy(progress.command, command, sizeof(progress.command));
	Assert(MyProc - ProcGlobal->allProcs < MaxBackends);
	reporting = &slots[MyProc - ProcGlobal->allProcs];
	SpinLockAcquire(&reporting->mutex);
	reporting->progress = progress;
	SpinLockRelease(&reporting->mutex);
}

static void
add(int64 done, int64 total)
{
	if (reporting == NULL)
		return;
	SpinLockAcquire(&reporting->mutex);
	reporting->progress.blocks_done += done;
	reporting->progress.blocks_total += total;
	SpinLockRelease(&reporting->mutex);
}

void
progress_advance(int64 blocks)
{
	add(blocks, 0);
}

void
progress_extend(int64 blocks)
{
	add(0, blocks);
}

void
progress_end(void)
{
	if (reporting == NULL)
		return;
	SpinLockAcquire(&reporting->mutex);
	reporting->progress.pid = 0;
	SpinLockRelease(&reporting->mutex);
	reporting = NULL;
}

bool
progress_is_reported(void)
{
	return reporting != NULL;
}

Progress
progress_of(int process)
{
	Progress progress;

	SpinLockAcquire(&slots[process].mutex);
	progress = slots[process].progress;
	SpinLockRelease(&slots[process].mutex);
	return progress;
}
