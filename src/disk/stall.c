/*
 * stall.c
 *		Which tablespaces keep a process waiting.
 *
 * Each process has a slot that only it writes.  A mark packs a tablespace and a
 * time into one atomic word, so that no call has to take a lock.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/atomics.h"
#include "storage/ipc.h"
#include "storage/proc.h"
#include "storage/shmem.h"
#include "utils/timestamp.h"

#include "disk/stall.h"

/* In tenths of a second: when a call is overdue, and how long that is remembered. */
#define CALL_TIME 50
#define SYNC_TIME 200
#define MEMORY_TIME 100

typedef union StallSlot
{
	struct
	{
		pg_atomic_uint64 call; /* overdue from that time on; 0 outside a bracket */
		pg_atomic_uint64 late; /* the last overdue call, remembered until that time */
	};
	char padding[PG_CACHE_LINE_SIZE];
} StallSlot;

static StallSlot *slots;
static StallPolicy policy = STALLS_WAIT;
static int depth;
static uint64 own_call;
static uint64 own_late;

static int
slot_count(void)
{
	return MaxBackends + NUM_AUXILIARY_PROCS;
}

void
stall_request_memory(void)
{
	RequestAddinShmemSpace(mul_size(slot_count(), sizeof(StallSlot)));
}

void
stall_attach(void)
{
	bool found;

	slots = ShmemInitStruct("dpics stalls", slot_count() * sizeof(StallSlot), &found);
	for (int i = 0; !found && i < slot_count(); i++)
	{
		pg_atomic_init_u64(&slots[i].call, 0);
		pg_atomic_init_u64(&slots[i].late, 0);
	}
}

static uint32
tenths_now(void)
{
	return (uint32) (GetCurrentTimestamp() / (USECS_PER_SEC / 10));
}

static uint64
make_mark(Oid tablespace, uint32 time)
{
	return (uint64) tablespace << 32 | time;
}

static Oid
tablespace_of(uint64 mark)
{
	return (Oid) (mark >> 32);
}

static bool
has_passed(uint64 mark, uint32 now)
{
	return (int32) (now - (uint32) mark) >= 0;
}

/* End the present call, and begin one on this tablespace unless it is InvalidOid. */
static void
announce(Oid tablespace, uint32 allowance)
{
	StallSlot *slot = &slots[MyProc - ProcGlobal->allProcs];
	int saved_errno = errno;
	uint32 now = tenths_now();

	if (own_call != 0 && has_passed(own_call, now))
	{
		own_late = make_mark(tablespace_of(own_call), now + MEMORY_TIME);
		pg_atomic_write_u64(&slot->late, own_late);
	}
	own_call = OidIsValid(tablespace) ? make_mark(tablespace, now + allowance) : 0;
	pg_atomic_write_u64(&slot->call, own_call);
	errno = saved_errno;
}

static void
reset_at_exit(int code, Datum arg)
{
	stall_reset();
}

static void
enter(Oid tablespace, uint32 allowance)
{
	static bool registered = false;

	if (!registered && !proc_exit_inprogress)
	{
		on_shmem_exit(reset_at_exit, 0);
		registered = true;
	}
	if (depth++ == 0)
		announce(tablespace, allowance);
}

void
stall_enter(Oid tablespace)
{
	enter(tablespace, CALL_TIME);
}

void
stall_enter_sync(Oid tablespace)
{
	enter(tablespace, SYNC_TIME);
}

void
stall_leave(void)
{
	Assert(depth > 0);
	if (--depth == 0)
		announce(InvalidOid, 0);
}

void
stall_progress(void)
{
	if (own_call != 0)
		announce(tablespace_of(own_call), CALL_TIME);
}

void
stall_reset(void)
{
	if (depth > 0)
		announce(InvalidOid, 0);
	depth = 0;
}

StallPolicy
stall_set_policy(StallPolicy new_policy)
{
	StallPolicy old_policy = policy;

	policy = new_policy;
	return old_policy;
}

bool
stall_avoids(Oid tablespace)
{
	int own = (int) (MyProc - ProcGlobal->allProcs);
	uint32 now;

	/* Like the workers, these serve all tables, and can do without any one disk. */
	if (policy == STALLS_WAIT && MyBackendType != B_AUTOVAC_WORKER && MyBackendType != B_STARTUP)
		return false;
	now = tenths_now();
	for (int i = 0; i < slot_count(); i++)
	{
		uint64 call = pg_atomic_read_u64(&slots[i].call);
		uint64 late = pg_atomic_read_u64(&slots[i].late);
		bool heeded = i != own || policy == STALLS_AVOID_ALL;

		if (tablespace_of(call) == tablespace && heeded && has_passed(call, now))
			return true;
		if (tablespace_of(late) == tablespace && (heeded || late != own_late) &&
			(uint32) late - now <= MEMORY_TIME)
			return true;
	}
	return false;
}

bool
stall_holds(int process)
{
	uint64 call = pg_atomic_read_u64(&slots[process].call);

	return call != 0 && has_passed(call, tenths_now());
}
