/*
 * admin.h
 *		x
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
