/*
 * method.c
 *		Telling the dpics access method from others.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_am.h"
#include "fmgr.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "base/method.h"

TableAmRoutine dpics_routine;

void
require_preload(void)
{
	if (dpics_routine.type != T_TableAmRoutine)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("dpics tables need the dpics library to be preloaded"),
				errhint("Add dpics to shared_preload_libraries, and restart the server."));
}

bool
is_dpics_table(Relation rel)
{
	return rel->rd_tableam == &dpics_routine;
}

Oid
method_dpics_handler(const char *access_method)
{
	HeapTuple row = SearchSysCache1(AMNAME, CStringGetDatum(access_method));
	Oid handler;
	char *library;
	char *symbol;

	if (!HeapTupleIsValid(row))
		return InvalidOid;
	handler = ((Form_pg_am) GETSTRUCT(row))->amhandler;
	ReleaseSysCache(row);

	fmgr_symbol(handler, &library, &symbol);
	return symbol != NULL && strcmp(symbol, "dpics_handler") == 0 ? handler : InvalidOid;
}
