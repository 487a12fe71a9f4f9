/*
 * store_init.c
 *		Setting up the store and the folders below it, and what they do as a transaction ends.
 */
#include "postgres.h"

#include "access/xact.h"
#include "access/xlog.h"
#include "storage/fd.h"

#include "base/base.h"
#include "disk/disk.h"
#include "health/health.h"
#include "store/orphan_list.h"
#include "store/read.h"
#include "store/report.h"
#include "store/store_init.h"

void
store_request_memory(void)
{
	backup_request_memory();
	health_request_memory();
	notes_request_memory();
	orphan_list_request_memory();
	parking_request_memory();
	report_request_memory();
	stall_request_memory();
}

/* Recovery has yet to make the links of a backup's tablespaces, from this file. */
static List *
add_mapped_tablespaces(List *tablespaces)
{
	FILE *map = AllocateFile(TABLESPACE_MAP, "r");
	char line[2 * MAXPGPATH];

	if (map == NULL)
		return tablespaces;
	while (fgets(line, sizeof(line), map) != NULL)
		if (OidIsValid(atooid(line)))
			tablespaces = list_append_unique_oid(tablespaces, atooid(line));
	FreeFile(map);
	return tablespaces;
}

/* If the notes were lost, the suspicion that follows must be saved before new ones are. */
static void
attach_state_files(void)
{
	List *tablespaces =
		add_mapped_tablespaces(list_delete_oid(tablespace_list(), DEFAULTTABLESPACE_OID));

	state_file_refuse_newer();
	if (health_attach(tablespaces != NIL, notes_attach(tablespaces)))
	{
		health_save();
		notes_save();
	}
	list_free(tablespaces);
}

void
store_attach(void)
{
	backup_attach();
	orphan_list_attach();
	parking_attach();
	report_attach();
	stall_attach();
	attach_state_files();
}

/* An idle session holds no file open, so that any disk can be unmounted. */
static void
end_transaction(XactEvent event, void *arg)
{
	if (event == XACT_EVENT_PRE_COMMIT || event == XACT_EVENT_PARALLEL_PRE_COMMIT ||
		event == XACT_EVENT_PRE_PREPARE)
		return;
	stall_reset();
	notes_reset();
	read_end_transaction();
	descriptor_close_all();
	health_end_transaction();
	backup_end_transaction();
}

/* An error may have cut a write short, whose descriptors nothing else would close. */
static void
end_subtransaction(SubXactEvent event, SubTransactionId ended, SubTransactionId parent, void *arg)
{
	if (event != SUBXACT_EVENT_ABORT_SUB)
		return;
	stall_reset();
	notes_reset();
	descriptor_close_all();
}

/* Callbacks run in reverse order: ours follows those of the layers set up later. */
void
store_init(void)
{
	backup_init();
	orphan_list_init();
	parking_init();
	tablespace_init();
	RegisterXactCallback(end_transaction, NULL);
	RegisterSubXactCallback(end_subtransaction, NULL);
}
