/*
 * unsealed_guard.c
 *		Keeping queries and rewrites out of the unsealed heap.
 *
 * PostgreSQL grants a TOAST relation by its own rules, which know nothing of the
 * table's row security or column rights.  It also has the bytes of deleted rows
 * and dropped columns, so no right to the table is enough.
 *
 * CLUSTER and VACUUM FULL of it would not wait for the table's users.  They would
 * freeze heads with no word to standbys, let a deleted row be locked, and leave a
 * file for new stubs that a rollback takes away.
 */
#include "postgres.h"

#include "catalog/dependency.h"
#include "catalog/pg_class.h"
#include "miscadmin.h"
#include "utils/lsyscache.h"

#include "guard/unsealed_guard.h"
#include "layout/layout.h"

Oid
unsealed_heap_owner(Oid relid)
{
	TableLayout layout;
	Oid table;
	int32 column;

	/* In spite of its name, this follows the dependency of any relation. */
	if (get_rel_relkind(relid) != RELKIND_TOASTVALUE ||
		!sequenceIsOwned(relid, DEPENDENCY_INTERNAL, &table, &column))
		return InvalidOid;
	return options_read(table, &layout) ? table : InvalidOid;
}

void
unsealed_guard_check_query(const PlannedStmt *statement)
{
	ListCell *cell;

	foreach (cell, statement->rtable)
	{
		const RangeTblEntry *entry = lfirst(cell);
		Oid table;

		if (entry->relkind == RELKIND_TOASTVALUE && !superuser() &&
			OidIsValid(table = unsealed_heap_owner(entry->relid)))
			ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
					errmsg("permission denied for table %s", get_rel_name(entry->relid)),
					errdetail("It holds rows of the dpics table \"%s\", and only superusers may "
							  "read it directly.",
							  get_rel_name(table)),
					errhint("Query that table instead."));
	}
}

void
unsealed_guard_check_rewrite(Oid relid)
{
	Oid table = unsealed_heap_owner(relid);

	if (OidIsValid(table))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("cannot rewrite the TOAST relation of dpics table \"%s\" alone",
					   get_rel_name(table)),
				errdetail("It holds the table's newest rows and its row locks."),
				errhint("Run VACUUM or VACUUM FULL on the table itself."));
}
