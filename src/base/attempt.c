/*
 * attempt.c
 *		Running a step whose failure the caller can do without.
 */
#include "postgres.h"

#include "access/xact.h"
#include "access/xlog.h"
#include "utils/resowner.h"

#include "base/attempt.h"

ErrorData *
attempt(Relation rel, void (*step)(Relation rel, void *arg), void *arg)
{
	MemoryContext context = CurrentMemoryContext;
	ResourceOwner owner = CurrentResourceOwner;
	ErrorData *volatile error = NULL;

	BeginInternalSubTransaction(NULL);
	MemoryContextSwitchTo(context);
	PG_TRY();
	{
		step(rel, arg);
		ReleaseCurrentSubTransaction();
	}
	PG_CATCH();
	{
		MemoryContextSwitchTo(context);
		error = CopyErrorData();
		FlushErrorState();
		RollbackAndReleaseCurrentSubTransaction();
	}
	PG_END_TRY();
	MemoryContextSwitchTo(context);
	CurrentResourceOwner = owner;
	return error;
}

bool
attempt_quietly(Relation rel, void (*step)(Relation rel, void *arg), void *arg)
{
	ErrorData *error = attempt(rel, step, arg);

	if (error != NULL && error->sqlerrcode == ERRCODE_QUERY_CANCELED)
		ReThrowError(error);
	return error == NULL;
}

bool
attempt_reading(Relation rel, void (*step)(Relation rel, void *arg), void *arg)
{
	ErrorData *error = NULL;

	/* A recovery conflict that meets a subtransaction ends the session. */
	if (IsInParallelMode() || RecoveryInProgress())
		step(rel, arg);
	else
		error = attempt(rel, step, arg);
	if (error != NULL && error->sqlerrcode != ERRCODE_DATA_CORRUPTED &&
		error->sqlerrcode != ERRCODE_INDEX_CORRUPTED && error->sqlerrcode != ERRCODE_UNDEFINED_FILE)
		ReThrowError(error);
	return error == NULL;
}
