/*
 * store_wal.c
 *		The WAL records that carry stripes and removals.
 *
 * A stripe is logged as the writer's input, which is smaller than its shards;
 * redo codes and encrypts it again, and gets the same bytes.
 */
#include "postgres.h"

#include "access/xloginsert.h"

#include "disk/disk.h"
#include "store/store_wal.h"

/* The record ends with the tablespaces' names, so that redo can tell which are offline. */
void
store_wal_log_stripe(const StoredStripe *stripe, const StripeChunkSize *chunks,
					 const uint8 *payload)
{
	StoredStripe head;
	StringInfoData names;

	/* Leave no stray bytes in the padding. */
	memset(&head, 0, sizeof(head));
	memcpy(&head, stripe, offsetof(StoredStripe, key) + sizeof(head.key));

	initStringInfo(&names);
	for (int shard = 0; shard < stored_shards(stripe); shard++)
	{
		char *name = tablespace_name(stripe->tablespaces[shard]);

		appendBinaryStringInfo(&names, name, (int) strlen(name) + 1);
		pfree(name);
	}

	XLogBeginInsert();
	XLogRegisterData((char *) &head, sizeof(head));
	XLogRegisterData((char *) chunks, stripe->info.chunks * sizeof(StripeChunkSize));
	XLogRegisterData((char *) payload, stripe->info.payload_bytes);
	XLogRegisterData(names.data, names.len);
	XLogInsert(DPICS_RMGR_ID, WAL_STRIPE);
	pfree(names.data);
}

XLogRecPtr
store_wal_log_removal(const Removal *removal)
{
	XLogBeginInsert();
	XLogRegisterData((char *) removal, sizeof(Removal));
	return XLogInsert(DPICS_RMGR_ID, WAL_REMOVE);
}

void
store_wal_log_prune(Oid tablespace)
{
	XLogBeginInsert();
	XLogRegisterData((char *) &tablespace, sizeof(tablespace));
	XLogInsert(DPICS_RMGR_ID, WAL_PRUNE);
}

LoggedStripe
store_wal_read_stripe(XLogReaderState *record)
{
	const StoredStripe *stripe = (const StoredStripe *) XLogRecGetData(record);
	const StripeChunkSize *chunks = (const StripeChunkSize *) (stripe + 1);
	const uint8 *payload = (const uint8 *) (chunks + stripe->info.chunks);

	if (stripe->info.version > STRIPE_FORMAT_VERSION)
		stored_raise(stripe, STRIPE_NEWER_VERSION);
	return (LoggedStripe){stripe, chunks, payload,
						  (const char *) (payload + stripe->info.payload_bytes)};
}

static void
describe_files(StringInfo text, const StorageId *storage, int64 number)
{
	appendStringInfo(text, "database %u, relation %u, storage %016llx", storage->database,
					 storage->relation, (unsigned long long) storage->id);
	if (number != 0)
		appendStringInfo(text, ", stripe %lld", (long long) number);
}

void
store_wal_describe(StringInfo text, XLogReaderState *record)
{
	const char *data = XLogRecGetData(record);
	const StoredStripe *stripe = (const StoredStripe *) data;
	const Removal *removal = (const Removal *) data;

	if (wal_kind(record) == WAL_STRIPE)
		describe_files(text, &stripe->storage, stripe->number);
	else if (wal_kind(record) == WAL_REMOVE)
		describe_files(text, &removal->storage, removal->number);
	else if (wal_kind(record) == WAL_PRUNE)
		appendStringInfo(text, "tablespace %u", *(const Oid *) data);
}
