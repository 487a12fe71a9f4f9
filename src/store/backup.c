/*
 * backup.c
 *		Knowing that someone is copying this server's files.
 *
 * PostgreSQL keeps its count of running backups to itself.  So the WAL senders are
 * asked, and each session tells after a query whether it has started or stopped one.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "executor/executor.h"
#include "port/atomics.h"
#include "replication/walsender.h"
#include "replication/walsender_private.h"
#include "storage/ipc.h"
#include "storage/shmem.h"

#include "store/backup.h"

static ExecutorEnd_hook_type next_executor_end;
static pg_atomic_uint32 *sessions;
static bool counted;

static void
count_session(bool running)
{
	if (running && !counted)
		pg_atomic_fetch_add_u32(sessions, 1);
	else if (!running && counted)
		pg_atomic_fetch_sub_u32(sessions, 1);
	counted = running;
}

static void
end_session(int code, Datum arg)
{
	count_session(false);
}

static void
executor_end(QueryDesc *query)
{
	static bool registered = false;
	bool running = get_backup_status() == SESSION_BACKUP_RUNNING;

	if (running && !registered)
	{
		on_shmem_exit(end_session, 0);
		registered = true;
	}
	count_session(running);
	(next_executor_end != NULL ? next_executor_end : standard_ExecutorEnd)(query);
}

void
backup_init(void)
{
	next_executor_end = ExecutorEnd_hook;
	ExecutorEnd_hook = executor_end;
}

void
backup_request_memory(void)
{
	RequestAddinShmemSpace(MAXALIGN(sizeof(pg_atomic_uint32)));
}

void
backup_attach(void)
{
	bool found;

	sessions = ShmemInitStruct("dpics backups", sizeof(pg_atomic_uint32), &found);
	if (!found)
		pg_atomic_init_u32(sessions, 0);
}

bool
backup_is_running(void)
{
	bool running = pg_atomic_fetch_add_u32(sessions, 0) > 0;

	for (int i = 0; !running && i < max_wal_senders; i++)
	{
		WalSnd *sender = &WalSndCtl->walsnds[i];

		SpinLockAcquire(&sender->mutex);
		running = sender->pid != 0 && sender->state == WALSNDSTATE_BACKUP;
		SpinLockRelease(&sender->mutex);
	}
	return running;
}
