/*
 * pending_removal.c
 *		Making shard files follow transactions.
 *
 * A transaction keeps a list of what to remove if it commits, and if it aborts.
 * Preparing it moves the list into a file, for whoever finishes it.  Nothing
 * here has to survive a crash: what is left then are orphans.
 */
#include "postgres.h"

#include <unistd.h>

#include "access/xact.h"
#include "access/xlog.h"
#include "storage/fd.h"
#include "tcop/utility.h"
#include "utils/builtins.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/xid8.h"

#include "disk/disk.h"
#include "health/health.h"
#include "index_table/index_table.h"
#include "sealed/pending_removal.h"
#include "stripe/stripe.h"

#define PREPARED_PREFIX "prepared_"

/* These values are stored. */
typedef enum Duty
{
	REMOVE_AT_ABORT,
	REMOVE_AT_COMMIT,
	FORGET_AT_COMMIT /* a storage without files; also any with an id of 0, which stands for all */
} Duty;

/* Stored as it is for a prepared transaction; no padding. */
typedef struct Pending
{
	Removal removal;
	SubTransactionId owner;
	uint32 duty;
} Pending;

/* In TopTransactionContext. */
static Pending *pending;
static int pending_count;
static int pending_room;

static ProcessUtility_hook_type next_utility_hook;

static void
add_pending(Removal removal, SubTransactionId owner, Duty duty)
{
	if (pending_count == pending_room)
	{
		int room = Max(16, 2 * pending_room);

		pending = pending == NULL ?
					  MemoryContextAlloc(TopTransactionContext, room * sizeof(Pending)) :
					  repalloc_huge(pending, room * sizeof(Pending));
		pending_room = room;
	}
	pending[pending_count++] = (Pending){removal, owner, duty};
}

void
pending_storage_at_commit(StorageId storage, const List *tablespaces)
{
	Removal removal = {.storage = storage};
	ListCell *cell;

	if (tablespaces == NIL)
		add_pending(removal, GetCurrentSubTransactionId(), FORGET_AT_COMMIT);
	foreach (cell, tablespaces)
	{
		int place = foreach_current_index(cell) % STRIPE_MAX_SHARDS;

		removal.tablespaces[place] = lfirst_oid(cell);
		if (place < STRIPE_MAX_SHARDS - 1 && lnext(tablespaces, cell) != NULL)
			continue;
		add_pending(removal, GetCurrentSubTransactionId(), REMOVE_AT_COMMIT);
		removal = (Removal){.storage = storage};
	}
}

void
pending_removal_at_commit(Removal removal)
{
	add_pending(removal, GetCurrentSubTransactionId(), REMOVE_AT_COMMIT);
}

/*
 * Even a main fork that this transaction made does not take its whole storage
 * along at abort: it may be a copy of the old one, with the same storage id.
 */
void
pending_stripe_at_abort(Relation rel, const StoredStripe *stripe, SubTransactionId owner)
{
	if (owner == InvalidSubTransactionId)
		owner = file_made_in(rel);
	if (owner != InvalidSubTransactionId)
		add_pending(removal_of_stripe(stripe), owner, REMOVE_AT_ABORT);
}

/*
 * Carry out those items that belong to this outcome, and to the subtransaction
 * "first" or a later one.  Returns how many belong to earlier ones; those are
 * moved to the front.
 */
static int
settle(Pending *items, int count, bool committed, SubTransactionId first)
{
	Removal batch[32];
	List *needed = NIL;
	int batched = 0;
	int kept = 0;

	for (int i = 0; i < count; i++)
	{
		const Pending *item = &items[i];

		if (item->owner < first)
			items[kept++] = *item;
		else if (item->duty == REMOVE_AT_ABORT && committed)
			needed = removal_add_tablespaces(needed, &item->removal);
		else if ((item->duty != REMOVE_AT_ABORT) != committed)
			continue;
		else if (item->duty == FORGET_AT_COMMIT || item->removal.storage.id == 0)
			health_forget_storage(&item->removal.storage);
		else
			batch[batched++] = item->removal;

		if (batched == (int) lengthof(batch))
		{
			remove_logged(batch, batched);
			batched = 0;
		}
	}
	remove_logged(batch, batched);

	/* A copy of the data directory from before the commit would take these stripes for aborted. */
	label_touch(needed);
	return kept;
}

/* After the commit, no catalog tells which tablespaces are offline. */
static void
learn_names(void)
{
	for (int i = 0; i < pending_count; i++)
	{
		if (pending[i].duty == REMOVE_AT_COMMIT)
		{
			tablespace_learn_names();
			return;
		}
	}
}

static void
prepared_path(FullTransactionId xid, char *path)
{
	snprintf(path, MAXPGPATH, STATE_FILE_FOLDER "/" PREPARED_PREFIX "%llu",
			 (unsigned long long) U64FromFullTransactionId(xid));
}

static void
end_transaction(XactEvent event, void *arg)
{
	Pending *items = pending;
	int count = pending_count;
	char path[MAXPGPATH];

	if (event == XACT_EVENT_PRE_COMMIT || event == XACT_EVENT_PRE_PREPARE)
	{
		learn_names();
		return;
	}

	pending = NULL;
	pending_count = 0;
	pending_room = 0;
	if (count == 0)
		return;
	if (event == XACT_EVENT_PREPARE)
	{
		prepared_path(GetTopFullTransactionIdIfAny(), path);
		state_file_write(path, items, count * sizeof(Pending));
	}
	else
		settle(items, count, event == XACT_EVENT_COMMIT, InvalidSubTransactionId);
}

/* All subtransactions that began after an open one lie within it. */
static void
end_subtransaction(SubXactEvent event, SubTransactionId ended, SubTransactionId parent, void *arg)
{
	if (event == SUBXACT_EVENT_ABORT_SUB)
		pending_count = settle(pending, pending_count, false, ended);
}

/* As pg_xact_status() says, or "" if that is not known. */
static const char *
transaction_status(FullTransactionId xid)
{
	LOCAL_FCINFO(call, 1);
	Datum status;

	if (!FullTransactionIdPrecedes(xid, ReadNextFullTransactionId()))
		return "";
	InitFunctionCallInfoData(*call, NULL, 1, InvalidOid, NULL, NULL);
	call->args[0] = (NullableDatum){FullTransactionIdGetDatum(xid), false};
	status = pg_xact_status(call);
	return call->isnull ? "" : TextDatumGetCString(status);
}

static void
settle_prepared(FullTransactionId xid)
{
	const char *status = transaction_status(xid);
	char path[MAXPGPATH];
	void *items;
	uint32 size;

	if (strcmp(status, "in progress") == 0)
		return;
	prepared_path(xid, path);
	if (status[0] != '\0' && state_file_read(path, &items, &size) == STATE_FILE_OK)
	{
		settle(items, (int) (size / sizeof(Pending)), strcmp(status, "committed") == 0,
			   InvalidSubTransactionId);
		pfree(items);
	}
	unlink(path);
}

void
pending_settle_prepared(void)
{
	const size_t length = strlen(PREPARED_PREFIX);
	const struct dirent *entry;
	DIR *folder;

	if (RecoveryInProgress() || (folder = AllocateDir(STATE_FILE_FOLDER)) == NULL)
		return;
	while ((entry = ReadDirExtended(folder, STATE_FILE_FOLDER, LOG)) != NULL)
		if (strncmp(entry->d_name, PREPARED_PREFIX, length) == 0)
			settle_prepared(FullTransactionIdFromU64(strtou64(entry->d_name + length, NULL, 10)));
	FreeDir(folder);
}

static void
process_utility(PlannedStmt *statement, const char *text, bool read_only_tree,
				ProcessUtilityContext context, ParamListInfo parameters,
				QueryEnvironment *environment, DestReceiver *receiver, QueryCompletion *completion)
{
	const TransactionStmt *command = (const TransactionStmt *) statement->utilityStmt;
	bool finishes_prepared =
		IsA(command, TransactionStmt) && (command->kind == TRANS_STMT_COMMIT_PREPARED ||
										  command->kind == TRANS_STMT_ROLLBACK_PREPARED);

	(next_utility_hook != NULL ? next_utility_hook : standard_ProcessUtility)(
		statement, text, read_only_tree, context, parameters, environment, receiver, completion);
	if (finishes_prepared)
		pending_settle_prepared();
}

void
pending_init(void)
{
	next_utility_hook = ProcessUtility_hook;
	ProcessUtility_hook = process_utility;
	RegisterXactCallback(end_transaction, NULL);
	RegisterSubXactCallback(end_subtransaction, NULL);
}
