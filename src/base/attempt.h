/*
 * attempt.h
 *		Running a step whose failure the caller can do without.
 */
#ifndef DPICS_BASE_ATTEMPT_H
#define DPICS_BASE_ATTEMPT_H

#include "utils/relcache.h"

/* Run it in a subtransaction.  Returns its error, palloc'd, or NULL. */
extern ErrorData *attempt(Relation rel, void (*step)(Relation rel, void *arg), void *arg);

/* False if it fails.  Only a cancel is raised. */
extern bool attempt_quietly(Relation rel, void (*step)(Relation rel, void *arg), void *arg);

/*
 * False if it meets a corrupt or missing file of the server's.  In parallel mode and on
 * a standby, that is raised.
 */
extern bool attempt_reading(Relation rel, void (*step)(Relation rel, void *arg), void *arg);

#endif /* DPICS_BASE_ATTEMPT_H */
