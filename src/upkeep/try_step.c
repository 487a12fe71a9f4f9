/*
 * try_step.c
 *		Running a step of upkeep whose failure is only a warning.
 */
#include "postgres.h"

#include "utils/inval.h"

#include "base/base.h"
#include "upkeep/try_step.h"

static bool
is_no_cancel(int sqlstate)
{
	return sqlstate != ERRCODE_QUERY_CANCELED;
}

void
try_step(Relation rel, void (*step)(Relation rel, void *arg), void *arg,
		 bool (*only_warns)(int sqlstate))
{
	ErrorData *error;

	/* Statistics are updated in place, which no command counter would announce. */
	CommandEndInvalidationMessages();
	if ((error = attempt(rel, step, arg)) == NULL)
		return;
	if (!only_warns(error->sqlerrcode))
		ReThrowError(error);
	error->elevel = WARNING;
	ThrowErrorData(error);
	FreeErrorData(error);
}

void
try_upkeep(Relation rel, void (*step)(Relation rel, void *arg), void *arg)
{
	try_step(rel, step, arg, is_no_cancel);
}
