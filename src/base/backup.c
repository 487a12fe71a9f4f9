/*
 * backup.c
 *		Knowing that someone is copying this server's files.
 *
 * PostgreSQL keeps its count of running backups to itself.  So the WAL senders are
 * asked.  A session counts from its call of pg_backup_start(), until a transaction of
 * its ends without a backup running.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "catalog/objectaccess.h"
#include "port/atomics.h"
#include "replication/walsender.h"
#include "replication/walsender_private.h"
#include "storage/ipc.h"
#include "storage/shmem.h"
#include "utils/fmgroids.h"

#include "base/backup.h"

static object_access_hook_type next_access_hook;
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
access_object(ObjectAccessType access, Oid catalog, Oid object, int column, void *arg)
{
	static bool registered = false;

	if (next_access_hook != NULL)
		next_access_hook(access, catalog, object, column, arg);
	if (access != OAT_FUNCTION_EXECUTE || object != F_PG_BACKUP_START)
		return;
	if (!registered)
		on_shmem_exit(end_session, 0);
	registered = true;
	count_session(true);
}

void
backup_end_transaction(void)
{
	if (counted)
		count_session(get_backup_status() == SESSION_BACKUP_RUNNING);
}

void
backup_init(void)
{
	next_access_hook = object_access_hook;
	object_access_hook = access_object;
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
