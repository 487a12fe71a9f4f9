/*
 * try_step.h
 *		Running a step of upkeep whose failure is only a warning.
 */
#ifndef DPICS_UPKEEP_TRY_STEP_H
#define DPICS_UPKEEP_TRY_STEP_H

#include "utils/relcache.h"

/* Run a step in a subtransaction, and make a warning of any failure but a cancel. */
extern void try_upkeep(Relation rel, void (*step)(Relation rel, void *arg), void *arg);

/* The same for the failures that "only_warns" picks. */
extern void try_step(Relation rel, void (*step)(Relation rel, void *arg), void *arg,
					 bool (*only_warns)(int sqlstate));

#endif /* DPICS_UPKEEP_TRY_STEP_H */
