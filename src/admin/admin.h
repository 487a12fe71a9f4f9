/*
 * admin.h
 *		Offers the SQL functions and views for tables and tablespaces.
 *
 * No other folder calls this one.  It offers SQL:
 *
 *	audit_functions.c		dpics_audit, dpics_verify, dpics_repair, dpics_challenge,
 *							dpics_shards, dpics_lost_rows
 *	rewrite_functions.c		dpics_seal, dpics_rewrite
 *	tablespace_functions.c	dpics_adopt, dpics_sweep, dpics_upgrade
 *	status_views.c			dpics_tables, dpics_tablespaces, dpics_progress
 */
#ifndef DPICS_ADMIN_ADMIN_H
#define DPICS_ADMIN_ADMIN_H

#include "fmgr.h"

/* Raise 22023 if that argument is null. */
static inline void
require_argument(FunctionCallInfo fcinfo, int argument, const char *name)
{
	if (PG_ARGISNULL(argument))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("parameter \"%s\" must not be null", name));
}

#endif /* DPICS_ADMIN_ADMIN_H */
