/*
 * transition.h
 *		An aggregate's own functions, and the bytes of its partial states.
 */
#ifndef DPICS_KERNEL_TRANSITION_H
#define DPICS_KERNEL_TRANSITION_H

#include "nodes/primnodes.h"

typedef struct Transition Transition;

/* It is 0 until the first value. */
typedef struct TransitionState
{
	Datum value;
	bool started;
} TransitionState;

/* For a built-in aggregate of one argument.  States go into "memory". */
extern Transition *transition_create(const Aggref *aggregate, MemoryContext memory);

/* Add a value that is not null.  Leaves litter in the current memory context. */
extern void transition_add(Transition *transition, TransitionState *state, Datum value);

/* Serialized, if its type is internal. */
extern Datum transition_result(Transition *transition, const TransitionState *state, bool *isnull);

/* The state of avg() for smallint or integer. */
extern Datum state_of_integers(int64 count, int64 sum);

/* The serialized state of sum() and avg(), for bigint or for numeric. */
extern Datum state_of_decimals(int64 count, int128 sum, int scale, bool for_numeric);

/* Change the count in such a state. */
extern void state_set_count(Datum state, int64 count);

extern Datum sum_as_numeric(int128 sum, int scale);

#endif /* DPICS_KERNEL_TRANSITION_H */
